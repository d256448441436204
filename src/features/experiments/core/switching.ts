import type { Mac, Prefix } from '../../../base/net/index.js';
import { TimerQueue, TokenBuckets } from '../../../base/time/index.js';
import {
  answerAs,
  askFor,
  deservesError,
  type Frame,
  ipOf,
  NEXT_HOP_OPTIONS,
  Resolver,
  readFrame,
  readNeighbourMessage,
  timeExceeded,
  writeFrame,
} from '../../../forwarding/packet/index.js';
import {
  type Action,
  type Flow,
  FlowPlan,
  gatewayIn,
  gatewayTag,
  type PacketIn,
  type Placement,
  type PlanChange,
  POP_PIPELINE,
  type Port,
} from '../../../forwarding/plan/index.js';
import {
  type Attachment,
  arrivalFlows,
  EXPIRED_FLOWS,
  gatewayFlow,
  hostPortOf,
  leaveBy,
  limitFlows,
  linkFlows,
  metersOf,
  POP_TABLE,
  routeFlow,
  type Way,
} from './pipeline.js';
import { type Hop, NO_EXIT, type PopPlan } from './plan.js';
import { macOfExit } from './platform.js';

/** Flows that depend on a MAC which must be found first. */
interface Dependant {
  readonly hop: Hop;
  readonly draw: () => void;
  placement: Placement | undefined;
}

interface Gateway extends Dependant {
  readonly key: string;
  readonly tag: bigint;
  /** The neighbour whose virtual MAC is the source of its frames, or `NO_EXIT` for the link's own MAC. */
  readonly virtualHop: number;
  uses: number;
}

interface Entry {
  readonly gateway: Gateway;
  readonly placement: Placement | undefined;
}

const ERRORS_PER_SECOND = 100;

/** Turns a PoP's plan and routes into flows, and handles the packets that its switch sends to the controller. */
export class PopSwitch {
  /** Frames to send, once the switch holds the flows so far. */
  packets: { readonly frame: Buffer; readonly actions: readonly Action[] }[] = [];
  readonly name = 'pop';
  readonly flowPlan = new FlowPlan([this.name], POP_PIPELINE);
  private readonly clock = { now: 0, timers: new TimerQueue<() => void>() };
  /** By link, while it has a next hop. */
  private readonly resolvers = new Map<string, Resolver>();
  private readonly gateways = new Map<string, Gateway>();
  private readonly tagged = new Map<bigint, Gateway>();
  private readonly routes = new Map<number, Map<string, Entry>>();
  private readonly errors = new TokenBuckets(ERRORS_PER_SECOND);
  private attachments = new Map<string, Attachment>();
  private plan: PopPlan = { rate: undefined, exits: [], links: [], deliveries: [] };
  private ports: readonly Port[] = [];
  private fixed: Placement | undefined = undefined;
  private arrivals: Dependant[] = [];
  private deliveries: Entry[] = [];

  get nextDue(): number {
    return this.clock.timers.next;
  }

  get touched(): boolean {
    return this.flowPlan.touched;
  }

  /** The links for which the switch has no port. */
  get missing(): string[] {
    return this.plan.links
      .filter(({ name, kind }) => kind !== 'closed' && !this.ports.some((port) => port.name === name))
      .map(({ name }) => name);
  }

  takeChange(): PlanChange {
    return this.flowPlan.takeChanges().get(this.name) as PlanChange;
  }

  advance(now: number): void {
    this.clock.now = now;
    for (const resolver of this.resolvers.values()) resolver.followClock();
    for (const timer of this.clock.timers.take(now)) timer();
  }

  /** Takes a new plan or ports. It adds before it removes, so that next hops which stay keep their MACs and flows. */
  adopt(plan: PopPlan = this.plan, ports: readonly Port[] = this.ports): void {
    const { flowPlan, arrivals, deliveries } = this;
    [this.plan, this.ports] = [plan, ports];
    const numberOf = (name: string): number | undefined => ports.find((port) => port.name === name)?.number;
    const attachments = plan.links.flatMap((link) => {
      const port = numberOf(link.name);
      return port === undefined || link.kind === 'closed'
        ? []
        : [{ link, port, host: numberOf(hostPortOf(link.name)) }];
    });
    this.attachments = new Map(attachments.map((one) => [one.link.name, one]));
    flowPlan.setMeters(this.name, metersOf(plan, attachments));
    this.fixed = flowPlan.place(this.fixed, [...EXPIRED_FLOWS, ...limitFlows(plan), ...attachments.flatMap(linkFlows)]);
    this.arrivals = attachments.flatMap((attachment) =>
      attachment.link.arrivals.flatMap(({ exit, station }) => {
        const flows = (mac: Mac | undefined): Flow[] => (mac === undefined ? [] : arrivalFlows(attachment, exit, mac));
        return station ? [this.depend({ link: attachment.link.name, via: station }, flows)] : [];
      }),
    );
    this.deliveries = plan.deliveries.map((delivery) => this.enter(delivery.exit, 'in', delivery.prefix, delivery));
    for (const old of arrivals) this.dismiss(old);
    for (const old of deliveries) this.leave(old);
    for (const gateway of this.gateways.values()) gateway.draw();
  }

