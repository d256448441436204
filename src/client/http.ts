import * as http from 'node:http';
import * as https from 'node:https';
import { type ErrorKind, TrustplexError } from '../base/errors/index.js';
import { parseBoundedJson } from '../base/files/index.js';

export const STATUS_OF: Readonly<Record<ErrorKind, number>> = {
  invalid: 400,
  unauthenticated: 401,
  denied: 403,
  'not-found': 404,
  conflict: 409,
  limit: 429,
  unavailable: 503,
};

export interface HttpOptions {
  /** Certificates of TLS authorities to trust, in PEM, in place of the system's. */
  readonly ca?: string | undefined;
  readonly timeoutSeconds?: number;
  readonly responseBytes?: number;
  readonly signal?: AbortSignal;
}

const CAUSES: Readonly<Record<string, string>> = {
  ECONNREFUSED: 'nothing is listening there',
  ENOTFOUND: 'its name is unknown',
  ECONNRESET: 'it closed the connection',
  EPROTO: 'the TLS handshake failed',
};

const UNKNOWN_AUTHORITY = /SELF_SIGNED|^UNABLE_TO_(GET_ISSUER_CERT|VERIFY_LEAF)/;

function adviceFor(url: URL, code: string): string | undefined {
  if (UNKNOWN_AUTHORITY.test(code))
    return "name its TLS authority with `--ca`; or, where one controller calls another, under the caller's `api.ca`";
  if (code === 'ECONNRESET' && url.protocol === 'http:') return 'if it has TLS, its URL starts with `https://`';
  if (code === 'EPROTO') return 'if it has no TLS, its URL starts with `http://`';
  return undefined;
}

export function parseUrl(text: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url && /^https?:$/.test(url.protocol) && url.href === `${url.origin}/`) return url;
  throw new TrustplexError(
    'invalid',
    'bad-url',
    `\`${text}\` is not the URL of a controller`,
    'write one like `http://127.0.0.1:7400`, with no path',
  );
}

function toResult(url: URL, status: number, text: string): unknown {
  let value: Record<string, unknown> | undefined;
  try {
    value = parseBoundedJson(text) as typeof value;
  } catch {
    value = undefined;
  }
  if (status === 200 && value) return value;
  if (typeof value?.code !== 'string' || typeof value.detail !== 'string') {
    throw new TrustplexError(
      'unavailable',
      'bad-answer',
      `${url.origin} answered with status ${status}, and not as a controller does`,
    );
  }
  const kind = (Object.keys(STATUS_OF) as ErrorKind[]).find(
    (known) => STATUS_OF[known] === (status === 413 ? 429 : status),
  );
  throw new TrustplexError(
    kind ?? (status < 500 ? 'invalid' : 'unavailable'),
    value.code,
    value.detail,
    typeof value.help === 'string' ? value.help : undefined,
  );
}

/** One request, with a deadline and a bound on the answer. It follows no redirect. A problem becomes a TrustplexError. */
export function exchange(
  method: string,
  url: URL,
  headers: Record<string, string>,
  body: Buffer,
  options: HttpOptions,
): Promise<unknown> {
  const { ca, signal, timeoutSeconds = 60, responseBytes = 2 ** 29 } = options;
  return new Promise<[number, string]>((resolve, reject) => {
    const all = { ...headers, ...(body.length > 0 && { 'content-type': 'application/json' }) };
    const request = (url.protocol === 'https:' ? https : http).request(url, { method, headers: all, ca, signal });
    const deadline = setTimeout(
      () => request.destroy(new Error(`no answer came in ${timeoutSeconds} s`)),
      timeoutSeconds * 1000,
    );
    const fail = (error: NodeJS.ErrnoException): void => {
      clearTimeout(deadline);
      // A kept connection may have been closed just as we used it, which says nothing of the controller.
      const code = request.reusedSocket && error.code === 'ECONNRESET' ? 'connection-lapsed' : 'unreachable';
      reject(
        new TrustplexError(
          'unavailable',
          code,
          `cannot reach ${url.origin}: ${CAUSES[error.code ?? ''] ?? error.message}`,
          adviceFor(url, error.code ?? ''),
        ),
      );
    };
    request.on('error', fail).on('response', (response) => {
      const chunks: Buffer[] = [];
      let size = 0;
      response.on('error', fail).on('data', (chunk: Buffer) => {
        size += chunk.length;
        if (size > responseBytes) request.destroy(new Error('its answer is too large'));
        else chunks.push(chunk);
      });
      response.on('end', () => {
        clearTimeout(deadline);
        resolve([response.statusCode ?? 0, Buffer.concat(chunks).toString()]);
      });
    });
    request.end(body);
  }).then(([status, text]) => toResult(url, status, text));
}
