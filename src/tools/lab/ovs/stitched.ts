import type { Prefix } from '../../../base/net/index.js';
import { unused } from '../read-members.js';
import type { Network } from '../scenario.js';
import {
  distinct,
  type Equipment,
  type Host,
  type HostPlan,
  PROBE_PORT,
  type StitchedTestbed,
  trunksOf,
  type Whereabouts,
} from '../testbed.js';
import { until } from '../wait.js';
import { runIp, runIpForBothFamilies } from './host.js';
import type { PrivateOvs } from './private-ovs.js';
import { probeBindings } from './sockets.js';
import { NamespaceTestbed } from './testbed.js';

/** A host that forges a source has that address itself, and must still take packets from its true holder. */
const SETTINGS = {
  'ipv4/conf/all/accept_local': '1',
  'ipv4/conf/all/rp_filter': '0',
  'ipv4/conf/eth0/rp_filter': '0',
  'ipv4/conf/all/arp_ignore': '0',
};
const MAX_TTL = 255;
/** The kernel acts on a new carrier up to a second late. */
const CARRIER_TIMEOUT_MS = 5000;

/** One Open vSwitch with a bridge for each of a federation's switches, and a Linux host at each customer's stitch. */
export class OvsStitches extends NamespaceTestbed<readonly Network[]> implements StitchedTestbed {
  ovs!: PrivateOvs;
  private readonly networkDevices = new Map<string, Equipment>();
  /** `borrowed` are the addresses that a host has only for the probes. */
  private readonly hosts = new Map<string, { namespace: string; port: string; borrowed: Prefix[] }>();

  equip(network: string): Equipment {
    return this.networkDevices.get(network) as Equipment;
  }

  async addHost({ customer, provider, link, addresses, shadowed, sources }: HostPlan): Promise<Host> {
    const name = this.hosts.has(customer) ? `${customer}@${provider}` : customer;
    const namespace = await this.addNamespace(name);
    const borrowed = distinct([
      ...shadowed,
      ...sources.filter((source) => !addresses.some((own) => own.equals(source))),
    ]);
    this.hosts.set(name, { namespace, port: link.port, borrowed });
    await runIp(this.ovs.namespace, [`link set ${link.farEnd} netns ${namespace} name eth0`]);
    await runIp(namespace, [
      'link set lo up',
      'link set eth0 addrgenmode none',
      'link set eth0 up',
      'address add fe80::2/64 dev eth0 nodad',
      ...[...addresses, ...borrowed].map(
        (one) => `address add ${one} dev eth0 noprefixroute${one.family === 6 ? ' nodad' : ''}`,
      ),
      'route add default via 169.254.0.1 dev eth0 onlink',
      'route add ::/0 via fe80::1 dev eth0',
    ]);
    // A probe leaves by the link even if it is to an address of this very host.
    await runIpForBothFamilies(namespace, [
      `rule add pref 1 iif lo ipproto udp dport ${PROBE_PORT} lookup main`,
      'rule add pref 2 lookup local',
      'rule del pref 0',
    ]);
    const receive = (data: Buffer): void => this.options.sightings.received(customer, data.length);
    const sockets = await this.addSockets(namespace, probeBindings(sources), receive, SETTINGS, MAX_TTL);
    return {
      send: (src, dst, length) => sockets.send(src, dst, PROBE_PORT, Buffer.alloc(length)),
      remove: async () => {
        sockets.close();
        await this.removeNamespace(namespace);
        this.hosts.delete(name);
        this.places.delete(name);
      },
    };
  }

  /** A host whose link is repaired forgets its failures to find the gateway. */
  async setCarrier(port: string, up: boolean): Promise<void> {
    await runIp(this.ovs.namespace, [`link set ${port} ${up ? 'up' : 'down'}`]);
    const { namespace } = [...this.hosts.values()].find((host) => host.port === port) ?? {};
    if (!up || !namespace) return;
    const show = (): Promise<string> => runIp(namespace, ['link show dev eth0']);
    await until(show, (text) => text.includes('state UP'), CARRIER_TIMEOUT_MS);
    await runIp(namespace, ['neighbour flush dev eth0']);
  }

  /** Leaves each host with only its own addresses. */
  override async handOver(): Promise<Record<string, Whereabouts>> {
    const places = await super.handOver();
    for (const { namespace, borrowed } of this.hosts.values())
      await runIp(
        namespace,
        borrowed.map((address) => `address del ${address} dev eth0`),
      );
    return places;
  }

  async build(): Promise<void> {
    const { stem, sightings } = this.options;
    this.ovs = await this.addSwitch(stem, stem, 'ovs');
    await this.addBridges(this.ovs);
    await this.watch(stem, ({ port, outward, length }) => outward || sightings.arrived(port, length));
  }

  private async addBridges(ovs: PrivateOvs): Promise<void> {
    const { namespace, ovsdb } = ovs;
    const taken = new Set(['lo', 'ovs-netdev', 'all', 'default']);
    const bridges: string[] = [];
    const ports: { bridge: string; port: string }[] = [];
    for (const [index, network] of this.layout.entries()) {
      const { name, switches } = network;
      this.places.set(name, { namespace, env: ovs.env });
      const bridgeOf = new Map(
        switches.map((each) => {
          const wanted = switches.length > 1 ? `${name}-${each}` : name;
          const bridge = unused(/^\w[\w.-]{0,12}$/.test(wanted) ? wanted : 'bridge', taken);
          taken.add(bridge);
          bridges.push(bridge);
          return [each, bridge];
        }),
      );
      const trunks = trunksOf(network, index);
      ports.push(...trunks.flat().map((end) => ({ bridge: bridgeOf.get(end.switch) as string, port: end.port })));
      const entries = Array.from(bridgeOf, ([each, bridge]) => [each, { bridge, connect: ovs.target(bridge) }]);
      const dataplane = { kind: 'openflow', switches: Object.fromEntries(entries), veth: { ovsdb, namespace }, trunks };
      this.networkDevices.set(name, { config: { dataplane }, trunks });
    }
    await ovs.addBridges(bridges);
    if (ports.length === 0) return;
    const pairs = this.layout.flatMap(trunksOf);
    await runIp(namespace, [
      ...pairs.map(([a, b]) => `link add ${a.port} type veth peer name ${b.port}`),
      ...ports.flatMap(({ port }) => [`link set ${port} addrgenmode none`, `link set ${port} up`]),
    ]);
    await ovs.vsctl(ports.flatMap(({ bridge, port }) => ['--', 'add-port', bridge, port]));
  }
}
