import { type Mac, type Prefix, parseAddress } from '../../base/net/index.js';
import {
  answerAs,
  askFor,
  ETH_TYPE,
  type Frame,
  type Neighbour,
  Resolver,
  readNeighbourMessage,
  writeFrame,
} from '../../forwarding/packet/index.js';
import type { Placement } from '../../forwarding/plan/index.js';
import type { Core } from '../core.js';
import { hostFlow, macOf } from '../pipeline.js';
import { RECORDS } from '../records.js';
import type { Link } from './links.js';

export interface HostRecord {
  readonly link: number;
  readonly address: string;
  readonly mac: Mac;
}

interface LinkHosts {
  readonly resolver: Resolver;
  /** The flow of each known host, oldest first. */
  readonly flows: Map<Neighbour, Placement | undefined>;
}

const HOST_OPTIONS = {
  refreshMs: 240_000,
  retryMs: 10_000,
  queue: { size: 64, drop: 'newest', askEveryMs: 200 },
  expiry: { unknownMs: 3000, probes: 3 },
} as const;

/** The hosts on customers' links. Each known host has a flow, and a record so that a restart keeps that flow. */
export class Hosts {
  private readonly byLink = new WeakMap<Link, LinkHosts>();

  constructor(private readonly core: Core) {}

  /** Learns the sender, and answers for the gateway. Returns whether the frame was ARP or neighbour discovery. */
  hear(link: Link, frame: Frame): boolean {
    const message = readNeighbourMessage(frame);
    if (!message) return false;
    const { sender, asks } = message;
    if (this.expects(link, sender.address)) this.hostsOn(link).resolver.learn(sender);
    if (asks && link.gateways.some((gateway) => gateway.equals(asks)))
      this.emit(link, answerAs({ address: asks, mac: macOf(this.core.self) }, sender));
    return true;
  }

  /** Sends an IP packet to a host of a customer, finding its Ethernet address first if need be. */
  deliver(link: Link, dst: Prefix, payload: Buffer): void {
    const next = this.routerFor(link, dst) ?? dst;
    const { resolver } = this.hostsOn(link);
    resolver.whenKnown(next, () => {
      const mac = resolver.macOf(next);
      if (mac !== undefined)
        this.emit(link, { dst: mac, src: macOf(this.core.self), ethType: ETH_TYPE[dst.family], payload });
    });
  }

  emit({ record: { end }, port, trouble }: Link, frame: Frame): void {
    if (trouble !== undefined) return;
    this.core.packets.push({
      switch: end.switch,
      frame: writeFrame({ ...frame, vlan: end.vlan }),
      actions: [{ type: 'output', port: port as number }],
    });
  }

  restore(link: Link, { address, mac }: HostRecord): void {
    this.hostsOn(link).resolver.learn({ address: parseAddress(address), mac });
  }

  clear(link: Link): void {
    const { resolver, flows } = this.hostsOn(link);
    for (const { address } of flows.keys()) resolver.forget(address);
  }

  private routerFor(link: Link, address: Prefix): Prefix | undefined {
    return link.routers.find((router) => router.family === address.family);
  }

  private expects(link: Link, address: Prefix): boolean {
    return this.routerFor(link, address)?.equals(address) ?? link.blockOf(address) !== undefined;
  }

  private hostsOn(link: Link): LinkHosts {
    let hosts = this.byLink.get(link);
    if (!hosts) {
      const resolver = new Resolver(this.core, {
        ...HOST_OPTIONS,
        ask: (address) => this.solicit(link, address),
        onChange: (host) => this.update(link, host),
        release: (sendQueued) => this.core.whenConfirmed(sendQueued),
      });
      hosts = { resolver, flows: new Map() };
      this.byLink.set(link, hosts);
    }
    return hosts;
  }

  /** Makes a host's flow and record follow its MAC. On a full link, the oldest host makes room. */
  private update(link: Link, host: Neighbour): void {
    const { flowPlan, notes, limits } = this.core;
    const { resolver, flows } = this.hostsOn(link);
    const { address, mac } = host;
    const record: HostRecord | undefined =
      mac === undefined ? undefined : { link: link.id, address: address.address, mac };
    notes.set(RECORDS.host(link.id, address.address), record && JSON.stringify(record));
    flowPlan.place(flows.get(host), []);
    flows.delete(host);
    if (mac === undefined) return;
    const [oldest] = flows.keys();
    if (oldest && flows.size >= limits.hostsPerLink) resolver.forget(oldest.address);
    const flow = hostFlow(link.id, this.routerFor(link, address) ? address.family : address, mac);
    flows.set(host, flowPlan.place(undefined, [flow], link.record.end.switch));
  }

  private solicit(link: Link, target: Prefix): void {
    const gateways = link.gateways.filter((gateway) => gateway.family === target.family && !gateway.equals(target));
    const address = gateways.find((gateway) => link.blockOf(target)?.prefix.contains(gateway)) ?? gateways.at(-1);
    if (address) this.emit(link, askFor(target, { address, mac: macOf(this.core.self) }));
  }
}
