import type { Mac, Prefix } from '../../../base/net/index.js';
import { sha256 } from '../../../trust/index.js';
import { type AllowedAnnouncement, isPermit } from './announcement-checker.js';
import type { Experiment } from './experiments.js';
import type { Mux } from './mux.js';
import {
  exitsFrom,
  type LinkAddress,
  Numbering,
  type Pair,
  type Platform,
  type Pop,
  peersOf,
  popNamed,
} from './platform.js';

/**
 * The next hop that stands for one neighbour on a link. Frames to its MAC leave by that neighbour, and frames from that
 * neighbour have it as their source.
 */
export interface VirtualNextHop {
  readonly exit: number;
  readonly addresses: Pair;
}

/** The experiment on a link. */
export interface LinkExperiment {
  readonly number: number;
  readonly router: Pair;
  readonly blocks: readonly Prefix[];
  /** It may also pass on others' packets, toward its own blocks. */
  readonly transit: boolean;
  readonly rate: number | undefined;
  /** Present if the link is a tunnel, whose interface is ours to make. */
  readonly tunnel: { readonly port: number; readonly key: string } | undefined;
}

export interface PlanLink {
  /** The interface. */
  readonly name: string;
  /** A direct link whose experiment is not running is `closed`. */
  readonly kind: 'outside' | 'backbone' | 'experiment' | 'closed';
  /** For where the MAC is ours to choose. */
  readonly mac: Mac;
  readonly addresses: readonly LinkAddress[];
  readonly virtualHops: readonly VirtualNextHop[];
  /**
   * Tells which neighbour sent a frame: by the MAC of the address `station`, or without one, by the neighbour's own
   * MAC.
   */
  readonly arrivals: readonly { readonly exit: number; readonly station?: Prefix }[];
  /** The neighbour that any other frame counts as from. Without one, it is dropped. */
  readonly otherwise?: number | undefined;
  readonly guest?: LinkExperiment;
}

export interface Hop {
  readonly link: string;
  readonly via: Prefix;
}

/** Where a packet that came from one neighbour goes. */
export interface Delivery extends Hop {
  readonly exit: number;
  readonly prefix: Prefix;
}

/** All that a PoP's dataplane should do, but for the neighbours' routes, which come as a stream. */
export interface PopPlan {
  readonly rate: number | undefined;
  readonly exits: readonly { readonly id: number; readonly rate: number | undefined }[];
  readonly links: readonly PlanLink[];
  readonly deliveries: readonly Delivery[];
}

/** In the place of a neighbour, for the packets that PoPs make themselves. */
export const NO_EXIT = 0;

function macOfLink(pop: Pop, name: string): Mac {
  return 0x027500000000 + pop.id * 0x1000000 + Number.parseInt(sha256(name).slice(0, 6), 16);
}

/** The interface of an experiment at a PoP, if it has a link there. */
export function linkOf({ direct, tunnel }: Pop, { name, number, tunnelKey }: Experiment): string | undefined {
  if (Object.hasOwn(direct, name)) return direct[name];
  return tunnel && tunnelKey ? `tpxe${number}` : undefined;
}

