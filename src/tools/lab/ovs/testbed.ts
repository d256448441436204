import { join } from 'node:path';
import { runProgram } from '../../../forwarding/devices/index.js';
import type { Equipment, Testbed, TestbedOptions, Whereabouts } from '../testbed.js';
import { finishAll } from '../wait.js';
import { Capture, type Observer } from './capture.js';
import { PrivateOvs } from './private-ovs.js';
import { UdpSockets } from './sockets.js';

/** Open vSwitch reads packets as they are on the wire, so whoever sends to it must finish their checksums. */
export function finishChecksums(namespace: string, device: string): Promise<string> {
  return runProgram('ethtool', ['-K', device, 'tx', 'off'], { namespace });
}

/**
 * The real test bed: network namespaces, private Open vSwitches, UDP sockets, and `tcpdump` to watch the probes.
 * A subclass lays out its topology with these in `build`. Whatever it has made, even half-way, is removed here.
 */
export abstract class NamespaceTestbed<Layout, SwitchKey = string> implements Testbed {
  readonly switches = new Map<SwitchKey, PrivateOvs>();
  /** By the names that `lab exec` takes. */
  protected readonly places = new Map<string, Whereabouts>();
  private readonly namespaces = new Set<string>();
  private readonly captures: Capture[] = [];
  private readonly sockets: UdpSockets[] = [];

  constructor(
    protected readonly layout: Layout,
    protected readonly options: TestbedOptions,
  ) {}

  abstract build(): Promise<void>;
  abstract equip(network: string): Equipment;

  namespaceOf(name: string): string {
    return `${this.options.stem}-${name}`;
  }

  async drain(): Promise<void> {
    await finishAll(Array.from(this.switches.values(), (ovs) => ovs.flushCaches()));
    await this.catchUp();
  }

  async handOver(): Promise<Record<string, Whereabouts>> {
    await this.stopProbing();
    return Object.fromEntries(this.places);
  }

  async close(): Promise<void> {
    await this.stopProbing();
    await finishAll([
      ...Array.from(this.switches.values(), (ovs) => ovs.stop()),
      ...[...this.namespaces].map((namespace) => this.removeNamespace(namespace)),
    ]);
  }

  /** Without a name, it is the lab's own, which `lab exec` does not offer. */
  protected async addNamespace(name?: string): Promise<string> {
    const namespace = name === undefined ? this.options.stem : this.namespaceOf(name);
    if (name !== undefined) this.places.set(name, { namespace, env: {} });
    await runProgram('ip', ['netns', 'add', namespace]);
    this.namespaces.add(namespace);
    return namespace;
  }

  protected async removeNamespace(namespace: string): Promise<void> {
    if (this.namespaces.delete(namespace)) await runProgram('ip', ['netns', 'delete', namespace]);
  }

  /** It makes its own namespace. `folder` is within the lab's. */
  protected async addSwitch(key: SwitchKey, namespace: string, folder: string): Promise<PrivateOvs> {
    const alsoNeeds = { tcpdump: 'tcpdump' };
    const ovs = await PrivateOvs.start({ namespace, folder: join(this.options.folder, folder), alsoNeeds });
    this.switches.set(key, ovs);
    return ovs;
  }

  protected async addSockets(...args: Parameters<typeof UdpSockets.open>): Promise<UdpSockets> {
    const sockets = await UdpSockets.open(...args);
    this.sockets.push(sockets);
    return sockets;
  }

  /** `alsoFilter` is a `tcpdump` expression for what to report besides bare probes. */
  protected async watch(namespace: string, observer: Observer, alsoFilter?: string): Promise<void> {
    this.captures.push(await Capture.watch(namespace, observer, alsoFilter));
  }

  protected catchUp(): Promise<void> {
    return finishAll(this.captures.map((capture) => capture.catchUp()));
  }

  private async stopProbing(): Promise<void> {
    for (const sockets of this.sockets.splice(0)) sockets.close();
    await Promise.all(this.captures.splice(0).map((capture) => capture.stop()));
  }
}
