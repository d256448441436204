import type { Prefix } from '../../../base/net/index.js';
import { MemorySwitch, plugTunnel, Wires } from '../../../forwarding/devices/index.js';
import {
  deservesError,
  echoReply,
  GENEVE_PORT,
  type ParsedIp,
  readGeneve,
  readIp,
  readTooBig,
  readUdp,
  setTtl,
  timeExceeded,
  writeUdp,
} from '../../../forwarding/packet/index.js';
import { MemoryHost, MemoryTestbed } from '../../../tools/lab/memory/testbed.js';
import { type Equipment, hostIn, PROBE_PORT } from '../../../tools/lab/testbed.js';
import { readMessage } from '../core/index.js';
import {
  type Addresses,
  type EdgePlan,
  type LegacyPlan,
  PORTS,
  type SitePlan,
  type TransitLayout,
  type Wire,
} from './layout.js';
import { type Channel, MemoryStream } from './memory-stream.js';
import type { Stream, TransitTestbed } from './testbed.js';

type End = 'up' | 'down';

const MTU = 1500;
const NEIGHBOUR_MAC = 0x0a0000000001;
const FIRST_STREAM_PORT = 10_000;

/** Also one inside an envelope, or inside a mailbox's message. */
function isProbe(packet: ParsedIp | undefined): boolean {
  const datagram = packet && readUdp(packet);
  const frame = datagram?.port === GENEVE_PORT ? readGeneve(datagram.data)?.frame : undefined;
  if (!frame) return datagram?.port === PROBE_PORT;
  return isProbe(readIp(readMessage(frame)?.body ?? frame.subarray(14)));
}

/** Software switches that run the controllers' flows, among plain routers and hosts that pass real packets. */
export class MemoryTransitTestbed extends MemoryTestbed implements TransitTestbed {
  sightings: TransitTestbed['sightings'] = [];
  readonly receivers: TransitTestbed['receivers'] = new Set();
  /** Milliseconds that a plain router holds each packet for. */
  readonly delays = new Map<string, number>();
  readonly learnt = new Map<string, LegacyPlan['routes']>();
  readonly switches = new Map<EdgePlan, MemorySwitch>();
  /** For the links that controllers make. */
  readonly wires = new Wires();
  private readonly ends = new Map<string, (packet: ParsedIp) => void>();
  private readonly silent = new Set<EdgePlan | string>();
  private readonly mtus = new Map<string, number>();
  private readonly ports = new Map<number, (data: Buffer) => void>();
  private clock = 0;
  private closed = false;

  constructor(private readonly layout: TransitLayout) {
    super();
    for (const router of layout.legacy.values())
      for (const { wire, end } of router.wires)
        this.ends.set(wire.name + end, (packet) => this.route(router, wire, wire[end], packet));
    for (const edge of layout.edges) this.buildEdge(edge);
    for (const site of layout.sites.values())
      this.ends.set(`${site.wire.name}down`, (packet) => this.host(site, packet));
  }

  equip(network: string): Equipment {
    const switches = new Map(
      this.layout.edgesAt(network).map((edge) => [edge.name, this.switches.get(edge) as MemorySwitch]),
    );
    return {
      config: { dataplane: { switches: Object.fromEntries(Array.from(switches.keys(), (name) => [name, {}])) } },
      memoryDevices: { wires: this.wires, switches },
    };
  }

  send(customer: string, src: Prefix, dst: Prefix, port: number, data: Buffer): void {
    this.carry((this.layout.sites.get(customer) as SitePlan).wire, 'up', writeUdp(src, dst, port, data));
  }

  async connect(from: string, src: Prefix, to: string, dst: Prefix): Promise<Stream> {
    const port = FIRST_STREAM_PORT + this.ports.size;
    const channel = (customer: string, near: Prefix, far: Prefix, number: number): Channel => ({
      room: () => (this.mtus.get(customer) ?? MTU) - (near.family === 4 ? 28 : 48),
      send: (data) => this.send(customer, near, far, number, data),
    });
    const stream = new MemoryStream(channel(from, src, dst, port), channel(to, dst, src, port + 1));
    this.ports.set(port, (data) => stream.onSegment(data)).set(port + 1, (data) => stream.onAcknowledgement(data));
    return stream;
  }

