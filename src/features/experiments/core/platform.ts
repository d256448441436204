import type { SourceText } from '../../../base/errors/index.js';
import { type Family, type Mac, Prefix } from '../../../base/net/index.js';
import { formatTerm, type Plain, toValue } from '../../../logic/index.js';
import type { Principal } from '../../../trust/index.js';
import type { NeighborOptions } from '../../bgp/core/index.js';

/** An address on a link, with the length of the link's network. */
export interface LinkAddress {
  readonly address: Prefix;
  readonly length: number;
}

/** A BGP neighbour of some PoP. Its id is the same all over the platform. */
export interface Exit {
  readonly id: number;
  readonly name: string;
  readonly pop: string;
  readonly link: string;
  readonly routeServer: boolean;
  /** Rates are in bits a second, each way. */
  readonly rate: number | undefined;
  readonly session: NeighborOptions;
}

export interface Pop {
  readonly id: number;
  readonly name: string;
  readonly url: string | undefined;
  readonly principal: Principal | undefined;
  readonly rate: number | undefined;
  readonly links: Readonly<Record<string, readonly LinkAddress[]>>;
  /** The interface on the one Ethernet that all PoPs with a backbone share. */
  readonly backbone: string | undefined;
  /** The interfaces of directly linked experiments, by the experiment's name. */
  readonly direct: Readonly<Record<string, string>>;
  readonly tunnel: { readonly host: string; readonly port: number } | undefined;
  readonly exits: readonly Exit[];
}

export const DEFAULT_PLATFORM_LIMITS = {
  updatesPerDay: 144,
  longestIPv4: 24,
  longestIPv6: 48,
  longestPath: 24,
  proposals: 1000,
} as const;

export type PlatformLimits = Readonly<Record<keyof typeof DEFAULT_PLATFORM_LIMITS, number>> & {
  readonly sharedUpdatesPerDay: number | undefined;
  readonly experimentRate: number | undefined;
};

/** All PoPs of one AS, as its one file describes them. */
export interface Platform {
  readonly asn: number;
  readonly approvers: { readonly principals: readonly Principal[]; readonly tags: readonly string[] };
  readonly pool: { readonly prefixes: readonly Prefix[]; readonly asns: readonly number[] };
  /** Each PoP has one block of each, and the backbone has the last. */
  readonly nextHops: Readonly<Record<Family, Prefix>>;
  readonly limits: PlatformLimits;
  readonly pops: readonly Pop[];
}

export const MAX_POPS = 62;
export const MAX_EXITS = 9999;
export const MAX_EXPERIMENTS = 250;
export const NEXT_HOP_LENGTHS = { 4: 10, 6: 48 } as const;
/** The private AS of an experiment that has none of its own. Neighbours hear the platform's in its place. */
export const STAND_IN_AS = 4_200_000_000;
const BACKBONE_BLOCK = 63;
const FIRST_EXIT_HOST = 256;

/** One address of each family. */
export type Pair = Readonly<Record<Family, Prefix>>;

/** Every private address comes from ids alone, so none changes with a restart. */
export class Numbering {
  readonly networks: Pair;

  private constructor({ 4: four, 6: six }: Platform['nextHops'], block: number) {
    this.networks = {
      4: new Prefix(4, 16, four.word(0) + (block << 16)),
      6: new Prefix(6, 64, six.word(0), six.word(1) + block),
    };
  }

  /** The addresses on the experiments' links at one PoP. */
  static at(platform: Platform, pop: Pop): Numbering {
    return new Numbering(platform.nextHops, pop.id);
  }

  static backbone(platform: Platform): Numbering {
    return new Numbering(platform.nextHops, BACKBONE_BLOCK);
  }

  /** On an experiment's link, the PoP is host 1. On the backbone, each PoP is the host of its id. */
  host(index: number): Pair {
    return { 4: this.networks[4].host(index), 6: this.networks[6].host(index) };
  }

  router(experiment: number): Pair {
    return this.host(1 + experiment);
  }

  nextHop(exit: number): Pair {
    return this.host(FIRST_EXIT_HOST + exit);
  }

  /** The id of the neighbour that an address stands for. */
  exitAt(address: Prefix): number | undefined {
    const id = (address.word(address.family === 4 ? 0 : 3) & 0xffff) - FIRST_EXIT_HOST;
    return id > 0 && this.nextHop(id)[address.family].equals(address) ? id : undefined;
  }
}

export function macOfExit(id: number): Mac {
  return 0x027470000000 + id;
}

export function popNamed(platform: Platform, name: string): Pop | undefined {
  return platform.pops.find((pop) => pop.name === name);
}

/** The other PoPs that one reaches over the backbone. */
export function peersOf(platform: Platform, here: Pop): Pop[] {
  return here.backbone ? platform.pops.filter((pop) => pop !== here && pop.backbone) : [];
}

/** The neighbours that an experiment can use from one PoP. */
export function exitsFrom(platform: Platform, here: Pop): Exit[] {
  return [here, ...peersOf(platform, here)].flatMap(({ exits }) => exits);
}

/** The platform as the facts that rules/experiments.trust reads. */
export function platformFacts({ asn, approvers, pool, limits, pops }: Platform): SourceText {
  const facts: Plain[][] = [
    ['platformAs', asn],
    ['longestPrefix', 4, limits.longestIPv4],
    ['longestPrefix', 6, limits.longestIPv6],
    ['longestPath', limits.longestPath],
    ['updatesPerDay', 'pop', limits.updatesPerDay],
    ...(limits.sharedUpdatesPerDay ? [['updatesPerDay', 'platform', limits.sharedUpdatesPerDay]] : []),
    ...approvers.principals.map((id) => ['approver', id]),
    ...approvers.tags.map((tag) => ['approverTag', tag]),
    ...pool.prefixes.map((block) => ['poolBlock', block]),
    ...pool.asns.map((one) => ['poolAs', one]),
    ...pops.flatMap(({ principal }) => (principal ? [['platformPop', principal]] : [])),
  ];
  const lines = facts.map(([name, ...args]) => `${name}(${args.map((arg) => formatTerm(toValue(arg))).join(', ')}).\n`);
  return { name: 'platform', text: lines.join('') };
}
