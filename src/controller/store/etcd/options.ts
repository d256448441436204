import { X509Certificate } from 'node:crypto';
import { createSecureContext } from 'node:tls';
import { messageOf, TrustplexError } from '../../../base/errors/index.js';
import { type Warn, warnOnProcess } from '../faults.js';

export interface EtcdOptions {
  /** Each is `host:port`, with or without `http://` or `https://`. */
  readonly endpoints: readonly string[];
  /** Everything is kept under it. The default is `trustplex/`. */
  readonly prefix?: string;
  /** PEM text. */
  readonly tls?: { readonly ca: string; readonly cert?: string; readonly key?: string };
  readonly username?: string;
  readonly password?: string;
  /** For a whole call, with its tries on other members. The default is 5. */
  readonly timeoutSeconds?: number;
  readonly onWarning?: Warn;
}

export type Settings = EtcdOptions & Required<Pick<EtcdOptions, 'prefix' | 'timeoutSeconds' | 'onWarning'>>;

/** Every key of a write repeats the prefix, so the bounds on a write hold only if it is short. */
const MAX_PREFIX_BYTES = 96;
const ENDPOINT = /^(https?:\/\/)?([\w.-]+|\[[\da-fA-F:.]+\]):\d{1,5}$/;

export function settle(options: EtcdOptions): Settings {
  const { prefix = 'trustplex/', timeoutSeconds = 5, onWarning = warnOnProcess } = options;
  checkEndpoints(options);
  if (options.tls !== undefined) checkTls(options.tls);
  if ((options.username === undefined) !== (options.password === undefined)) {
    throw optionError('an etcd user name and password must be given together');
  }
  if (Buffer.byteLength(prefix) > MAX_PREFIX_BYTES) {
    throw optionError(`the etcd prefix is longer than ${MAX_PREFIX_BYTES} bytes`);
  }
  if (!(timeoutSeconds > 0 && timeoutSeconds <= 3600)) {
    throw optionError(`the etcd timeout must be above 0 and at most 3600 seconds, not ${timeoutSeconds}`);
  }
  return { ...options, prefix, timeoutSeconds, onWarning };
}

export function optionError(message: string, help?: string): TrustplexError {
  return new TrustplexError('invalid', 'bad-etcd-option', message, help);
}

function checkEndpoints({ endpoints, tls }: EtcdOptions): void {
  if (endpoints.length === 0) throw optionError('etcd needs at least one endpoint');
  const malformed = endpoints.findIndex((endpoint) => !ENDPOINT.test(endpoint));
  if (malformed >= 0) {
    // Named by its place, because a mistaken URL may hold a password.
    throw optionError(`etcd endpoint ${malformed + 1} is malformed`, 'write it like `https://etcd.example:2379`');
  }
  const plain = endpoints.find((endpoint) =>
    tls === undefined ? !endpoint.startsWith('https://') : endpoint.startsWith('http://'),
  );
  if (plain !== undefined && (tls !== undefined || endpoints.some((endpoint) => endpoint.startsWith('https://')))) {
    throw optionError(`etcd is reached over TLS, but \`${plain}\` is not`, 'start every endpoint with `https://`');
  }
}

function checkTls(tls: NonNullable<EtcdOptions['tls']>): void {
  if ((tls.cert === undefined) !== (tls.key === undefined)) {
    throw optionError('an etcd client certificate and its key must be given together');
  }
  try {
    // A secure context passes over an authority that it cannot parse.
    new X509Certificate(tls.ca);
    createSecureContext(tls);
  } catch (error) {
    throw optionError(`the etcd TLS settings are unusable: ${messageOf(error)}`, 'give PEM text, not a file name');
  }
}
