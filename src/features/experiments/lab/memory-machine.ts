import { formatMac, type Mac, type Prefix } from '../../../base/net/index.js';
import { ipOf, readFrame, readUdp, writeUdp } from '../../../forwarding/packet/index.js';
import { MemoryHost } from '../../../tools/lab/memory/testbed.js';
import { PROBE_PORT } from '../../../tools/lab/testbed.js';
import type { BgpPolicy, Feed, NeighborOptions } from '../../bgp/core/index.js';
import { type Network, Speaker } from '../../bgp/speaker/index.js';
import type { RouterPlan, RouterSession } from '../pop/index.js';
import { BGP_PORT } from './layout.js';
import type { Machine, MachineSetup, Received } from './testbed.js';

const SILENT = { inform: (): void => undefined, warn: (): void => undefined };

/** The length of the probe in a frame, and the MAC that it is from. */
export function probeIn(bytes: Buffer): { length: number; mac: string } | undefined {
  const frame = readFrame(bytes);
  const packet = frame && ipOf(frame);
  const datagram = packet && readUdp(packet);
  return frame && datagram?.port === PROBE_PORT
    ? { length: datagram.data.length, mac: formatMac(frame.src) }
    : undefined;
}

function neighborOf({ name, local, address, asn, kind }: RouterSession): NeighborOptions {
  const own: BgpPolicy = {
    considers: (from) => from.kind === 'local',
    import: () => ({ accept: true }),
    export: () => ({ accept: true }),
  };
  const paths = kind === 'paths' ? ({ sendPaths: 'all', receivePaths: 'all' } as const) : {};
  const exports =
    kind === 'client' ? { export: 'all', transparent: true } : { export: own, nextHop: Object.values(local) };
  return {
    name,
    address,
    asn,
    localAddress: local[4],
    connectRetry: 200,
    gracefulRestart: false,
    import: 'all',
    ...paths,
    ...exports,
  };
}

/** A machine on memory wires, with our own speaker for its router. */
export class MemoryMachine implements Machine {
  private readonly interfaces = new Map<string, MemoryHost>();
  private fitting: MachineSetup = { addresses: {}, blocks: [], router: undefined };
  private speaker: Speaker | undefined = undefined;
  private readonly feeds = new Map<string, Feed>();

  constructor(
    private readonly mac: Mac,
    private readonly network: Network,
    private readonly onProbe: (length: number) => void,
  ) {}

  has(address: string): boolean {
    return Object.values(this.fitting.addresses).some((all) => all.some((one) => one.address.address === address));
  }

  async fit(fitting: MachineSetup): Promise<void> {
    const [before, plan] = [this.fitting.router, fitting.router];
    this.fitting = fitting;
    const same = JSON.stringify([before?.asn, before?.sessions]) === JSON.stringify([plan?.asn, plan?.sessions]);
    if (!same) await this.close();
    if (!plan) return;
    const listen = [{ host: '0.0.0.0', port: BGP_PORT }];
    const { asn, routerId, sessions } = plan;
    this.speaker ??= await Speaker.start(
      { asn, routerId, listen, network: this.network, neighbors: sessions.map(neighborOf) },
      SILENT,
    );
    this.originate(this.speaker, plan, same ? before : undefined);
  }

  async received(prefix: Prefix): Promise<Received[]> {
    const [entry] = this.speaker?.core.tables.walk({ prefix }) ?? [];
    return (entry?.routes ?? [])
      .filter(({ from, status }) => from.kind !== 'local' && status !== 'rejected')
      .map(({ attributes: { nextHop, asPath, communities, unknown = [] } }) => ({
        nextHop: nextHop?.address ?? '',
        path: asPath.flatMap(({ asns }) => asns),
        communities,
        unknown: unknown.map(({ type }) => type),
      }));
  }

  async pulse(): Promise<{ established: number; mark: string }> {
    const neighbors = [...(this.speaker?.core.neighbors.values() ?? [])];
    const busy = this.speaker?.core.settled === false ? performance.now() : 0;
    return {
      established: neighbors.filter(({ facts }) => facts).length,
      mark: JSON.stringify([busy, neighbors.map(({ counts }) => counts)]),
    };
  }

  async send(src: Prefix, dst: Prefix, length: number, via?: { device: string; address: Prefix }): Promise<void> {
    const address = via?.address ?? this.fitting.gateway?.[dst.family] ?? this.follow(src, dst);
    const links = Object.entries(this.fitting.addresses).flatMap(([device, all]) =>
      all.map((one) => ({ device, ...one })),
    );
    const own = address && links.find((one) => one.address.withLength(one.length).contains(address));
    if (!address || !own) return;
    this.interfaces
      .get(own.device)
      ?.sendVia(address, own.address, writeUdp(src, dst, PROBE_PORT, Buffer.alloc(length)));
  }

  /** Adds an interface. Returns the function that its wire delivers to. */
  plug(device: string, transmit: (frame: Buffer) => void): (frame: Buffer) => void {
    const owns = ({ address }: Prefix): boolean => this.has(address);
    const host = new MemoryHost(this.mac, transmit, owns, (packet) => {
      const datagram = readUdp(packet);
      if (datagram?.port === PROBE_PORT) this.onProbe(datagram.data.length);
    });
    this.interfaces.set(device, host);
    return (frame) => host.receive(frame);
  }

  async close(): Promise<void> {
    await this.speaker?.stop(true);
    this.speaker = undefined;
    this.feeds.clear();
  }

  private follow(src: Prefix, dst: Prefix): Prefix | undefined {
    const tables = this.fitting.blocks.some((block) => block.contains(src)) ? this.speaker?.core.tables : undefined;
    const prefix = tables?.longestMatch(dst);
    const [entry] = (prefix && tables?.walk({ prefix, best: true })) ?? [];
    return entry?.routes[0]?.attributes.nextHop;
  }

  private originate({ core }: Speaker, plan: RouterPlan, before: RouterPlan | undefined): void {
    for (const { name } of plan.sessions) {
      const feed =
        this.feeds.get(name) ??
        core.addFeed({ name: `to ${name}`, asn: plan.asn, kind: 'local', import: 'all', audience: name });
      const numbered = ({ routes }: RouterPlan): (RouterPlan['routes'][number] & { pathId: number })[] => {
        const own = routes.filter(({ to = name }) => to === name);
        return own.map((route, at) => ({
          ...route,
          pathId: own.slice(0, at).filter(({ prefix }) => prefix.equals(route.prefix)).length,
        }));
      };
      this.feeds.set(name, feed);
      const routes = numbered(plan);
      for (const old of before ? numbered(before) : [])
        if (!routes.some(({ prefix, pathId }) => prefix.equals(old.prefix) && pathId === old.pathId))
          feed.withdraw(old);
      for (const { prefix, pathId, path, communities } of routes)
        feed.announce({
          prefix,
          pathId,
          attributes: { origin: 'igp', asPath: path.length > 0 ? [{ kind: 'sequence', asns: path }] : [], communities },
        });
    }
  }
}
