import { join } from 'node:path';
import { LinuxNetworkStack } from '../../../forwarding/devices/index.js';
import { runIp } from '../../../tools/lab/ovs/host.js';
import { checkHost } from '../../../tools/lab/ovs/private-ovs.js';
import { probeBindings } from '../../../tools/lab/ovs/sockets.js';
import { finishChecksums, NamespaceTestbed } from '../../../tools/lab/ovs/testbed.js';
import type { Equipment } from '../../../tools/lab/testbed.js';
import { finishAll } from '../../../tools/lab/wait.js';
import type { PlatformLayout } from './layout.js';
import { NamespaceMachine, routeProbes } from './namespace-machine.js';
import type { PlatformTestbed } from './testbed.js';

const PACKAGES = {
  ip: 'iproute2',
  ethtool: 'ethtool',
  tcpdump: 'tcpdump',
  bird: 'bird2',
  birdc: 'bird2',
  nft: 'nftables',
  sysctl: 'procps',
  setpriv: 'util-linux',
};
const BRIDGE = 'pop';
const SETTINGS = {
  'ipv6/conf/default/accept_dad': 0,
  'ipv4/conf/all/rp_filter': 0,
  'ipv4/conf/default/rp_filter': 0,
  'ipv4/icmp_ratelimit': 0,
  'ipv6/icmp/ratelimit': 0,
};
const HOST_SETTINGS = { 'ipv4/conf/all/accept_local': '1', 'ipv4/conf/all/arp_announce': '2' };

/** A namespace for each party. Every wire runs through a bridge in one more, where `tcpdump` watches. */
export class NamespacePlatformTestbed extends NamespaceTestbed<PlatformLayout> implements PlatformTestbed {
  private readonly machines = new Map<string, NamespaceMachine>();

  equip(pop: string): Equipment {
    const ovs = this.switches.get(pop);
    const mux = ovs
      ? { dataplane: 'openflow', switch: { connect: ovs.target(BRIDGE), ovsdb: ovs.ovsdb, bridge: BRIDGE } }
      : { dataplane: 'linux' };
    return { config: { bgp: { namespace: this.namespaceOf(pop) }, mux } };
  }

  machine(party: string): NamespaceMachine {
    return this.machines.get(party) as NamespaceMachine;
  }

  override async close(): Promise<void> {
    await Promise.allSettled(Array.from(this.machines.values(), (machine) => machine.close()));
    await super.close();
  }

  async build(): Promise<void> {
    checkHost(PACKAGES, 'this lab');
    const { layout } = this;
    const { stem, folder, sightings, dataplane } = this.options;
    const ovs = dataplane === 'ovs';
    const ends = layout.segments.flatMap((segment, bridge) =>
      segment.map((end, at) => ({ ...end, bridge: `wire${bridge}`, port: `wire${bridge}p${at}` })),
    );
    const parties = [...new Set(ends.map(({ party }) => party))];
    await this.addNamespace();
    // The hub only repeats.
    await new LinuxNetworkStack(stem).set({ 'ipv6/conf/default/disable_ipv6': 1 });
    await finishAll(
      parties.map(async (party) => {
        const namespace = this.namespaceOf(party);
        if (ovs && layout.pops.includes(party)) {
          const device = await this.addSwitch(party, namespace, `ovs${layout.pops.indexOf(party)}`);
          this.places.set(party, { namespace, env: device.env });
          await device.addBridges([BRIDGE]);
        } else await this.addNamespace(party);
        await new LinuxNetworkStack(namespace).set(SETTINGS);
      }),
    );
    await runIp(stem, [
      'link set lo up',
      ...layout.segments.map((_, at) => `link add wire${at} up type bridge mcast_snooping 0`),
      ...ends.flatMap(({ party, device, bridge, port }) => [
        `link add ${port} type veth peer name ${device} netns ${this.namespaceOf(party)}`,
        `link set ${port} master ${bridge} up`,
      ]),
    ]);
    await finishAll(
      parties.map(async (party) => {
        const namespace = this.namespaceOf(party);
        const devices = ends.filter((end) => end.party === party).map(({ device }) => device);
        await runIp(
          namespace,
          ['lo', ...devices].map((device) => `link set ${device} up`),
        );
        if (layout.pops.includes(party)) return;
        for (const device of ovs ? devices : []) await finishChecksums(namespace, device);
        const sources = layout.sourcesOf(party);
        await routeProbes(namespace, devices, sources);
        const receive = (data: Buffer): void => sightings.received(party, data.length);
        const sockets = await this.addSockets(namespace, probeBindings(sources), receive, HOST_SETTINGS);
        const machine = new NamespaceMachine(namespace, join(folder, `${party}.bird`), sockets);
        this.machines.set(party, machine);
        this.places.set(party, { namespace, env: { BIRD_SOCKET: machine.socket } });
      }),
    );
    const owners = new Map(ends.map(({ port, party }) => [port, party]));
    await this.watch(stem, ({ port, outward, mac = '', length }) => {
      if (!outward && owners.has(port)) sightings.arrived(owners.get(port) as string, length, mac);
    });
  }
}
