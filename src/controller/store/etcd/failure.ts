import { type ErrorKind, messageOf, TrustplexError } from '../../../base/errors/index.js';

interface Refusal {
  readonly pattern: RegExp;
  readonly kind: ErrorKind;
  readonly code: string;
  readonly message: string;
  readonly help: string;
}

/** Answers that no other member and no second try would change. etcd tells them apart only by their words. */
const REFUSALS: readonly Refusal[] = [
  {
    pattern: /authentication failed|user name is empty/,
    kind: 'unavailable',
    code: 'etcd-login-refused',
    message: 'etcd refused the login',
    help: 'check the user name and password',
  },
  {
    pattern: /authentication is not enabled/,
    kind: 'unavailable',
    code: 'etcd-login-refused',
    message: 'etcd does not take logins',
    help: 'enable authentication in etcd, or leave out the user name and password',
  },
  {
    pattern: /etcdserver: permission denied/,
    kind: 'unavailable',
    code: 'etcd-permission-denied',
    message: 'etcd denied access to the keys',
    help: 'grant the user `readwrite` on the whole prefix',
  },
  {
    pattern: /database space exceeded/,
    kind: 'unavailable',
    code: 'disk-full',
    message: 'etcd has used up its space quota',
    help: 'compact and defragment etcd, then disarm its alarm',
  },
  {
    pattern: /required revision has been compacted/,
    kind: 'unavailable',
    code: 'etcd-compacted',
    message: 'etcd dropped the revision that was being read',
    help: 'read again from the start',
  },
  {
    pattern: /requested lease not found/,
    kind: 'unavailable',
    code: 'etcd-lease-lapsed',
    message: 'the etcd lease lapsed before it was used',
    help: 'ask for a longer lease',
  },
  {
    pattern: /too many operations|request is too large|larger than max/,
    kind: 'limit',
    code: 'write-too-large',
    message: 'the write is larger than this etcd allows',
    help: 'leave `--max-txn-ops` and `--max-request-bytes` at their defaults or above',
  },
];

export function refusalIn(error: unknown): TrustplexError | undefined {
  if (error instanceof TrustplexError) return error;
  const refusal = REFUSALS.find(({ pattern }) => pattern.test(messageOf(error)));
  return refusal && new TrustplexError(refusal.kind, refusal.code, refusal.message, refusal.help);
}

/** Whether a request certainly never left this process. */
export function neverSent(error: unknown): boolean {
  return /No connection established|Name resolution failed/.test(messageOf(error));
}

/** Whether a request that failed may still have taken effect, or yet do so. */
export function mayHaveApplied(error: unknown): boolean {
  return !neverSent(error) && refusalIn(error) === undefined && !/invalid auth token/.test(messageOf(error));
}

export function unavailableError(endpoint: string, cause: unknown): TrustplexError {
  const reason = messageOf(cause)
    .replace(/\s+/g, ' ')
    .replace(/ ?Resolution note: ?$/, '');
  const help = 'check that most members of etcd are running and can be reached, and that the TLS settings match';
  return new TrustplexError('unavailable', 'etcd-unavailable', `etcd is unavailable (${endpoint}: ${reason})`, help);
}

export function hasCode(error: unknown, ...codes: string[]): boolean {
  return error instanceof TrustplexError && codes.includes(error.code);
}
