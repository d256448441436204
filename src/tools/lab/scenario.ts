import type { SourceText } from '../../base/errors/index.js';
import type { Prefix, Region } from '../../base/net/index.js';
import type { Direction } from '../../trust/index.js';

export type Role = 'authority' | 'network' | 'customer';

/** Tags and networks have the scenario's names here. */
export type CarrierTerms = (
  | { readonly anyOf: readonly string[] }
  | { readonly allOf: readonly string[] }
  | { readonly avoid: readonly string[] }
  | { readonly rules: SourceText }
) & { readonly allowLegacy?: boolean };

export type AcceptanceTerms = 'any' | readonly string[] | { readonly rules: SourceText };

export interface Member {
  readonly name: string;
  readonly role: Role;
  /** Who gives it prefixes and tags. Only the root has none. */
  readonly authority: string | undefined;
  readonly prefixes: readonly Prefix[];
  readonly tags: readonly string[];
  readonly accept?: AcceptanceTerms | undefined;
}

export interface Network extends Member {
  readonly switches: readonly string[];
  readonly trunks: readonly (readonly [string, string])[];
}

/** One end of a link: a member, and perhaps which of a network's switches. */
export interface End {
  readonly name: string;
  readonly switch?: string | undefined;
}

export interface Act {
  readonly kind: string;
}

/** A feature's acts, from the types of its actions' values. Each has its value under the feature's key. */
export type ActOf<Key extends string, Values> = {
  [K in keyof Values]: { readonly kind: K } & Readonly<Record<Key, Values[K]>>;
}[keyof Values];

export type FederationAct =
  | { readonly kind: 'stitch' | 'unstitch' | 'fail' | 'repair'; readonly ends: readonly [End, End] }
  | {
      readonly kind: 'announce';
      readonly by: string;
      readonly prefix: Prefix;
      readonly carriers: CarrierTerms | undefined;
    }
  | { readonly kind: 'withdraw'; readonly by: string; readonly prefix: Prefix }
  | {
      readonly kind: 'policy';
      readonly by: string;
      readonly direction: Direction;
      readonly region: Region;
      readonly carriers: CarrierTerms | undefined;
    }
  | { readonly kind: 'accept'; readonly by: string; readonly whom: AcceptanceTerms }
  | { readonly kind: 'give' | 'revoke'; readonly holder: string; readonly what: Prefix | string }
  | { readonly kind: 'govern'; readonly rules: SourceText }
  | { readonly kind: 'restart'; readonly network: string };

export interface Action {
  readonly act: Act;
  readonly refused: boolean;
  /** Where it stands, as `FILE:LINE:COLUMN`. */
  readonly place: string;
}

export interface Probe {
  readonly from: string;
  readonly src: Prefix;
  readonly dst: Prefix;
  /** In a transit lab, the plain routers that it must pass. */
  readonly across?: readonly string[] | undefined;
  readonly via: string | undefined;
  /** Any of these is right: `drop`, or the networks of a path, joined by spaces. */
  readonly expect: readonly string[] | undefined;
}

export interface Step {
  readonly name: string;
  readonly actions: readonly Action[];
  readonly probes: readonly Probe[];
  /** What a kind with a format of its own expects after the step. */
  readonly checks?: object;
}

/** A scenario that has been checked. */
export interface Scenario {
  readonly name: string;
  readonly root: string;
  /** Everyone, with each authority before those that it gives to. */
  readonly members: ReadonlyMap<string, Member>;
  readonly networks: readonly Network[];
  /** Every tag that is named anywhere. */
  readonly tags: ReadonlySet<string>;
  /** The tag by which controllers admit others, unless `governance` says whom they admit. */
  readonly membership: string | undefined;
  readonly governance: SourceText | undefined;
  readonly steps: readonly Step[];
}
