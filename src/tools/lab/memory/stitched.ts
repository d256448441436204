import type { Prefix } from '../../../base/net/index.js';
import { MemorySwitch, Wires } from '../../../forwarding/devices/index.js';
import { ipOf, readFrame, readUdp, writeUdp } from '../../../forwarding/packet/index.js';
import type { Network } from '../scenario.js';
import {
  type Equipment,
  type Host,
  type HostPlan,
  PROBE_PORT,
  type StitchedTestbed,
  type TestbedOptions,
  trunksOf,
} from '../testbed.js';
import { MemoryHost, MemoryTestbed } from './testbed.js';

const HOST_MAC = 0x0a0000000001;
const MAX_TTL = 255;

/** A memory switch for each of a federation's switches, and a memory host at each customer's stitch. */
export class MemoryStitches extends MemoryTestbed implements StitchedTestbed {
  private readonly wires = new Wires();
  private readonly networkDevices = new Map<string, Equipment>();

  constructor(
    networks: readonly Network[],
    private readonly options: TestbedOptions,
  ) {
    super();
    const { wires } = this;
    wires.tap = (port, bytes) => {
      const frame = readFrame(bytes);
      const packet = frame && ipOf(frame);
      const datagram = packet && readUdp(packet);
      if (datagram) options.sightings.arrived(port, datagram.data.length);
    };
    for (const [index, network] of networks.entries()) {
      const switches = new Map(network.switches.map((name) => [name, new MemorySwitch(Date.now)]));
      const trunks = trunksOf(network, index);
      for (const [a, b] of trunks) wires.lay(a.port, b.port);
      for (const end of trunks.flat()) wires.plugIntoSwitch(end.port, switches.get(end.switch) as MemorySwitch);
      const dataplane = { switches: Object.fromEntries(network.switches.map((name) => [name, {}])), trunks };
      this.networkDevices.set(network.name, { config: { dataplane }, trunks, memoryDevices: { wires, switches } });
    }
  }

  equip(network: string): Equipment {
    return this.networkDevices.get(network) as Equipment;
  }

  async addHost({ customer, link, addresses, shadowed }: HostPlan): Promise<Host> {
    const own = new Set([...addresses, ...shadowed].map(String));
    const owns = (address: Prefix): boolean => own.has(String(address));
    const transmit = this.wires.plugIntoHost(link.farEnd as string, (frame) => host.receive(frame));
    const host: MemoryHost = new MemoryHost(HOST_MAC, transmit, owns, (packet) => {
      const datagram = readUdp(packet);
      if (datagram && owns(packet.dst)) this.options.sightings.received(customer, datagram.data.length);
    });
    const gateway = Number.parseInt(link.mac.replaceAll(':', ''), 16);
    return {
      send: async (src, dst, length) =>
        host.send(gateway, writeUdp(src, dst, PROBE_PORT, Buffer.alloc(length), MAX_TTL)),
      remove: async () => own.clear(),
    };
  }

  async setCarrier(port: string, up: boolean): Promise<void> {
    this.wires.setCarrier(port, up);
  }

  async close(): Promise<void> {
    this.wires.tap = undefined;
  }
}