  async setLost(edge: EdgePlan | string, lost: boolean): Promise<void> {
    if (lost) this.silent.add(edge);
    else this.silent.delete(edge);
  }

  setDropping(router: string, dropping: boolean): Promise<void> {
    return this.setLost(router, dropping);
  }

  async close(): Promise<void> {
    this.closed = true;
  }

  private carry(wire: Wire, to: End, bytes: Buffer): void {
    const packet = bytes.length <= MTU && !this.closed && readIp(bytes);
    if (packet) queueMicrotask(() => this.ends.get(wire.name + to)?.(packet));
  }

  private buildEdge(edge: EdgePlan): void {
    const device = new MemorySwitch(Date.now);
    const alive = (): boolean => !this.silent.has(edge);
    this.switches.set(edge, device);
    const take = plugTunnel(
      device,
      PORTS.tunnel,
      edge.under.down[4],
      (packet) => alive() && this.carry(edge.under, 'up', packet),
    );
    this.ends.set(`${edge.under.name}down`, ({ bytes }) => alive() && take(bytes));
    const plug = (port: string, wire: Wire, ours: End, theirs: End): void => {
      const host: MemoryHost = new MemoryHost(
        NEIGHBOUR_MAC,
        device.plug(port, { up: true, carry: (frame) => alive() && host.receive(frame) }),
        (address) => address.equals(wire[theirs][address.family]),
        ({ bytes }) => this.carry(wire, theirs, bytes),
      );
      this.ends.set(wire.name + ours, ({ bytes }) => alive() && host.send(host.neighborMac, bytes));
    };
    plug(PORTS.outside, edge.outside, 'down', 'up');
    if (edge.inside) plug(PORTS.inside, edge.inside, 'up', 'down');
  }

  private route(router: LegacyPlan, arrival: Wire, ours: Addresses, packet: ParsedIp): void {
    const { family } = packet.dst;
    const see = (wire: Wire): void =>
      void (isProbe(packet) && this.sightings.push({ router: router.name, wire: wire.name, time: ++this.clock }));
    const local = router.wires.some(({ wire, end }) => wire[end][family].equals(packet.dst));
    const expired = packet.ttl <= 1 && deservesError(packet) ? timeExceeded(ours[family], packet) : undefined;
    const next = local || packet.ttl <= 1 ? readIp((local ? echoReply(packet) : expired) ?? Buffer.alloc(0)) : packet;
    see(arrival);
    if (!next || this.silent.has(router.name)) return;
    const [routed] = [...router.routes, ...(this.learnt.get(router.name) ?? [])]
      .filter(({ prefix }) => prefix.contains(next.dst))
      .sort((a, b) => b.prefix.length - a.prefix.length);
    const way =
      router.wires.find(({ wire }) => wire.subnets.some((subnet) => subnet.contains(next.dst))) ??
      router.wires.find(({ wire }) => wire === routed?.wire);
    if (!way) return;
    const bytes = Buffer.from(next.bytes);
    setTtl(bytes, next.ttl - 1);
    see(way.wire);
    const pass = (): void => this.carry(way.wire, way.end === 'up' ? 'down' : 'up', bytes);
    const delay = this.delays.get(router.name);
    if (delay) setTimeout(pass, delay);
    else pass();
  }

  private host({ customer, wire, prefixes }: SitePlan, packet: ParsedIp): void {
    if (!prefixes.some((prefix) => hostIn(prefix).equals(packet.dst))) return;
    const [datagram, echo, mtu] = [readUdp(packet), echoReply(packet), readTooBig(packet)];
    if (echo) this.carry(wire, 'up', echo);
    if (mtu) this.mtus.set(customer, mtu);
    if (!datagram) return;
    const stream = this.ports.get(datagram.port);
    if (stream) stream(datagram.data);
    else for (const receiver of this.receivers) receiver(customer, datagram.port, datagram.data);
  }
}
