import type { MeterCount } from '../../../forwarding/plan/index.js';
import { Contract } from './contract.js';
import type { TransitDataplane } from './dataplane.js';
import { MAIL_BYTES } from './messages.js';
import { ETHERNET_BYTES, slotCountedBy } from './pipeline.js';
import { recordKey } from './records.js';

export interface Tally {
  readonly packets: number;
  readonly bytes: number;
}

export interface UsageRecord extends Tally {
  readonly version: 1;
  /** What each router's meter said when it was last read. */
  readonly readings: Readonly<Record<string, Tally>>;
}

const NONE: UsageRecord = { version: 1, packets: 0, bytes: 0, readings: {} };

/** The IP packets that each contract has admitted, added up from meters that start again when a switch does. */
export class ContractUsage {
  readonly records = new Map<string, UsageRecord>();

  constructor(private readonly dataplane: TransitDataplane) {}

  of({ record }: Contract): Tally {
    const { packets, bytes } = this.records.get(record.id) ?? NONE;
    return { packets, bytes };
  }

  count(router: string, meters: readonly MeterCount[]): void {
    for (const { id, packets, bytes } of meters) {
      const contract = this.dataplane.slotOwner(slotCountedBy(id) ?? 0);
      if (!(contract instanceof Contract)) continue;
      const wrapping = ETHERNET_BYTES + (contract.mailbox ? MAIL_BYTES : 0);
      this.read(contract.record.id, router, { packets, bytes: Math.max(0, bytes - wrapping * packets) });
    }
  }

  /** Call when a contract's meters are removed. Should it go on after all, new ones count from nothing. */
  resetReadings(id: string): void {
    const old = this.records.get(id);
    if (old) this.put(id, { ...old, readings: {} });
  }

  forget(id: string): void {
    this.records.delete(id);
    this.dataplane.core.notes.set(recordKey('usage', id), undefined);
  }

  private read(id: string, router: string, { packets, bytes }: Tally): void {
    const old = this.records.get(id) ?? NONE;
    const last = old.readings[router] ?? NONE;
    if (packets === last.packets) return;
    const base = packets < last.packets || bytes < last.bytes ? NONE : last;
    const record: UsageRecord = {
      version: 1,
      packets: old.packets + packets - base.packets,
      bytes: old.bytes + bytes - base.bytes,
      readings: { ...old.readings, [router]: { packets, bytes } },
    };
    this.put(id, record);
  }

  private put(id: string, record: UsageRecord): void {
    this.records.set(id, record);
    this.dataplane.core.notes.set(recordKey('usage', id), JSON.stringify(record));
  }
}
