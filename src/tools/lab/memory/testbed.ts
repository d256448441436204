import { setImmediate as nextTurn } from 'node:timers/promises';
import { MemorySwitch, Wires } from '../../../forwarding/devices/index.js';
import {
  answerAs,
  ETH_TYPE,
  type Frame,
  ipOf,
  readFrame,
  readNeighbourMessage,
  writeFrame,
  writeIp,
} from '../../../forwarding/packet/index.js';
import type { Network } from '../scenario.js';
import { type Host, type HostPlan, PROBE_PORT, type Testbed, type TrunkPorts, type Witness } from '../testbed.js';

const UDP = 17;
const UDP_HEADER = 8;
const HOST_MAC = 0x0a0000000001;

function probeLength(frame: Frame | undefined): number | undefined {
  const packet = frame && ipOf(frame);
  return packet?.protocol === UDP ? packet.payload.length - UDP_HEADER : undefined;
}

/** Software switches that run the controllers' flows, and hosts that answer ARP and neighbour discovery. */
export class MemoryTestbed implements Testbed {
  private readonly wires = new Wires();
  private readonly equipment = new Map<string, ReturnType<Testbed['equip']>>();

  constructor(
    networks: readonly Network[],
    private readonly witness: Witness,
  ) {
    const { wires } = this;
    wires.tap = (port, bytes) => {
      const length = probeLength(readFrame(bytes));
      if (length !== undefined) witness.arrived(port, length);
    };
    for (const network of networks) {
      const switches = new Map(network.switches.map((name) => [name, new MemorySwitch(Date.now)]));
      const trunks = network.trunks.map(([a, b], at): TrunkPorts => {
        const stem = `trunk${this.equipment.size}-${at}`;
        const ends: TrunkPorts = [
          { switch: a, port: `${stem}a` },
          { switch: b, port: `${stem}b` },
        ];
        wires.lay(ends[0].port, ends[1].port);
        for (const end of ends) wires.plugIntoSwitch(end.port, switches.get(end.switch) as MemorySwitch);
        return ends;
      });
      const dataplane = { switches: Object.fromEntries(network.switches.map((name) => [name, {}])), trunks };
      this.equipment.set(network.name, { dataplane, trunks, plant: { wires, switches } });
    }
  }

  equip(network: string): ReturnType<Testbed['equip']> {
    return this.equipment.get(network) as ReturnType<Testbed['equip']>;
  }

  async addHost({ customer, link, addresses, shadowed }: HostPlan): Promise<Host> {
    const own = new Set([...addresses, ...shadowed].map(String));
    const transmit = this.wires.plugIntoHost(link.farEnd as string, (bytes) => {
      const frame = readFrame(bytes) as Frame;
      const { asks, sender } = readNeighbourMessage(frame) ?? {};
      const length = probeLength(frame);
      if (asks && sender && own.has(String(asks)))
        transmit(writeFrame(answerAs({ address: asks, mac: HOST_MAC }, sender)));
      else if (length !== undefined && frame.dst === HOST_MAC && own.has(String(ipOf(frame)?.dst)))
        this.witness.received(customer, length);
    });
    const gateway = Number.parseInt(link.mac.replaceAll(':', ''), 16);
    return {
      send: async (src, dst, length) => {
        const datagram = Buffer.alloc(UDP_HEADER + length);
        for (const [at, field] of [PROBE_PORT, PROBE_PORT, datagram.length].entries())
          datagram.writeUInt16BE(field, 2 * at);
        const payload = writeIp({ src, dst, protocol: UDP, ttl: 255, payload: datagram });
        transmit(writeFrame({ dst: gateway, src: HOST_MAC, ethType: ETH_TYPE[src.family], payload }));
      },
      remove: async () => own.clear(),
    };
  }

  async setCarrier(port: string, up: boolean): Promise<void> {
    this.wires.setCarrier(port, up);
  }

  drain(): Promise<void> {
    return nextTurn();
  }

  async handOver(): ReturnType<Testbed['handOver']> {
    return {};
  }

  async close(): Promise<void> {
    this.wires.tap = undefined;
  }
}