function linksOf(platform: Platform, here: Pop, experiments: readonly Experiment[]): PlanLink[] {
  const [local, global] = [Numbering.at(platform, here), Numbering.backbone(platform)];
  const bare = (name: string, kind: PlanLink['kind']): PlanLink => ({
    name,
    kind,
    mac: macOfLink(here, name),
    addresses: [],
    virtualHops: [],
    arrivals: [],
  });
  const links = Object.entries(here.links).map(([name, addresses]): PlanLink => {
    const exits = here.exits.filter(({ link }) => link === name);
    const arrivals = exits
      .filter((exit) => !exit.routeServer)
      .map(({ id, session }) => ({ exit: id, station: session.address }));
    // A route server's members deliver with MACs of their own.
    const otherwise = exits.find((exit) => exit.routeServer) ?? (exits.length === 1 ? exits[0] : undefined);
    return { ...bare(name, 'outside'), addresses, arrivals, otherwise: otherwise?.id };
  });
  if (here.backbone)
    links.push({
      ...bare(here.backbone, 'backbone'),
      addresses: ([4, 6] as const).map((family) => ({
        address: global.host(here.id)[family],
        length: global.networks[family].length,
      })),
      virtualHops: here.exits.map(({ id }) => ({ exit: id, addresses: global.nextHop(id) })),
      arrivals: peersOf(platform, here).flatMap(({ exits }) => exits.map(({ id }) => ({ exit: id }))),
      otherwise: NO_EXIT,
    });
  for (const experiment of experiments) {
    const name = linkOf(here, experiment);
    if (name === undefined) continue;
    const { number, blocks, capabilities, rate = platform.limits.experimentRate, tunnelKey: key } = experiment;
    const tunnel =
      here.tunnel && key && !Object.hasOwn(here.direct, experiment.name)
        ? { port: here.tunnel.port + number - 1, key }
        : undefined;
    links.push({
      ...bare(name, 'experiment'),
      addresses: Object.values(local.host(1)).map((address) => ({ address, length: address.width })),
      virtualHops: exitsFrom(platform, here).map(({ id }) => ({ exit: id, addresses: local.nextHop(id) })),
      guest: {
        number,
        router: local.router(number),
        blocks,
        transit: capabilities.transit !== undefined,
        rate,
        tunnel,
      },
    });
  }
  const unused = Object.values(here.direct).filter((name) => !links.some((link) => link.name === name));
  return [...links, ...unused.map((name) => bare(name, 'closed'))];
}

export function planOf({ checker: { platform, here }, experiments, prefixStates }: Mux): PopPlan {
  const [local, global] = [Numbering.at(platform, here), Numbering.backbone(platform)];
  const running = [...experiments.running.values()].sort((a, b) => a.number - b.number);
  const exits = exitsFrom(platform, here);
  const deliveries = new Map<string, Delivery>();
  const deliver = (exit: number, prefix: Prefix, hop: Hop | undefined): void => {
    if (hop) deliveries.set(`${exit} ${prefix}`, { exit, prefix, ...hop });
  };
  const home = (experiment: Experiment, { family }: Prefix): Hop | undefined => {
    const link = linkOf(here, experiment);
    return link === undefined ? undefined : { link, via: local.router(experiment.number)[family] };
  };
  const toward = ({ requested: { by, pop, prefix }, experiment }: AllowedAnnouncement): Hop | undefined =>
    by === 'backbone'
      ? {
          link: here.backbone as string,
          via: global.host((popNamed(platform, pop as string) as Pop).id)[prefix.family],
        }
      : home(experiment, prefix);
  for (const { prefix, checkResults, heard } of prefixStates.values()) {
    const permits = checkResults.filter(isPermit);
    const near = permits.find(({ requested }) => requested.by !== 'backbone');
    const hop = (near && toward(near)) ?? permits.map(toward).find(Boolean);
    deliver(NO_EXIT, prefix, hop);
    for (const { id, pop } of exits) {
      const told = heard.get(id);
      // What has crossed the backbone once never goes back to it.
      deliver(id, prefix, pop === here.name ? ((told && toward(told)) ?? hop) : near && toward(near));
    }
  }
  for (const experiment of running)
    for (const block of experiment.blocks) deliver(NO_EXIT, block, home(experiment, block));
  return {
    rate: here.rate,
    exits: exits.map(({ id, pop, rate }) => ({ id, rate: pop === here.name ? rate : undefined })),
    links: linksOf(platform, here, running),
    deliveries: [...deliveries.values()],
  };
}

/** The same, with nothing let through for any experiment. */
export function shut(plan: PopPlan): PopPlan {
  const links = plan.links.map((link) => (link.guest ? { ...link, guest: { ...link.guest, blocks: [] } } : link));
  return { ...plan, links, deliveries: [] };
}
