import { messageOf } from '../../../base/errors/index.js';
import {
  type Acceptance,
  type Attributes,
  guardValidity,
  type Peer,
  type PolicyResult,
  packAttributes,
  type Route,
} from '../../bgp/core/index.js';
import { type Advertisement, BLANK, type Descriptor, isBlank, withFields } from './advertisement.js';
import { isAggregator } from './aggregate.js';
import { malformed } from './bytes.js';
import { decodeAdvertisement, encodeAdvertisement } from './codec.js';
import { type Contribution, type DecisionModule, type DescribedRoute, describedRoute } from './module.js';
import { hopAt, loopIn, type Place, withGulf, withUs } from './path-vector.js';
import { fit } from './trim.js';

export interface DescriptorSettings extends Place {
  /** The attribute's type code. */
  readonly type: number;
  /** The names of those with whom it is exchanged. */
  readonly neighbors: readonly string[];
  readonly modules: readonly DecisionModule[];
  readonly maxBytes: number;
}

/**
 * Room for all attributes: a 4,096-byte message, less its fixed parts and what plain BGP routers may add on the way.
 */
const ATTRIBUTE_ROOM = 3840;
const OPTIONAL_TRANSITIVE = 0xc0;

/** D-BGP's advertisement factory: it reads the attribute, puts each protocol's part to its module, and writes it anew. */
export class AdvertisementFactory {
  private readonly neighbors: ReadonlySet<string>;

  constructor(
    readonly settings: DescriptorSettings,
    private readonly warn: (message: string) => void,
  ) {
    this.neighbors = new Set(settings.neighbors);
  }

  exchangesWith(peer: Peer): boolean {
    return this.neighbors.has(peer.name);
  }

  /** With the whole path in its vector. Nothing if it is of a later version. Throws if it is malformed. */
  read({ prefix, attributes }: Route): Advertisement | undefined {
    const bytes = attributes.unknown?.find(({ type }) => type === this.settings.type)?.value;
    const advertisement = bytes ? decodeAdvertisement(bytes) : BLANK;
    if (advertisement?.members.some((member) => !prefix.contains(member.prefix)))
      throw malformed('a member lies outside the aggregate');
    return advertisement && withGulf(advertisement, attributes.asPath);
  }

  write(attributes: Attributes, advertisement: Advertisement): Attributes {
    return this.carrying(attributes, isBlank(advertisement) ? undefined : encodeAdvertisement(advertisement));
  }

  /** Finishes the import of a route that the neighbour's own policy has accepted. */
  admit(heard: Route, verdict: Acceptance): PolicyResult {
    const { from, prefix } = heard;
    const given = verdict.attributes ?? heard.attributes;
    const believed = this.exchangesWith(from) || isAggregator(from);
    const route = { ...heard, attributes: believed ? given : this.carrying(given, undefined) };
    try {
      const read = this.read(route);
      const loop = read && from.kind !== 'local' && loopIn(read.path, this.settings);
      if (loop) return { accept: false, reason: loop };
      const enters = from.kind !== 'internal' && !isAggregator(from);
      const start = read ?? withGulf(BLANK, given.asPath);
      const own = enters ? this.consult(route, start, (module, view) => module.receive?.(view)) : start;
      if (typeof own === 'string') return { accept: false, reason: own };
      const attributes = read ? this.write(route.attributes, own) : route.attributes;
      return { ...verdict, attributes, rank: this.rank(route, own) };
    } catch (error) {
      const reason = `it is treated as withdrawn: ${messageOf(error)}`;
      this.warn(`${prefix} from ${from.name}: ${reason}`);
      return { accept: false, reason };
    }
  }

  /** Finishes the export of a route that the neighbour's own policy has accepted. */
  dispatch(chosen: Route, to: Peer, verdict: Acceptance): PolicyResult {
    const route = { ...chosen, attributes: verdict.attributes ?? chosen.attributes };
    const bare = this.carrying(route.attributes, undefined);
    if (!this.exchangesWith(to)) return bare === route.attributes ? verdict : { ...verdict, attributes: bare };
    try {
      // Read the route from before the export policy, or its prepends would look like ASes that ignore descriptors.
      const read = this.read(chosen);
      if (!read) return verdict;
      const leaves = to.kind === 'external';
      const told = leaves ? this.consult(route, read, (module, view) => module.send?.(view, to)) : read;
      if (typeof told === 'string') return { accept: false, reason: told };
      const whole = leaves ? withUs(told, this.settings) : told;
      if (isBlank(whole)) return { ...verdict, attributes: bare };
      const room = Math.min(this.settings.maxBytes, ATTRIBUTE_ROOM - packAttributes(bare).length);
      const { bytes, shed } = fit(whole, room);
      if (!bytes) throw new Error('its path vector does not fit in a message');
      if (shed.length > 0)
        this.warn(
          `${route.prefix} goes to ${to.name} without protocol ${shed.slice(0, 8).join(', ')}, for lack of room`,
        );
      return { ...verdict, attributes: this.carrying(route.attributes, bytes) };
    } catch (error) {
      this.warn(`${route.prefix} is not sent to ${to.name}: ${messageOf(error)}`);
      return { accept: false, reason: messageOf(error) };
    }
  }

  private carrying(attributes: Attributes, value: Buffer | undefined): Attributes {
    const { type } = this.settings;
    const old = attributes.unknown?.find((attribute) => attribute.type === type);
    if (!old && !value) return attributes;
    const others = attributes.unknown?.filter((attribute) => attribute !== old) ?? [];
    const ours = value ? [{ flags: old?.flags ?? OPTIONAL_TRANSITIVE, type, value }] : [];
    return { ...attributes, unknown: [...others, ...ours] };
  }

  /** The advertisement with every module's contribution, or why one of them rejects the route. */
  private consult(
    route: Route,
    advertisement: Advertisement,
    ask: (module: DecisionModule, view: DescribedRoute) => Contribution | undefined,
  ): Advertisement | string {
    let { descriptors } = advertisement;
    let ours: Descriptor[] = [];
    for (const module of this.settings.modules) {
      const { name, protocol } = module;
      const refusal = blaming(module, () => {
        const given = ask(module, describedRoute(guardValidity(route), advertisement, protocol));
        if (given instanceof Promise) {
          given.catch(() => undefined);
          throw new Error('it must answer at once, and not with a promise');
        }
        if (given?.fields) descriptors = withFields(descriptors, protocol, given.fields);
        if (given?.hop) ours = withFields(ours, protocol, given.hop);
        return given?.reject;
      });
      if (refusal !== undefined) return `\`${name}\` rejects it: ${refusal}`;
    }
    const hop = ours.length > 0 ? [{ hop: hopAt(this.settings), descriptors: ours }] : [];
    return { ...advertisement, descriptors, hops: [...hop, ...advertisement.hops] };
  }

  private rank(route: Route, advertisement: Advertisement): number[] {
    return this.settings.modules.flatMap((module) => {
      if (!module.rank) return [];
      const rank = blaming(module, () =>
        module.rank?.(describedRoute(guardValidity(route), advertisement, module.protocol)),
      );
      if (typeof rank !== 'number' || Number.isNaN(rank))
        throw new Error(`\`${module.name}\` gave no number as a rank`);
      // Our own routes have no path to judge, and must not lose to a copy from outside.
      return route.from.kind === 'local' ? Number.NEGATIVE_INFINITY : rank;
    });
  }
}

function blaming<T>({ name }: DecisionModule, call: () => T): T {
  try {
    return call();
  } catch (error) {
    throw new Error(`\`${name}\`: ${messageOf(error)}`);
  }
}
