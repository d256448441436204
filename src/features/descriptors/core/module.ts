import type { Prefix } from '../../../base/net/index.js';
import type { Peer, Route } from '../../bgp/core/index.js';
import {
  type Advertisement,
  type Fields,
  fieldsOf,
  type Hop,
  type HopDescriptor,
  type PathEntry,
} from './advertisement.js';

/** What one hop says in one protocol. */
export interface HopFields {
  readonly hop: Hop;
  /** The route's own, or in an aggregate, the part of it that this holds for. */
  readonly prefix: Prefix;
  readonly fields: Fields;
}

/** A route, and what its advertisement says in one protocol. */
export interface DescribedRoute {
  readonly route: Route;
  readonly path: readonly PathEntry[];
  readonly aggregated: boolean;
  readonly fields: Fields;
  readonly hops: readonly HopFields[];
}

/** What a module changes. Whatever is left out stays as it is. */
export interface Contribution {
  /** In place of all its protocol's path descriptors. */
  readonly fields?: Fields | undefined;
  /** A hop descriptor for us, before those of the hops behind us. */
  readonly hop?: Fields | undefined;
  /** Why the route must not be used, or sent. */
  readonly reject?: string | undefined;
}

/** One protocol's part in choosing and advertising routes. A method that throws rejects its route. */
export interface DecisionModule {
  readonly name: string;
  /** From 1 to 4294967295. Those below 1024 are kept for Trustplex. */
  readonly protocol: number;
  /** A route enters our AS, or begins in it. */
  receive?(route: DescribedRoute): Contribution | undefined;
  /** After `receive`. The lowest wins; a tie goes to the next module, and then to BGP's own steps. */
  rank?(route: DescribedRoute): number;
  /** A route leaves our AS. */
  send?(route: DescribedRoute, to: Peer): Contribution | undefined;
  /** The path-group descriptors for an aggregate of these. Nothing, or no such method, refuses the aggregate. */
  summarize?(parts: readonly DescribedRoute[]): Fields | undefined;
  /** For people and the API. It must be fit for JSON. */
  describe?(route: DescribedRoute): Readonly<Record<string, unknown>> | undefined;
}

export interface DecisionContext {
  /** The `options` of this module in the configuration. */
  readonly options: Readonly<Record<string, unknown>>;
  /** The configuration's folder. */
  readonly folder: string;
  readonly asn: number;
  /** Writes to the controller's log. */
  warn(message: string): void;
  /** Has the routes at or under some prefixes, or all, put to the modules again. */
  reevaluate(prefixes?: Iterable<Prefix>): void;
}

/** The default export of a user's file. */
export type DecisionModuleExport =
  DecisionModule | ((context: DecisionContext) => DecisionModule | Promise<DecisionModule>);

/** The protocols that come with Trustplex. */
export const PROTOCOLS = { cost: 1, bandwidth: 2, attestation: 3, paths: 4, portal: 5 } as const;
export const FIRST_FREE_PROTOCOL = 1024;

export function describedRoute(route: Route, advertisement: Advertisement, protocol: number): DescribedRoute {
  const { path, aggregated, descriptors, hops, members } = advertisement;
  const read = (prefix: Prefix, list: readonly HopDescriptor[]): HopFields[] =>
    list
      .map(({ hop, descriptors: own }) => ({ hop, prefix, fields: fieldsOf(own, protocol) }))
      .filter(({ fields }) => Object.keys(fields).length > 0);
  return {
    route,
    path,
    aggregated,
    fields: fieldsOf(descriptors, protocol),
    hops: [...read(route.prefix, hops), ...members.flatMap((member) => read(member.prefix, member.hops))],
  };
}
