import type { Region } from '../../base/net/index.js';
import type { Principal } from '../../trust/index.js';
import type { Core } from '../core.js';
import type { Link, Links } from '../links/links.js';
import { routeFlows } from '../pipeline.js';
import { IngressSets } from './ingress-sets.js';
import type { Export, Lane } from './lane.js';
import type { OutboundPolicies } from './outbound.js';

/** Tells a peer of a lane, or without `exported`, withdraws it. */
export type Publish = (peer: Principal, lane: Lane, exported: Export | undefined) => void;

const NO_EXPORTS: ReadonlyMap<Principal, Export> = new Map();

function sameExport(a: Export, b: Export): boolean {
  return (
    a.route === b.route &&
    a.edition === b.edition &&
    a.overrides.map(({ key }) => key).join() === b.overrides.map(({ key }) => key).join()
  );
}

/** Turns a lane's choice of route into its flows and its exports. */
export class Forwarding {
  private readonly sets: IngressSets;
  private staged: Parameters<Publish>[] = [];

  constructor(
    private readonly core: Core,
    private readonly links: Links,
    private readonly outbound: OutboundPolicies,
    private readonly publish: Publish,
  ) {
    this.sets = new IngressSets(core.flowPlan);
  }

  /** The regions in which the chosen neighbour would apply an outbound policy that we have not received. */
  holes(lane: Lane): Region[] {
    const { tree, closed } = this.outbound;
    return lane.chosen?.overrides.filter((region) => !tree.get(region) && !closed.get(region)) ?? [];
  }

  /** A switch that has had no room for a flow of the lane that a packet would match. */
  switchLacking(lane: Lane, packet: Region): string | undefined {
    const { flowPlan, settings } = this.core;
    const flows = [...lane.cells].flatMap(
      ({ region, placement }) => (region.contains(packet) && placement?.flows) || [],
    );
    return settings.switches.find((name) => flows.some((flow) => flowPlan.fitter(name).lacks(flow)));
  }

  /**
   * `peers` are the peer links in use. A lane that is not `installed` gets no flows, because another announcement of
   * its prefix has won.
   */
  update(lane: Lane, peers: readonly Link[], installed: boolean): void {
    const { self, flowPlan, limits } = this.core;
    lane.choose(self, this.links);
    if (lane.outbound && this.outbound.closure(lane.region)) lane.chosen = undefined;
    const route = lane.chosen?.route;
    const listeners =
      route && route.networks.length + 2 <= limits.pathNetworks
        ? peers.filter(({ principal }) => !route.path.includes(principal) && !lane.bars(principal))
        : [];
    const exported = route &&
      listeners.length > 0 && { name: lane.name, route, edition: route.edition, overrides: this.overrides(lane) };
    const exports = exported ? new Map(listeners.map(({ principal }) => [principal, exported])) : NO_EXPORTS;
    for (const peer of lane.exports.keys()) if (!exports.has(peer)) this.staged.push([peer, lane, undefined]);
    for (const [peer, next] of exports) {
      const old = lane.exports.get(peer);
      if (!old || !sameExport(old, next)) this.staged.push([peer, lane, next]);
    }
    lane.exports = exports;

    const oldSet = lane.ingressSet;
    const link = installed && route ? this.links.serving(route.neighbour, route.role) : undefined;
    lane.ingressSet = link && this.sets.acquire(listeners.map(({ id }) => id));
    this.sets.release(oldSet);
    const way = link && {
      link: link.id,
      toCustomer: link.record.role === 'customer',
      ingressSet: lane.ingressSet as number,
    };
    const holes = this.holes(lane);
    const owner = { owner: lane.outbound?.issuer ?? lane.destination.receiver.origin, ownsSource: !!lane.outbound };
    for (const cell of lane.cells) {
      cell.placement = flowPlan.place(
        cell.placement,
        installed ? routeFlows(lane.destination.prefix, cell.region, way, holes, owner) : [],
      );
    }
  }

  /** Peers hear of a change only when our switches do what it says. */
  flush(): void {
    const { staged } = this;
    if (staged.length === 0) return;
    this.staged = [];
    this.core.whenConfirmed(() => {
      for (const change of staged) this.publish(...change);
    });
  }

  /** The regions where another outbound policy outranks the lane's. A lane with no such policy has none to break. */
  private overrides({ outbound, region }: Lane): Region[] {
    if (!outbound) return [];
    return this.outbound.tree
      .overlapping(region)
      .flatMap((policy) => (policy.outranks(outbound) ? [policy.region] : []));
  }
}
