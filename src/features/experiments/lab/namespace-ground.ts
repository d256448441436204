import { join } from 'node:path';
import { runProgram, Stack } from '../../../forwarding/devices/index.js';
import { Capture } from '../../../tools/lab/ovs/capture.js';
import { runIp } from '../../../tools/lab/ovs/host.js';
import { checkHost, PrivateOvs } from '../../../tools/lab/ovs/private-ovs.js';
import { PROBE_PORT, type Whereabouts } from '../../../tools/lab/testbed.js';
import type { Ground, Observer } from './ground.js';
import type { Layout } from './layout.js';
import { NamespaceMachine } from './namespace-machine.js';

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

/** Waits for all, so that nothing is still being made when a failure is cleaned up. */
async function all(works: Iterable<Promise<unknown>>): Promise<void> {
  for (const outcome of await Promise.allSettled(works)) if (outcome.status === 'rejected') throw outcome.reason;
}

/** A namespace for each party. Every wire runs through a bridge in one more, where `tcpdump` watches. */
export class NamespaceGround implements Ground {
  readonly switches = new Map<string, PrivateOvs>();
  private readonly machines = new Map<string, NamespaceMachine>();
  private readonly made: string[] = [];
  private capture: Capture | undefined = undefined;

  private constructor(
    private readonly layout: Layout,
    readonly stem: string,
  ) {}

  static async start(
    layout: Layout,
    observer: Observer,
    ovs: boolean,
    folder: string,
    stem: string,
  ): Promise<NamespaceGround> {
    checkHost(PACKAGES, 'this lab');
    const ground = new NamespaceGround(layout, stem);
    try {
      await ground.build(observer, ovs, folder);
      return ground;
    } catch (error) {
      await Promise.allSettled([ground.close()]);
      throw error;
    }
  }

  namespaceOf(party: string): string {
    return `${this.stem}-${party}`;
  }

  equip(pop: string): ReturnType<Ground['equip']> {
    const ovs = this.switches.get(pop);
    const mux = ovs
      ? { dataplane: 'openflow', switch: { connect: ovs.target(BRIDGE), ovsdb: ovs.ovsdb, bridge: BRIDGE } }
      : { dataplane: 'linux' };
    return { bgp: { namespace: this.namespaceOf(pop) }, mux };
  }

  machine(party: string): NamespaceMachine {
    return this.machines.get(party) as NamespaceMachine;
  }

  async drain(): Promise<void> {
    await all(Array.from(this.switches.values(), (ovs) => ovs.flushCaches()));
    await this.capture?.catchUp();
  }

  async handOver(): Promise<Record<string, Whereabouts>> {
    await this.capture?.stop();
    this.capture = undefined;
    for (const machine of this.machines.values()) machine.closeSockets();
    const parties = [...this.layout.pops, ...this.machines.keys()];
    const envOf = (party: string): Whereabouts['env'] => {
      const machine = this.machines.get(party);
      return machine ? { BIRD_SOCKET: machine.socket } : (this.switches.get(party)?.env ?? {});
    };
    return Object.fromEntries(
      parties.map((party) => [party, { namespace: this.namespaceOf(party), env: envOf(party) }]),
    );
  }

  async close(): Promise<void> {
    await this.capture?.stop();
    await Promise.allSettled(Array.from(this.machines.values(), (machine) => machine.close()));
    await all([
      ...Array.from(this.switches.values(), (ovs) => ovs.stop()),
      ...this.made.splice(0).map((name) => runProgram('ip', ['netns', 'delete', name])),
    ]);
  }

  private async found(namespace: string): Promise<void> {
    await runProgram('ip', ['netns', 'add', namespace]);
    this.made.push(namespace);
  }

  private async build(observer: Observer, ovs: boolean, folder: string): Promise<void> {
    const { layout, stem } = this;
    const ends = layout.segments.flatMap((segment, bridge) =>
      segment.map((end, at) => ({ ...end, bridge: `wire${bridge}`, port: `wire${bridge}p${at}` })),
    );
    const parties = [...new Set(ends.map(({ party }) => party))];
    await this.found(stem);
    // The hub only repeats.
    await new Stack(stem).set({ 'ipv6/conf/default/disable_ipv6': 1 });
    await all(
      parties.map(async (party) => {
        const namespace = this.namespaceOf(party);
        if (ovs && layout.pops.includes(party)) {
          this.switches.set(
            party,
            await PrivateOvs.start({ namespace, folder: join(folder, `ovs${layout.pops.indexOf(party)}`) }),
          );
          await this.switches.get(party)?.addBridges([BRIDGE]);
        } else await this.found(namespace);
        await new Stack(namespace).set(SETTINGS);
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
    await all(
      parties.map(async (party) => {
        const namespace = this.namespaceOf(party);
        const devices = ends.filter((end) => end.party === party).map(({ device }) => device);
        await runIp(
          namespace,
          ['lo', ...devices].map((device) => `link set ${device} up`),
        );
        if (layout.pops.includes(party)) return;
        // A switch in user space passes on a checksum that was left to the hardware unfinished.
        for (const device of ovs ? devices : [])
          await runProgram('ethtool', ['-K', device, 'tx', 'off'], { namespace });
        const machine = new NamespaceMachine(namespace, join(folder, `${party}.bird`), layout.sourcesOf(party));
        this.machines.set(party, machine);
        await machine.build(devices, (length) => observer.received(party, length));
      }),
    );
    const owners = new Map(ends.map(({ port, party }) => [port, party]));
    this.capture = await Capture.watch(stem, `udp dst port ${PROBE_PORT}`, ({ port, outward, mac = '', length }) => {
      if (!outward && owners.has(port)) observer.sent(owners.get(port) as string, mac, length);
    });
  }
}
