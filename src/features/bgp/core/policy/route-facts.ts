import type { Plain } from '../../../../logic/index.js';
import { type AsPath, originOf, pathLength } from '../wire/as-path.js';
import type { Fact } from './answers.js';
import type { Peer, Route } from './policy.js';

/** A route on its way in, or with `to`, on its way out. */
export interface Case {
  readonly route: Route;
  readonly to: Peer | undefined;
}

type Values = (subject: Case) => readonly Plain[];

// Facts that are asked of every prefix are allocated once, so that they can be compared by identity.
const LENGTHS = Array.from({ length: 129 }, (_, length) => [length]);
const [VALID, INVALID, NOT_FOUND] = [['valid'], ['invalid'], ['not-found']];

function ifAny(value: Plain | undefined): Plain[] {
  return value === undefined ? [] : [value];
}

/** Nearly every path is one segment, and `flatMap` is slow. */
function asnsOf(path: AsPath): readonly number[] {
  return path.length === 1 ? (path[0] as AsPath[number]).asns : path.flatMap(({ asns }) => asns);
}

/** The facts that can differ between the prefixes of one UPDATE. Each has one argument, and these are its values. */
export const PREFIX_FACTS: Readonly<Record<string, Values>> = {
  prefix: ({ route }) => [route.prefix],
  prefixLength: ({ route }) => LENGTHS[route.prefix.length] as number[],
  validity: ({ route: { validity } }) => (validity === 'valid' ? VALID : validity === 'invalid' ? INVALID : NOT_FOUND),
};

/** The facts that those prefixes share. docs/guides/bgp-policy.md explains each. */
export const PATH_FACTS: Readonly<Record<string, Values>> = {
  direction: ({ to }) => [to ? 'export' : 'import'],
  family: ({ route }) => [route.prefix.family],
  from: ({ route }) => [route.from.name],
  fromAs: ({ route }) => [route.from.asn],
  fromKind: ({ route }) => [route.from.kind],
  to: ({ to }) => ifAny(to?.name),
  toAs: ({ to }) => ifAny(to?.asn),
  path: ({ route }) => [asnsOf(route.attributes.asPath)],
  pathLength: ({ route }) => [pathLength(route.attributes.asPath)],
  originAs: ({ route }) => ifAny(originOf(route.attributes.asPath)),
  origin: ({ route }) => [route.attributes.origin],
  nextHop: ({ route }) => ifAny(route.attributes.nextHop),
  med: ({ route }) => ifAny(route.attributes.med),
  preference: ({ route }) => [route.preference],
  community: ({ route }) => route.attributes.communities,
};

/** The case that a policy is judging. */
export class Subject {
  current!: Case;
  /** Changes whenever the `PATH_FACTS` may have. */
  path = 0;
  /** Whether one of the `PREFIX_FACTS` has been read since this was last cleared. */
  askedOfPrefix = false;

  /** Moves on to the next case, and says whether that has the same `PATH_FACTS`. */
  turnTo(route: Route, to: Peer | undefined): boolean {
    const last: Case | undefined = this.current;
    const shared =
      last !== undefined &&
      route.attributes === last.route.attributes &&
      to === last.to &&
      route.from === last.route.from &&
      route.preference === last.route.preference &&
      route.prefix.family === last.route.prefix.family;
    this.current = { route, to };
    if (!shared) this.path++;
    return shared;
  }
}

/** One of the facts above. That of a path is worked out once for the prefixes that share it. */
export class RouteFact implements Fact {
  private readonly ofPrefix: boolean;
  private readonly compute: Values;
  private path = 0;
  private known: readonly Plain[] = [];

  constructor(
    name: string,
    private readonly subject: Subject,
  ) {
    this.ofPrefix = name in PREFIX_FACTS;
    this.compute = (PREFIX_FACTS[name] ?? PATH_FACTS[name]) as Values;
  }

  values(): readonly Plain[] {
    const { subject } = this;
    if (this.ofPrefix) subject.askedOfPrefix = true;
    else if (this.path === subject.path) return this.known;
    this.known = this.compute(subject.current);
    this.path = subject.path;
    return this.known;
  }
}
