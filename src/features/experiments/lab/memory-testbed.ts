import { MemorySwitch, Wires } from '../../../forwarding/devices/index.js';
import { MemoryTestbed } from '../../../tools/lab/memory/testbed.js';
import type { Sightings } from '../../../tools/lab/sightings.js';
import type { Equipment } from '../../../tools/lab/testbed.js';
import type { PlatformLayout } from './layout.js';
import { MemoryMachine, probeIn } from './memory-machine.js';
import { MemoryNetworks } from './memory-network.js';
import type { PlatformTestbed } from './testbed.js';

/** Memory switches for the PoPs, and hubs for the wires. */
export class MemoryPlatformTestbed extends MemoryTestbed implements PlatformTestbed {
  private readonly switches = new Map<string, MemorySwitch>();
  private readonly machines = new Map<string, MemoryMachine>();
  private readonly networks = new MemoryNetworks((from, address) => this.ownerOf(from, address));

  constructor(
    private readonly layout: PlatformLayout,
    sightings: Sightings,
  ) {
    super();
    for (const pop of layout.pops) this.switches.set(pop, new MemorySwitch(Date.now));
    for (const segment of layout.segments) {
      const receivers = segment.map(({ party, device }, at): ((frame: Buffer) => void) => {
        const carry = (frame: Buffer): void => {
          const probe = probeIn(frame);
          if (probe) sightings.arrived(party, probe.length, probe.mac);
          for (const [other, receive] of receivers.entries()) if (other !== at) receive(frame);
        };
        const target = this.switches.get(party);
        if (target) return target.plug(device, { up: true, carry });
        const mac = 0x020000000001 + this.machines.size;
        const machine =
          this.machines.get(party) ??
          new MemoryMachine(mac, this.networks.of(party), (length) => sightings.received(party, length));
        this.machines.set(party, machine);
        return machine.plug(device, carry);
      });
    }
  }

  equip(pop: string): Equipment {
    const switches = new Map([['main', new MemorySwitch(Date.now)]]);
    const own = { switch: this.switches.get(pop) as MemorySwitch, network: this.networks.of(pop) };
    return { config: { mux: { dataplane: 'memory' } }, memoryDevices: { wires: new Wires(), switches, pop: own } };
  }

  machine(party: string): MemoryMachine {
    return this.machines.get(party) as MemoryMachine;
  }

  async close(): Promise<void> {
    await Promise.all(Array.from(this.machines.values(), (machine) => machine.close()));
  }

  private ownerOf(from: string, address: string): string | undefined {
    const near = this.layout.segments.filter((segment) => segment.some(({ party }) => party === from)).flat();
    return near.find(
      ({ party }) =>
        party !== from && (this.machines.get(party)?.has(address) ?? this.layout.addressesOf(party).includes(address)),
    )?.party;
  }
}
