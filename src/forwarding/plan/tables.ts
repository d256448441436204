import type { Flow } from './flow.js';

/** OpenFlow keeps 255 to mean all tables. */
const MAX_TABLE = 254;

export interface TableInfo {
  readonly number: number;
  readonly name: string;
  /** The part that defines what the table does. Another part may add flows that lead into its own tables. */
  readonly owner: string;
}

/** The flow tables of one kind of switch. `tables` gives their numbers by owner and name. */
export class Pipeline<Tables extends Record<string, Record<string, number>> = Record<string, Record<string, number>>> {
  private readonly byNumber = new Map<number, TableInfo>();

  constructor(readonly tables: Tables) {
    for (const [owner, own] of Object.entries(tables))
      for (const [name, number] of Object.entries(own)) {
        const other = this.byNumber.get(number);
        if (other) throw new Error(`flow table ${number} is both ${other.owner}.${other.name} and ${owner}.${name}`);
        if (!Number.isInteger(number) || number < 0 || number > MAX_TABLE)
          throw new Error(`flow table ${owner}.${name} needs a number from 0 to ${MAX_TABLE}, not ${number}`);
        this.byNumber.set(number, { number, name, owner });
      }
  }

  list(): TableInfo[] {
    return [...this.byNumber.values()];
  }

  /** Throws if a flow names a table that is not declared, or does not go forward, which OpenFlow forbids. */
  check({ table, goto }: Flow): void {
    if (!this.byNumber.has(table)) throw new Error(`a flow is in table ${table}, which is not declared`);
    if (goto === undefined) return;
    if (!this.byNumber.has(goto)) throw new Error(`a flow in table ${table} goes to ${goto}, which is not declared`);
    if (goto <= table) throw new Error(`a flow in table ${table} goes to ${goto}, but may only go to a later table`);
  }
}

// Never renumber a released table: an upgraded controller would move its flows in switches that carry traffic.

/** A network's switches, which routing shares with the bridge and transit. */
export const NETWORK_PIPELINE = new Pipeline({
  routing: {
    classify: 0,
    source: 1,
    route: 2,
    ingress: 3,
    consent: 4,
    forward: 5,
    egress: 6,
    host: 7,
    output: 8,
    /** It comes after the bridge's tables, which lead to it too. */
    report: 14,
  },
  bridge: { destination: 10, policy: 11, route: 12, gateway: 13 },
  transit: { side: 20, admit: 21, length: 22, size: 23, onward: 24, deliver: 25, report: 26 },
} as const);

/** The switch of a PoP for experiments. It is a device of its own, so its numbers start again. */
export const POP_PIPELINE = new Pipeline({
  experiments: { classify: 0, source: 1, exitLimit: 2, popLimit: 3, route: 4, gateway: 5, report: 6 },
} as const);
