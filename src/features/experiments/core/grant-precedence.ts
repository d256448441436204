import type { Catalog, Token } from '../../../trust/index.js';
import type { Terms } from './grants.js';

/** A grant that has run here, as it is stored. */
export interface GrantRecord {
  readonly token: Token;
  readonly claims: readonly string[];
  /**
   * Its hash, once it has expired. If the same certificate is valid again, the clock was wrong, and it keeps its place.
   */
  readonly lapsed?: string | undefined;
}

function claimsOf({ name, number, blocks, asns }: Terms): string[] {
  return [`name ${name}`, `number ${number}`, ...blocks.map(String), ...asns.map((asn) => `AS${asn}`)];
}

/**
 * Says which of two grants that clash is to stay: the one that had the prefix, number or name here first.
 * The dates in the grants cannot say that, since their issuers choose them.
 */
export class GrantPrecedence {
  /** Oldest first. */
  tenures: readonly GrantRecord[] = [];

  constructor(private readonly catalog: Catalog) {}

  /** Those that claim nothing new come first, then those that have grown, and then newcomers. */
  sort<T extends { readonly token: Token; readonly terms: Terms }>(grants: readonly T[]): T[] {
    const { catalog } = this;
    const held = new Map(this.standing().map(({ token, claims }, at) => [token, { at, claims }]));
    const ranked = grants.map((grant) => {
      const tenure = held.get(grant.token);
      const grown = claimsOf(grant.terms).some((claim) => !tenure?.claims.includes(claim));
      return { grant, rank: tenure ? Number(grown) : 2, since: tenure?.at ?? catalog.get(grant.token)?.notBefore ?? 0 };
    });
    return ranked.sort((a, b) => a.rank - b.rank || a.since - b.since).map(({ grant }) => grant);
  }

  /** Notes what runs now, by the tokens of its grants. */
  update(running: ReadonlyMap<Token, Terms>): void {
    const { catalog } = this;
    const tenures = new Map<Token, GrantRecord>();
    for (const tenure of this.standing()) {
      const grant = catalog.get(tenure.token);
      const outOfTerm = grant && ['expired', 'early'].includes(catalog.standing(grant));
      if (outOfTerm || running.has(tenure.token)) tenures.set(tenure.token, { ...tenure, lapsed: grant?.hash });
    }
    for (const [token, terms] of running) tenures.set(token, { token, claims: claimsOf(terms) });
    this.tenures = [...tenures.values()];
  }

  /** A grant that is renewed after it has ended is a newcomer. */
  private standing(): GrantRecord[] {
    return this.tenures.filter(({ token, lapsed }) => lapsed === undefined || lapsed === this.catalog.get(token)?.hash);
  }
}
