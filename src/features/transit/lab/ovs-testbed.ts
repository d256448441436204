import type { Prefix } from '../../../base/net/index.js';
import { GENEVE_PORT } from '../../../forwarding/packet/index.js';
import { runIp, runIpForBothFamilies } from '../../../tools/lab/ovs/host.js';
import type { PrivateOvs } from '../../../tools/lab/ovs/private-ovs.js';
import { openSockets, type UdpSockets } from '../../../tools/lab/ovs/sockets.js';
import { finishChecksums, NamespaceTestbed } from '../../../tools/lab/ovs/testbed.js';
import { type Equipment, hostIn, PROBE_PORT } from '../../../tools/lab/testbed.js';
import { finishAll } from '../../../tools/lab/wait.js';
import {
  type Addresses,
  type EdgePlan,
  FAMILIES,
  type LegacyPlan,
  PORTS,
  type SitePlan,
  type TransitLayout,
} from './layout.js';
import { connectHosts } from './ovs-stream.js';
import { type Stream, TRAFFIC_PORT, type TransitTestbed } from './testbed.js';

/** The bridge that the controller owns, and the one that holds the envelopes' address, with its port. */
const [BRIDGE, UNDERLAY, UNDER] = ['main', 'underlay', 'under'];
const ROUTER_SETTINGS = {
  'ipv4/ip_forward': '1',
  'ipv6/conf/all/forwarding': '1',
  'ipv4/conf/all/rp_filter': '0',
  'ipv4/conf/default/rp_filter': '0',
  'ipv4/icmp_ratelimit': '0',
  'ipv6/conf/default/accept_dad': '0',
};
/** Probes in envelopes, by the offsets of their type, protocol and port: IPv4, IPv6, and IPv4 for a mailbox. */
const WRAPPED_PROBES = `udp dst port ${GENEVE_PORT} and (${[
  [0x0800, 59, 72],
  [0x86dd, 56, 92],
  [0x88b5, 84, 97],
]
  .map(([type, protocol, port]) => `(udp[48:2] = ${type} and udp[${protocol}] = 17 and udp[${port}:2] = ${PROBE_PORT})`)
  .join(' or ')})`;

function addressing(device: string, addresses: Addresses): string[] {
  return [
    `address add ${addresses[4].address}/30 dev ${device}`,
    `address add ${addresses[6].address}/64 dev ${device} nodad`,
    `link set ${device} up`,
  ];
}

/** An Open vSwitch of its own for each transit router, and a Linux namespace for each plain router and each host. */
export class OvsTransitTestbed extends NamespaceTestbed<TransitLayout, EdgePlan> implements TransitTestbed {
  sightings: TransitTestbed['sightings'] = [];
  readonly receivers: TransitTestbed['receivers'] = new Set();
  private readonly lost = new Set<EdgePlan | string>();
  private readonly hosts = new Map<string, UdpSockets>();

  equip(network: string): Equipment {
    const entries = this.layout
      .edgesAt(network)
      .map((edge) => [edge.name, { connect: this.switches.get(edge)?.target(BRIDGE) }]);
    return { config: { dataplane: { kind: 'openflow', switches: Object.fromEntries(entries) } } };
  }

  send(customer: string, src: Prefix, dst: Prefix, port: number, data: Buffer): void {
    const host = this.hosts.get(customer);
    // A host that has no such address sends nothing, which whoever waits for the datagram reports.
    host?.send(src, dst, port, data).catch(() => undefined);
  }

  connect(from: string, src: Prefix, to: string, dst: Prefix): Promise<Stream> {
    return connectHosts(this.namespaceOf(from), src, this.namespaceOf(to), dst);
  }

  async setLost(edge: EdgePlan, lost: boolean): Promise<void> {
    const ovs = this.switches.get(edge) as PrivateOvs;
    if (!this.changes(edge, lost)) return;
    if (lost) return ovs.crashSwitch();
    await ovs.restartSwitch();
    await this.addressUnderlay(edge, ovs);
  }

  async setDropping(router: string, dropping: boolean): Promise<void> {
    if (!this.changes(router, dropping)) return;
    await runIpForBothFamilies(this.namespaceOf(router), [`rule ${dropping ? 'add' : 'del'} pref 1 blackhole`]);
  }

  /** A switch that is lost could not be asked to flush its caches. */
  override drain(): Promise<void> {
    return this.catchUp();
  }

  private changes(what: EdgePlan | string, lost: boolean): boolean {
    return lost ? !this.lost.has(what) && Boolean(this.lost.add(what)) : this.lost.delete(what);
  }

