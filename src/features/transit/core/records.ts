import { TrustplexError } from '../../../base/errors/index.js';
import type { Change } from '../../../routing/index.js';
import { type Principal, sha256 } from '../../../trust/index.js';

export type TransitKind = 'contract' | 'usage' | 'steering' | 'shield' | 'cache' | 'tunnel' | 'gateway';

export function recordKey(kind: TransitKind, id: string): string {
  return `transit/${kind}/${id}`;
}

/** The id comes from the owner and its own name for the thing, so that a repeated request makes no duplicate. */
export function idOf(owner: Principal, name: string): string {
  return sha256(`trustplex transit name\0${owner}${name}`).slice(0, 32);
}

/** Stores one record, or without one removes it. */
export function storing<T>(kind: TransitKind, id: string, record: object | undefined, commit: () => T): Change<T> {
  return { writes: new Map([[recordKey(kind, id), record && JSON.stringify(record)]]), commit };
}

export function unchanged<T>(result: T): Change<T> {
  return { writes: new Map(), commit: () => result };
}

export function unknown(kind: TransitKind, id: string): TrustplexError {
  return new TrustplexError('not-found', `unknown-${kind}`, `you have no ${kind} \`${id}\` here`);
}