  /** Sets one of a neighbour's routes, or with no hop removes it. */
  route(exit: number, prefix: Prefix, hop: Hop | undefined): void {
    const table = this.routes.get(exit) ?? new Map<string, Entry>();
    const old = table.get(String(prefix));
    this.routes.set(exit, table);
    if (hop) table.set(String(prefix), this.enter(exit, 'out', prefix, hop));
    else table.delete(String(prefix));
    if (old) this.leave(old);
  }

  clear(exit: number): void {
    for (const entry of this.routes.get(exit)?.values() ?? []) this.leave(entry);
    this.routes.delete(exit);
  }

  receive({ frame: bytes, inPort, table, metadata }: PacketIn, now: number): void {
    const frame = readFrame(bytes);
    const gateway = table === POP_TABLE.report ? this.tagged.get(gatewayIn(metadata)) : undefined;
    const from = [...this.attachments.values()].find(({ port }) => port === inPort);
    const packet = frame && ipOf(frame);
    if (!frame || !from) return;
    if (table === POP_TABLE.classify) this.discover(from, frame);
    else if (packet && packet.ttl <= 1) {
      // The error goes back the way that the packet came, since no table need lead to its source.
      const own = from.link.addresses.find(({ address }) => address.family === packet.src.family);
      if (own && deservesError(packet) && this.errors.of(from.link.name, now).take(now))
        this.emit(from, { ...frame, dst: frame.src, src: from.link.mac, payload: timeExceeded(own.address, packet) });
    } else if (gateway) {
      const { link, via } = gateway.hop;
      const resolver = this.resolverOf(link);
      resolver.whenKnown(via, () => {
        const [to, mac] = [this.attachments.get(link), resolver.macOf(via) as Mac];
        if (to) this.packets.push({ frame: bytes, actions: leaveBy(to, sourceOf(to, gateway.virtualHop), mac) });
      });
    }
  }

  private discover(from: Attachment, frame: Frame): void {
    const { link, host } = from;
    const { sender, asks } = readNeighbourMessage(frame) ?? {};
    if (!sender) return;
    this.resolvers.get(link.name)?.learn(sender);
    if (!asks) return;
    const virtualHop = link.virtualHops.find(({ addresses }) => addresses[asks.family].equals(asks));
    const own = host === undefined && link.addresses.some(({ address }) => address.equals(asks));
    if (virtualHop || own)
      this.emit(from, answerAs({ address: asks, mac: sourceOf(from, virtualHop?.exit ?? NO_EXIT) }, sender));
  }

  private solicit(name: string, target: Prefix): void {
    const attachment = this.attachments.get(name);
    const own = attachment?.link.addresses.filter(({ address }) => address.family === target.family) ?? [];
    const near = own.find(({ address, length }) => address.withLength(length).contains(target)) ?? own[0];
    if (attachment && near) this.emit(attachment, askFor(target, { address: near.address, mac: attachment.link.mac }));
  }

  private emit({ port }: Attachment, frame: Frame): void {
    this.packets.push({ frame: writeFrame(frame), actions: [{ type: 'output', port }] });
  }

  private resolverOf(link: string): Resolver {
    const resolver =
      this.resolvers.get(link) ??
      new Resolver(this.clock, { ...NEXT_HOP_OPTIONS, ask: (address) => this.solicit(link, address) });
    this.resolvers.set(link, resolver);
    return resolver;
  }

  private depend(hop: Hop, flows: (mac: Mac | undefined) => Flow[]): Dependant {
    const resolver = this.resolverOf(hop.link);
    const draw = (): void => {
      made.placement = this.flowPlan.place(made.placement, flows(resolver.macOf(hop.via)));
    };
    const made: Dependant = { hop, draw, placement: undefined };
    resolver.watch(hop.via, draw);
    draw();
    return made;
  }

  private dismiss({ hop, draw, placement }: Dependant): void {
    const resolver = this.resolverOf(hop.link);
    resolver.unwatch(hop.via, draw);
    if (resolver.size === 0) this.resolvers.delete(hop.link);
    this.flowPlan.place(placement, []);
  }

  private enter(exit: number, way: Way, prefix: Prefix, hop: Hop): Entry {
    const virtualHop = way === 'in' ? exit : NO_EXIT;
    const key = `${hop.link} ${hop.via} ${virtualHop}`;
    let gateway = this.gateways.get(key);
    if (!gateway) {
      const tag = gatewayTag(key);
      const flows = (mac: Mac | undefined): Flow[] => {
        const to = this.attachments.get(hop.link);
        return to ? [gatewayFlow(to, tag, hop.via, sourceOf(to, virtualHop), mac)] : [];
      };
      gateway = Object.assign(this.depend(hop, flows), { key, tag, virtualHop, uses: 0 });
      this.gateways.set(key, gateway);
      this.tagged.set(tag, gateway);
    }
    gateway.uses++;
    return {
      gateway,
      placement: this.flowPlan.place(undefined, [routeFlow(exit, way, prefix, gateway.tag, hop.link)]),
    };
  }

  private leave({ gateway, placement }: Entry): void {
    this.flowPlan.place(placement, []);
    if (--gateway.uses > 0) return;
    this.gateways.delete(gateway.key);
    this.tagged.delete(gateway.tag);
    this.dismiss(gateway);
  }
}

function sourceOf({ link }: Attachment, virtualHop: number): Mac {
  return virtualHop === NO_EXIT ? link.mac : macOfExit(virtualHop);
}