  async build(): Promise<void> {
    const { edges, legacy, sites, backbone } = this.layout;
    const plain = [...legacy.keys(), ...sites.keys()];
    await finishAll(
      edges.map((edge, at) => this.addSwitch(edge, this.namespaceOf(`${edge.network}-${edge.name}`), `ovs${at}`)),
    );
    await finishAll(
      plain.map(async (name) => {
        const namespace = await this.addNamespace(name);
        if (legacy.has(name)) await openSockets(namespace, [], ROUTER_SETTINGS);
      }),
    );
    const at = (name: string | EdgePlan): string =>
      typeof name === 'string' ? this.namespaceOf(name) : (this.switches.get(name)?.namespace as string);
    const pair = (a: string, inA: string, b: string, inB: string): string =>
      `link add name ${a} netns ${inA} type veth peer name ${b} netns ${inB}`;
    await runIp(at(plain[0] as string), [
      ...backbone.map(({ wire, up, down }) => pair(wire.name, at(up), wire.name, at(down))),
      ...edges.flatMap((edge) => [
        pair(edge.under.name, at(edge.legacy), UNDER, at(edge)),
        pair(edge.outside.name, at(edge.legacy), PORTS.outside, at(edge)),
      ]),
      ...Array.from(sites.values(), ({ customer, wire, edge, legacy: router }) =>
        pair(edge ? PORTS.inside : wire.name, at(edge ?? router), 'eth0', at(customer)),
      ),
    ]);
    await finishAll([
      ...Array.from(legacy.values(), (router) => this.buildRouter(router)),
      ...Array.from(this.switches, ([edge, ovs]) => this.buildEdge(edge, ovs)),
      ...Array.from(sites.values(), (site) => this.buildHost(site)),
    ]);
  }

  private async buildRouter({ name: router, wires, routes }: LegacyPlan): Promise<void> {
    const namespace = this.namespaceOf(router);
    await runIp(namespace, [
      'link set lo up',
      ...wires.flatMap(({ wire, end }) => addressing(wire.name, wire[end])),
      ...routes.map(({ prefix, wire, via }) => `route replace ${prefix} via ${via.address} dev ${wire.name}`),
    ]);
    await finishAll(wires.flatMap(({ wire, network }) => (network ? finishChecksums(namespace, wire.name) : [])));
    await this.watch(namespace, ({ port: wire, time }) => this.sightings.push({ router, wire, time }), WRAPPED_PROBES);
  }

  private async buildEdge(edge: EdgePlan, ovs: PrivateOvs): Promise<void> {
    this.places.set(`${edge.network}/${edge.name}`, { namespace: ovs.namespace, env: ovs.env });
    const sides = edge.inside ? [PORTS.outside, PORTS.inside] : [PORTS.outside];
    await runIp(
      ovs.namespace,
      [...sides, UNDER].flatMap((port) => [`link set ${port} addrgenmode none`, `link set ${port} arp off up`]),
    );
    await ovs.addBridges([BRIDGE, UNDERLAY]);
    await ovs.vsctl([
      ...['--', 'set-fail-mode', UNDERLAY, 'standalone', '--', 'add-port', UNDERLAY, UNDER],
      // With its port's Ethernet address, the kernel would take the packets in too, behind the switch's back.
      ...['--', 'set', 'Bridge', UNDERLAY, 'other-config:hwaddr="02:00:00:00:00:01"'],
      ...[...sides, PORTS.tunnel].flatMap((port) => ['--', 'add-port', BRIDGE, port]),
      ...['--', 'set', 'Interface', PORTS.tunnel, 'type=geneve', 'options:remote_ip=flow', 'options:key=flow'],
    ]);
    await this.addressUnderlay(edge, ovs);
  }

  private async addressUnderlay({ under }: EdgePlan, { namespace }: PrivateOvs): Promise<void> {
    await runIp(namespace, [
      `address replace ${under.down[4].address}/30 dev ${UNDERLAY}`,
      `link set ${UNDERLAY} up`,
      `route replace default via ${under.up[4].address}`,
      'neigh flush all',
    ]);
  }

  private async buildHost({ customer, wire, prefixes }: SitePlan): Promise<void> {
    const namespace = this.namespaceOf(customer);
    const own = prefixes.map(hostIn);
    const source = (family: number): string =>
      own.flatMap((address) => (address.family === family ? ` src ${address.address}` : []))[0] ?? '';
    await runIp(namespace, [
      'link set lo up',
      ...addressing('eth0', wire.down),
      ...own.map((address) => `address add ${address} dev eth0${address.family === 6 ? ' nodad' : ''}`),
      ...FAMILIES.map((family) => `route add default via ${wire.up[family].address}${source(family)}`),
    ]);
    await finishChecksums(namespace, 'eth0');
    const bindings = [TRAFFIC_PORT, PROBE_PORT].flatMap((port) => own.map(({ address }) => ({ address, port })));
    const receive = (data: Buffer, port: number): void => {
      for (const receiver of this.receivers) receiver(customer, port, data);
    };
    this.hosts.set(customer, await this.addSockets(namespace, bindings, receive));
  }
}
