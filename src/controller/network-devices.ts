import { TrustplexError } from '../base/errors/index.js';
import {
  type Device,
  type LinkEnd,
  type LinkOrder,
  type LinkProvider,
  MemoryDevice,
  MemoryLinks,
  MemorySwitch,
  OpenFlowDevice,
  StaticLinks,
  SwitchListener,
  VethLinks,
  Wires,
} from '../forwarding/devices/index.js';
import type { DataplaneConfig } from './config/dataplane.js';

/** Memory switches that outlast a controller, and the wires that they share with other networks. */
export interface MemoryDevices {
  readonly wires: Wires;
  readonly switches: ReadonlyMap<string, MemorySwitch>;
  /** Stand-ins for features' own equipment. Each feature knows its key. */
  readonly [key: string]: unknown;
}

export interface EquipmentOptions {
  readonly memoryDevices: MemoryDevices | undefined;
  /** The OpenFlow generation of a controller that has a standby. */
  readonly generation: bigint | undefined;
  /** The ends of the stored links. */
  readonly ends: readonly LinkEnd[];
  warn(message: string): void;
}

/** A network's switches, and the sources of its links, as the configuration describes them. */
export class NetworkDevices implements LinkProvider {
  readonly devices = new Map<string, Device>();
  private made: LinkProvider | undefined = undefined;
  private listener: SwitchListener | undefined = undefined;
  /** Our own memory switches, in which we must plug the cables that the configuration speaks of. */
  private own: ReadonlyMap<string, MemorySwitch> | undefined = undefined;

  private constructor(private config: DataplaneConfig) {}

  static async open(config: DataplaneConfig, options: EquipmentOptions): Promise<NetworkDevices> {
    const networkDevices = new NetworkDevices(config);
    if (config.kind === 'memory') networkDevices.buildInMemory(options);
    else await networkDevices.dial(options);
    return networkDevices;
  }

  /** Takes new static ports and trunks. */
  configure(config: DataplaneConfig): void {
    this.config = config;
    const { own } = this;
    const plug = (end: LinkEnd, carry: (frame: Buffer) => void): ((frame: Buffer) => void) | undefined => {
      const target = own?.get(end.switch);
      return target?.ports.some(({ name }) => name === end.port)
        ? undefined
        : target?.plug(end.port, { up: true, carry });
    };
    for (const port of Object.values(config.ports)) plug(port, () => undefined);
    for (const trunk of config.trunks) {
      const receivers: ReturnType<typeof plug>[] = trunk.map((end, at) =>
        plug(end, (frame) => receivers[1 - at]?.(frame)),
      );
    }
  }

  async attach(order: LinkOrder): Promise<LinkEnd> {
    if (order.port !== undefined) return new StaticLinks(new Map(Object.entries(this.config.ports))).attach(order);
    if (order.vlan !== undefined) throw new TrustplexError('invalid', 'bad-vlan', 'a VLAN needs a static port');
    if (this.made) return this.made.attach(order);
    throw new TrustplexError('invalid', 'port-needed', 'this network makes no links', 'name one of its static ports');
  }

  async detach(end: LinkEnd): Promise<void> {
    const fixed = Object.values(this.config.ports).some((port) => port.switch === end.switch && port.port === end.port);
    if (!fixed && end.vlan === undefined) await this.made?.detach(end);
  }

  async close(): Promise<void> {
    await this.listener?.close();
  }

  private buildInMemory({ memoryDevices, ends }: EquipmentOptions): void {
    const switches =
      memoryDevices?.switches ?? new Map(this.config.switches.map(({ name }) => [name, new MemorySwitch(Date.now)]));
    const links = new MemoryLinks(memoryDevices?.wires ?? new Wires(), switches);
    this.made = links;
    for (const [name, target] of switches) this.devices.set(name, new MemoryDevice(target));
    if (memoryDevices) return;
    this.own = switches;
    this.configure(this.config);
    for (const end of ends)
      if (!switches.get(end.switch)?.ports.some(({ name }) => name === end.port)) links.revive(end);
  }

  private async dial({ generation, warn }: EquipmentOptions): Promise<void> {
    const { listen, switches, veth } = this.config;
    this.listener = listen && (await SwitchListener.open(listen.host, listen.port, warn));
    this.made = veth && new VethLinks(veth);
    for (const { name, connect, datapathId } of switches) {
      const target = connect
        ? { connect }
        : { listener: this.listener as SwitchListener, datapathId: BigInt(`0x${datapathId}`) };
      this.devices.set(name, new OpenFlowDevice({ target, generation }));
    }
  }
}
