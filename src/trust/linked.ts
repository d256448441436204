import type { Certificate } from './certificate.js';
import { FairWalk } from './fair-walk.js';
import type { Token } from './label.js';

/** A turn stands for 128 characters, so this keeps what is sent along with a request to about 1 MiB. */
const SUPPORT_TURNS = 8192;

/** The certificates of some tokens and all that they link, revoked and expired ones too, nearest first. */
export function withLinked(
  roots: readonly Token[],
  get: (token: Token) => Certificate | undefined,
  most: number = Number.POSITIVE_INFINITY,
): Certificate[] {
  const tokens = new Set(roots);
  const found: Certificate[] = [];
  for (const token of tokens) {
    const certificate = get(token);
    if (certificate && found.push(certificate) >= most) break;
    for (const link of certificate?.links ?? []) tokens.add(link);
  }
  return found;
}

/** The same for one token, but no more than a request can carry. No one link can crowd out the others. */
export function withFairShareOfLinked(root: Token, get: (token: Token) => Certificate | undefined): Certificate[] {
  const walk = new FairWalk(root, { certificateAt: get, linksOf: (token) => get(token)?.links ?? [] });
  walk.advance(SUPPORT_TURNS, Number.POSITIVE_INFINITY);
  return walk.found;
}
