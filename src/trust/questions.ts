import type { Prefix, Region } from '../base/net/index.js';
import type { Module, Plain } from '../logic/index.js';
import type { Certificate } from './certificate.js';
import type { Principal } from './key.js';
import { credentialsOf, type Direction, labels, type Token, tokenOf } from './label.js';

/** A goal of the local rules, and the certificates that may be used to prove it. */
export interface Question {
  readonly name: string;
  /** An undefined argument is unbound: it asks for every value that fits. */
  readonly args: readonly (Plain | undefined)[];
  /** The question may read these certificates, and those reachable through their links. */
  readonly roots: readonly Token[];
  /** Certificates that came with the question and are in no catalog: a route's hops. */
  readonly extra?: readonly Certificate[];
  /** Rules that came in a signed request, for `ask` alone. Every head in them must be that of whoever signed it. */
  readonly rules?: Module;
  /** Who could make this question costly, and is therefore charged for its steps. */
  readonly payer?: Principal;
  /**
   * When the credentials are over a limit, take a no from part of them as the answer. Otherwise a grantor could get its
   * grantee refused with a costly grant. This is safe where the subject could get a no anyway, by dropping grants.
   */
  readonly hideable?: boolean;
  /** A yes restricts traffic, so whoever watches it hears of every new proof, and not only of a new outcome. */
  readonly restricts?: boolean;
}

export type Role = 'customer' | 'peer';

function about(who: Principal, name: string, ...args: (Plain | undefined)[]): Question {
  return { name, args: [who, ...args], roots: [credentialsOf(who)], payer: who };
}

/** Which path policy is meant. */
export interface PolicyName {
  readonly issuer: Principal;
  readonly direction: Direction;
  readonly region: Region;
  readonly token: Token;
}

export function policyName(issuer: Principal, direction: Direction, region: Region): PolicyName {
  return { issuer, direction, region, token: tokenOf(issuer, labels.policy(direction, region)) };
}

/** There can be one for each policy and each network on its paths, so it saves memory by storing only those two. */
class CarrierQuestion implements Question {
  constructor(
    private readonly network: Principal,
    private readonly policy: PolicyName,
  ) {}

  get name(): string {
    return 'mayCarry';
  }

  get args(): Question['args'] {
    const { issuer, direction, region } = this.policy;
    return [this.network, issuer, direction, region.src, region.dst];
  }

  get roots(): Question['roots'] {
    return [this.policy.token, credentialsOf(this.network)];
  }

  get payer(): Principal {
    return this.policy.issuer;
  }
}

/** The token of the announcement that a path ends with. */
export function originToken(prefix: Prefix, path: readonly Principal[], self: Principal): Token {
  return tokenOf(path.at(-1) as Principal, labels.origin(path.at(-2) ?? self, prefix));
}

/** Everything that a controller asks of rules/. */
export const questions = {
  holds: (who: Principal, prefix: Prefix): Question => about(who, 'holds', prefix),
  blocks: (who: Principal): Question => about(who, 'allocated', undefined),
  tags: (who: Principal, tag?: string): Question => about(who, 'hasTag', tag),
  vouched: (who: Principal): Question => about(who, 'vouched'),
  mayAdminister: (who: Principal): Question => about(who, 'mayAdminister'),
  mayStitch: (who: Principal, role: Role): Question => about(who, 'mayStitch', role),
  mayUsePort: (who: Principal, port: string, vlan = 0): Question => about(who, 'mayUsePort', port, vlan),
  mayIssuePolicy: (who: Principal, direction: Direction, { src, dst }: Region): Question =>
    about(who, 'mayIssuePolicy', direction, src, dst),
  mayCarry: (network: Principal, policy: PolicyName): Question => new CarrierQuestion(network, policy),
  accepts: (customer: Principal, other: Principal): Question => ({
    name: 'accepts',
    args: [customer, other],
    roots: [tokenOf(customer, labels.accept), credentialsOf(other)],
    payer: customer,
  }),
  validRoute: (
    neighbour: Principal,
    prefix: Prefix,
    path: readonly Principal[],
    origin: Token,
    hops: readonly Certificate[],
  ): Question => ({
    name: 'validRoute',
    args: [neighbour, prefix, path],
    roots: [origin, credentialsOf(path.at(-1) as Principal)],
    extra: hops,
    payer: neighbour,
  }),
  refuseRoute: (prefix: Prefix, path: readonly Principal[]): Question => ({
    name: 'refuseRoute',
    args: [prefix, path],
    roots: path.map(credentialsOf),
    payer: path[0],
    hideable: true,
  }),
  routePreference: (prefix: Prefix, path: readonly Principal[]): Question => ({
    name: 'routePreference',
    args: [prefix, path, undefined],
    roots: path.map(credentialsOf),
    payer: path[0],
    hideable: true,
  }),
} as const;
