import { setImmediate as nextDue } from 'node:timers/promises';
import type { Mac, Prefix } from '../../../base/net/index.js';
import {
  answerAs,
  askFor,
  ETH_TYPE,
  ipOf,
  type ParsedIp,
  readFrame,
  readNeighbourMessage,
  writeFrame,
} from '../../../forwarding/packet/index.js';
import type { Equipment, Testbed } from '../testbed.js';

/** Software switches that run the controllers' flows. A packet crosses them within one turn of the event loop. */
export abstract class MemoryTestbed implements Testbed {
  abstract equip(network: string): Equipment;
  abstract close(): Promise<void>;

  drain(): Promise<void> {
    return nextDue();
  }
}

/** An Ethernet interface on a memory wire. It speaks ARP and neighbour discovery, and hands on its IP packets. */
export class MemoryHost {
  /** The MAC that last spoke ARP or neighbour discovery. On a wire with two ends, that is the other end's. */
  neighborMac: Mac = 0;
  private waiting: { readonly nextHop: Prefix; readonly packet: Buffer }[] = [];

  constructor(
    private readonly mac: Mac,
    private readonly transmit: (frame: Buffer) => void,
    private readonly owns: (address: Prefix) => boolean,
    private readonly onPacket: (packet: ParsedIp) => void,
  ) {}

  send(dst: Mac, packet: Buffer): void {
    const ethType = ETH_TYPE[packet.readUInt8(0) >> 4 === 4 ? 4 : 6];
    this.transmit(writeFrame({ dst, src: this.mac, ethType, payload: packet }));
  }

  /** Asks for the next hop's MAC in the name of `own`, and sends once it has the answer. */
  sendVia(nextHop: Prefix, own: Prefix, packet: Buffer): void {
    this.waiting.push({ nextHop, packet });
    this.transmit(writeFrame(askFor(nextHop, { address: own, mac: this.mac })));
  }

  receive(bytes: Buffer): void {
    const frame = readFrame(bytes);
    const { asks, sender } = (frame && readNeighbourMessage(frame)) ?? {};
    if (sender) this.neighborMac = sender.mac;
    if (sender && asks && this.owns(asks))
      this.transmit(writeFrame(answerAs({ address: asks, mac: this.mac }, sender)));
    else if (frame?.dst === this.mac) {
      const packet = ipOf(frame);
      if (packet) this.onPacket(packet);
      if (!sender || asks) return;
      const answered = this.waiting.filter(({ nextHop }) => nextHop.equals(sender.address));
      this.waiting = this.waiting.filter((one) => !answered.includes(one));
      for (const one of answered) this.send(sender.mac, one.packet);
    }
  }
}
