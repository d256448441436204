import { TrustplexError } from '../base/errors/index.js';
import { type Prefix, parsePrefix, parseRegion, type Region } from '../base/net/index.js';
import { Memo } from '../logic/index.js';
import { ID_PATTERN, type Principal, sha256 } from './key.js';

/** Names whichever certificate of one issuer and one label has the highest serial. */
export type Token = string & { readonly brand: 'token' };

export type Direction = 'inbound' | 'outbound';

/** What a certificate is for, as its label says. Every label that is not reserved is a `statement`. */
export type Purpose =
  | { readonly kind: 'statement' | 'credentials' | 'accept' | 'inbound-list' | 'hop' }
  | { readonly kind: 'origin'; readonly provider: Principal; readonly prefix: Prefix }
  | { readonly kind: 'policy'; readonly direction: Direction; readonly region: Region };

export const labels = {
  credentials: 'credentials',
  accept: 'accept',
  acceptInternet: 'accept-internet',
  inboundList: 'inbound-list',
  attestation: 'hop/bgp',
  delegation: (holder: Principal, prefix: Prefix): string => `prefix/${holder}/${prefix}`,
  tag: (holder: Principal, tag: string): string => `tag/${holder}/${tag}`,
  successor: (successor: Principal): string => `successor/${successor}`,
  origin: (provider: Principal, prefix: Prefix): string => `origin/${provider}/${prefix}`,
  policy: (direction: Direction, region: Region): string => `${direction}/${region.key}`,
  hop: (prefix: Prefix, path: readonly Principal[], to: Principal): string =>
    `hop/${sha256(`${prefix} ${path} ${to}`)}`,
} as const;

export function tokenOf(issuer: Principal, label: string): Token {
  return sha256(`trustplex token\0${issuer}${label}`) as Token;
}

const CREDENTIALS = new Memo((principal) => tokenOf(principal as Principal, labels.credentials));

export function credentialsOf(principal: Principal): Token {
  return CREDENTIALS.of(principal);
}

const HOP: Purpose = { kind: 'hop' };

export function purposeOf(label: string): Purpose {
  if (label.startsWith('hop/')) return HOP;
  if (label === 'credentials' || label === 'accept' || label === 'inbound-list') return { kind: label };
  const [, head, rest = ''] = /^(origin|inbound|outbound)\/(.*)$/.exec(label) ?? [];
  if (!head) return { kind: 'statement' };
  // Only the canonical spelling is accepted. Another would have its own token, and so survive a revocation.
  if (head === 'origin') {
    const [provider, prefix] = [rest.slice(0, 64) as Principal, parsePrefix(rest.slice(65))];
    if (ID_PATTERN.test(provider) && labels.origin(provider, prefix) === label)
      return { kind: 'origin', provider, prefix };
  } else {
    const [src = '', dst = ''] = rest.split('>');
    const [direction, region] = [head as Direction, parseRegion(src, dst)];
    if (labels.policy(direction, region) === label) return { kind: 'policy', direction, region };
  }
  throw new TrustplexError('invalid', 'bad-label', `the label \`${label}\` is reserved, and not in its canonical form`);
}
