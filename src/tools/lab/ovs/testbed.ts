import { join } from 'node:path';
import { unused } from '../read-members.js';
import type { Network } from '../scenario.js';
import type { Host, HostPlan, Testbed, TrunkPorts, Whereabouts, Witness } from '../testbed.js';
import { Capture } from './capture.js';
import { NamespaceHost, runIp } from './host.js';
import { PrivateOvs } from './private-ovs.js';

/** A private Open vSwitch with a bridge for each switch, veth pairs for wires, and a namespace for each host. */
export class OvsTestbed implements Testbed {
  private readonly equipment = new Map<string, ReturnType<Testbed['equip']>>();
  private readonly hosts = new Map<string, NamespaceHost>();
  private capture: Capture | undefined = undefined;

  private constructor(
    readonly ovs: PrivateOvs,
    private readonly witness: Witness,
  ) {}

  /** The names of all the namespaces that it makes start with `stem`. */
  static async start(
    networks: readonly Network[],
    witness: Witness,
    folder: string,
    stem: string,
  ): Promise<OvsTestbed> {
    const ovs = await PrivateOvs.start({
      namespace: stem,
      folder: join(folder, 'ovs'),
      alsoNeeds: { tcpdump: 'tcpdump' },
    });
    const testbed = new OvsTestbed(ovs, witness);
    try {
      await testbed.build(networks);
      testbed.capture = await Capture.start(stem, witness);
      return testbed;
    } catch (error) {
      await Promise.allSettled([testbed.close()]);
      throw error;
    }
  }

  equip(network: string): ReturnType<Testbed['equip']> {
    return this.equipment.get(network) as ReturnType<Testbed['equip']>;
  }

  async addHost(plan: HostPlan): Promise<Host> {
    const { customer, provider } = plan;
    const name = this.hosts.has(customer) ? `${customer}@${provider}` : customer;
    const host = new NamespaceHost(`${this.ovs.namespace}-${name}`, plan);
    this.hosts.set(name, host);
    await host.build(this.ovs.namespace, this.witness);
    return {
      send: (...probe) => host.send(...probe),
      remove: async () => {
        await host.remove();
        this.hosts.delete(name);
      },
    };
  }

  async setCarrier(port: string, up: boolean): Promise<void> {
    await runIp(this.ovs.namespace, [`link set ${port} ${up ? 'up' : 'down'}`]);
    if (up) for (const host of this.hosts.values()) await host.portRepaired(port);
  }

  async drain(): Promise<void> {
    await this.ovs.flushCaches();
    await this.capture?.catchUp();
  }

  async handOver(): Promise<Record<string, Whereabouts>> {
    const { namespace, env } = this.ovs;
    await this.capture?.stop();
    this.capture = undefined;
    for (const host of this.hosts.values()) await host.handOver();
    return Object.fromEntries([
      ...Array.from(this.equipment.keys(), (name) => [name, { namespace, env }]),
      ...Array.from(this.hosts, ([name, host]) => [name, { namespace: host.namespace, env: {} }]),
    ]);
  }

  async close(): Promise<void> {
    await this.capture?.stop();
    const outcomes = await Promise.allSettled([
      ...Array.from(this.hosts.values(), (host) => host.remove()),
      this.ovs.stop(),
    ]);
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
  }

  private async build(networks: readonly Network[]): Promise<void> {
    const { ovs } = this;
    const { namespace, ovsdb } = ovs;
    const taken = new Set(['lo', 'ovs-netdev', 'all', 'default']);
    const bridges: string[] = [];
    const ports: { bridge: string; port: string }[] = [];
    for (const [index, { name, switches, trunks: pairs }] of networks.entries()) {
      const bridgeOf = new Map(
        switches.map((each) => {
          const wanted = switches.length > 1 ? `${name}-${each}` : name;
          const bridge = unused(/^\w[\w.-]{0,12}$/.test(wanted) ? wanted : 'bridge', taken);
          taken.add(bridge);
          bridges.push(bridge);
          return [each, bridge];
        }),
      );
      const trunks = pairs.map(
        ([a, b], at): TrunkPorts => [
          { switch: a, port: `trunk${index}-${at}a` },
          { switch: b, port: `trunk${index}-${at}b` },
        ],
      );
      ports.push(...trunks.flat().map((end) => ({ bridge: bridgeOf.get(end.switch) as string, port: end.port })));
      const entries = Array.from(bridgeOf, ([each, bridge]) => [each, { bridge, connect: ovs.target(bridge) }]);
      const dataplane = { kind: 'openflow', switches: Object.fromEntries(entries), veth: { ovsdb, namespace }, trunks };
      this.equipment.set(name, { dataplane, trunks });
    }
    await ovs.addBridges(bridges);
    if (ports.length === 0) return;
    const pairs = [...this.equipment.values()].flatMap(({ trunks }) => trunks);
    await runIp(namespace, [
      ...pairs.map(([a, b]) => `link add ${a.port} type veth peer name ${b.port}`),
      ...ports.flatMap(({ port }) => [`link set ${port} addrgenmode none`, `link set ${port} up`]),
    ]);
    await ovs.vsctl(ports.flatMap(({ bridge, port }) => ['--', 'add-port', bridge, port]));
  }
}
