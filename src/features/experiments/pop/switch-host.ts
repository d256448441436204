import { formatMac } from '../../../base/net/index.js';
import { LinuxNetworkStack, NftablesFilter, runProgram } from '../../../forwarding/devices/index.js';
import { hostPortOf, type PlanLink, type PopPlan } from '../core/index.js';
import { HOST_SETTINGS, hostPlan, inputChain, quoted } from './host.js';

const OUR_PORTS = /^tpx(h[0-9a-f]{8}|e\d{1,3})$/;

export interface SwitchHostOptions {
  readonly namespace: string | undefined;
  readonly ovsdb: string;
  readonly bridge: string;
  readonly bgpPort: number;
}

/** Puts a PoP's links in an Open vSwitch bridge, each with an internal port by which this machine speaks BGP there. */
export class SwitchHost {
  private readonly stack: LinuxNetworkStack;
  private readonly filter: NftablesFilter;
  private applied = '';

  constructor(private readonly options: SwitchHostOptions) {
    this.stack = new LinuxNetworkStack(options.namespace);
    this.filter = new NftablesFilter(options.namespace);
  }

  interfaces(): Promise<string[]> {
    return this.stack.interfaces();
  }

  /** Does nothing if the links have not changed, unless `again` is set. */
  async apply({ links }: PopPlan, again: boolean): Promise<void> {
    const { stack, filter, options } = this;
    if (!again && this.applied === JSON.stringify(links)) return;
    const deviceOf = ({ name }: PlanLink): string => hostPortOf(name);
    const open = links.filter(({ kind }) => kind !== 'closed');
    const plan = hostPlan(links, deviceOf);
    // With the userspace datapath, the kernel too sees what arrives on a port.
    const raw = ['tpxe*', ...links.map(({ name }) => name)];
    const guarded = [...raw, ...open.filter(({ guest }) => guest).map(deviceOf)];
    if (again) filter.doubt();
    await filter.apply(
      new Map([
        ['input', inputChain(links, deviceOf, guarded, options.bgpPort)],
        ['forward', { hook: 'forward', rules: [...raw, 'tpxh*'].map((name) => `iifname ${quoted(name)} drop`) }],
      ]),
    );
    if (this.applied === '') await stack.set(HOST_SETTINGS);
    const ports = (await this.vsctl(['list-ports', options.bridge])).split('\n');
    const wanted = open.flatMap((link) => [link.name, deviceOf(link)]);
    const commands = [
      ...ports
        .filter((port) => OUR_PORTS.test(port) && !wanted.includes(port))
        .map((port) => ['del-port', options.bridge, port]),
      ...open
        .filter((link) => !ports.includes(deviceOf(link)))
        .flatMap((link) => [
          ['add-port', options.bridge, deviceOf(link)],
          ['set', 'Interface', deviceOf(link), 'type=internal', `mac="${formatMac(link.mac)}"`],
        ]),
    ];
    await this.run(commands);
    await stack.apply(plan);
    // A tunnel's device exists only now.
    await this.run(
      open.filter(({ name }) => !ports.includes(name)).map(({ name }) => ['add-port', options.bridge, name]),
    );
    this.applied = JSON.stringify(links);
  }

  private async run(commands: readonly string[][]): Promise<void> {
    if (commands.length > 0) await this.vsctl(commands.flatMap((command) => ['--', ...command]));
  }

  private vsctl(args: readonly string[]): Promise<string> {
    return runProgram('ovs-vsctl', [`--db=${this.options.ovsdb}`, '--timeout=20', ...args]);
  }
}
