import { STATUS_CODES } from 'node:http';
import type { FastifyReply } from 'fastify';
import type { Logger } from 'pino';
import { messageOf, SourceError, TrustplexError } from '../../base/errors/index.js';
import { STATUS_OF } from '../../client/index.js';

const TOO_LARGE = ['request-too-large', 'certificate-too-large'];

function describe(
  error: unknown,
  log: Logger,
): { status: number; code: string; detail: string; help?: string | undefined } {
  if (error instanceof TrustplexError) {
    const { code, kind, message, help } = error;
    const detail = error instanceof SourceError ? `${error.place}: ${message}` : message;
    return { status: TOO_LARGE.includes(code) ? 413 : STATUS_OF[kind], code, detail, help };
  }
  const { statusCode = 500 } = error as { statusCode?: number };
  if (statusCode < 500) return { status: statusCode, code: 'bad-request', detail: messageOf(error) };
  log.error({ err: error }, 'a request met a fault');
  return { status: 500, code: 'internal-error', detail: 'the controller met a fault of its own; see its log' };
}

/** Answers with an RFC 9457 problem. */
export function sendProblem(reply: FastifyReply, error: unknown, log: Logger): void {
  const problem = describe(error, log);
  const { status } = problem;
  if (status === 401) reply.header('www-authenticate', 'Bearer');
  if (status === 429 || status === 503) reply.header('retry-after', '1');
  // After a 413 the connection stays open and the rest of the body is discarded. Closing it on a caller who is still
  // sending would reset it, and the refusal would be lost.
  const body = JSON.stringify({ type: 'about:blank', title: STATUS_CODES[status], ...problem });
  reply.code(status).type('application/problem+json').send(body);
}
