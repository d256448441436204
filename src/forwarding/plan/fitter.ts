import { TrustplexError } from '../../base/errors/index.js';
import { changeSize, difference, type Plan, type PlanChange } from './difference.js';
import { withinLimit, withoutRefused } from './fit-table.js';
import { type Flow, flowKey, formatEffect, type Meter } from './flow.js';

/** A switch would not take one flow or meter. */
export class EntryRefused extends TrustplexError {
  constructor(
    message: string,
    readonly entry: Flow | Meter,
    /** What the switch holds now. */
    readonly held: Plan,
    /** If the flow's table was full: how many entries it had at that moment. */
    readonly room?: number,
  ) {
    super(room === undefined ? 'invalid' : 'limit', 'switch-refused', message);
  }
}

/** One thing to ask of a switch: a change to what it holds, or to hold a whole plan whatever it has now. */
export type Instruction = { readonly change: PlanChange } | { readonly plan: Plan };

/** After this many refusals in one table, other new flows of the same form are not tried. */
const MAX_SINGLE_REFUSALS = 8;
const MAX_ATTEMPTS = 200;
/** A retry offers a full table twice its known room and this many more, so that it costs no more than the table. */
const RETRY_EXTRA_ENTRIES = 1000;
const MAX_OWNERS_NAMED = 3;

function spell(flow: Flow): string {
  return `${flowKey(flow)} ${formatEffect(flow)}`;
}

/** Which fields and actions a flow uses, without their values. */
function formOf({ match, actions = [] }: Flow): string {
  const fields = Object.entries(match).flatMap(([name, value]) => (value === undefined ? [] : name));
  return [match.ethType, ...fields, ...actions.map(({ type }) => type)].join();
}

class Table {
  readonly planned = new Map<string, Flow>();
  /** What the switch holds, or has just been asked to. */
  held = new Map<string, Flow>();
  leftOut = new Map<string, Flow>();
  /** The owners that have a flow left out, and so get no more room in this table. */
  shortOwners = new Set<string | undefined>();
  limit = Number.POSITIVE_INFINITY;
  /** The limit is what the switch has shown, and not a guess for a retry. */
  measured = false;
  /** It is over its limit, so it takes no new entry even in exchange for an old one. */
  overfull = false;
  readonly refused = new Set<string>();
  readonly refusedForms = new Set<string>();
  complaint = '';
  stale = true;
}

/**
 * Fits one switch's plan to what that switch will take, and knows what is left out. While the switch refuses
 * nothing, it keeps no state and passes each change on as it is.
 */
export class FlowFitter {
  /** The flows that are left out, by table and key, as of the last confirmed change. */
  private leftOut: ReadonlyMap<string, Flow>[] = [];
  private summary: string[] = [];
  private tables: Map<number, Table> | undefined = undefined;
  private heldMeters: readonly Meter[] = [];
  private readonly refusedMeters = new Set<number>();
  private meterComplaint = '';

  /** `source` gives the plan as of the last change that was handed out. */
  constructor(private readonly source: { flows(): readonly Flow[]; meters(): readonly Meter[] }) {}

  /** What is left out and why, in words. */
  get warnings(): readonly string[] {
    return this.summary;
  }

  lacks(flow: Flow): boolean {
    return this.leftOut[flow.table]?.has(flowKey(flow)) === true;
  }

  lacksFlowsOf(owner: string): boolean {
    return this.leftOut.some((flows) => [...flows.values()].some((flow) => flow.owner === owner));
  }

  /** Has the next change offer the switch what was left out. */
  retry(): void {
    for (const table of this.tables?.values() ?? []) {
      table.stale ||= table.leftOut.size > 0;
      table.limit = 2 * table.limit + RETRY_EXTRA_ENTRIES;
      table.measured = table.overfull = false;
      table.refused.clear();
      table.refusedForms.clear();
    }
    this.refusedMeters.clear();
  }

  /**
   * Takes the switch through a change, or without one, from unknown contents to the whole plan. Carry out each
   * instruction, and answer with the switch's refusal if there is one.
   */
  *install(change: PlanChange | undefined): Generator<Instruction, void, EntryRefused | undefined> {
    if (!change) this.forget();
    const fitted = change && this.tables ? this.fitChange(change) : change;
    let refusal =
      fitted && changeSize(fitted) === 0 ? undefined : yield fitted ? { change: fitted } : { plan: this.whole() };
    for (let attempt = 1; refusal; attempt++) {
      if (attempt > MAX_ATTEMPTS) throw refusal;
      const crowded = this.learn(refusal);
      const before = crowded?.held;
      for (const table of this.tables?.values() ?? []) this.fit(table);
      const plan = this.whole();
      refusal = before && (yield { plan: withoutAdditions(plan, (refusal.entry as Flow).table, before) });
      refusal ??= yield { plan };
    }
    this.publish();
  }

  private forget(): void {
    this.tables = undefined;
    this.heldMeters = [];
    this.refusedMeters.clear();
  }

  private table(id: number): Table {
    this.tables ??= new Map();
    const table = this.tables.get(id) ?? new Table();
    this.tables.set(id, table);
    return table;
  }

  private whole(): Plan {
    this.heldMeters = this.source.meters().filter(({ id }) => !this.refusedMeters.has(id));
    const flows = this.tables
      ? [...this.tables.values()].flatMap(({ held }) => [...held.values()])
      : this.source.flows();
    return { flows, meters: this.heldMeters };
  }

  /** Returns the table, if its entries would fit but the switch adds before it removes. */
  private learn({ entry, held, room, message }: EntryRefused): Table | undefined {
    if (!this.tables) for (const flow of this.source.flows()) this.table(flow.table).planned.set(flowKey(flow), flow);
    const table = 'table' in entry ? this.table(entry.table) : undefined;
    // A device may have adapted the flow to its switch, so we note it as we had planned it.
    const key = 'table' in entry ? flowKey(entry) : '';
    const sent = table?.held.get(key) ?? table?.planned.get(key) ?? (entry as Flow);
    for (const each of this.tables?.values() ?? []) each.held = new Map();
    for (const flow of held.flows) this.table(flow.table).held.set(flowKey(flow), flow);
    if (!table) {
      const { putMeters } = difference({ flows: [], meters: held.meters }, { flows: [], meters: this.source.meters() });
      for (const { id } of [entry as Meter, ...putMeters]) this.refusedMeters.add(id);
      this.meterComplaint = message;
    } else if (room === undefined) {
      table.complaint = message;
      table.refused.add(spell(sent));
      if (table.refused.size >= MAX_SINGLE_REFUSALS) table.refusedForms.add(formOf(sent));
    } else if (room < table.held.size || (table.measured && room < table.limit)) table.overfull = true;
    else if (table.measured) return table;
    else [table.limit, table.measured] = [room, true];
    return undefined;
  }

  private fit(table: Table): void {
    const { planned, held, refused, refusedForms, overfull } = table;
    const keys = new Map<Flow, string>();
    for (const [key, flow] of planned) keys.set(flow, key);
    const keyOf = (flow: Flow): string => keys.get(flow) ?? flowKey(flow);
    const isHeld = (flow: Flow): boolean => held.has(keyOf(flow));
    const isRefused = (flow: Flow): boolean =>
      (flow.meter !== undefined && this.refusedMeters.has(flow.meter)) ||
      (overfull && !isHeld(flow)) ||
      (refused.size > 0 && (refused.has(spell(flow)) || (!isHeld(flow) && refusedForms.has(formOf(flow)))));
    const allowed = withoutRefused([...planned.values()], isRefused);
    // The drops that make room are new entries too, which the switch may have refused.
    const flows = overfull ? allowed : withoutRefused(withinLimit(allowed, table.limit, isHeld), isRefused);
    table.held = new Map(flows.map((flow) => [keyOf(flow), flow]));
    table.leftOut = new Map([...planned].filter(([key, flow]) => table.held.get(key) !== flow));
    table.shortOwners = new Set(Array.from(table.leftOut.values(), ({ owner }) => owner));
    table.stale = false;
  }

  private fitChange(change: PlanChange): PlanChange {
    const touched = new Map<Table, { put: Flow[]; removed: Flow[] }>();
    const touch = (table: Table): { put: Flow[]; removed: Flow[] } => {
      const parts = touched.get(table) ?? { put: [], removed: [] };
      touched.set(table, parts);
      return parts;
    };
    for (const table of this.tables?.values() ?? []) if (table.stale) touch(table);
    for (const flow of change.putFlows) touch(this.table(flow.table)).put.push(flow);
    for (const flow of change.removeFlows) touch(this.table(flow.table)).removed.push(flow);
    const parts = Array.from(touched, ([table, { put, removed }]) => this.changeTable(table, put, removed));
    const meters = this.source.meters().filter(({ id }) => !this.refusedMeters.has(id));
    const meterChange = difference({ flows: [], meters: this.heldMeters }, { flows: [], meters });
    this.heldMeters = meters;
    return {
      ...meterChange,
      putFlows: parts.flatMap(([put]) => put),
      removeFlows: parts.flatMap(([, removed]) => removed),
    };
  }

  private changeTable(table: Table, put: Flow[], removed: Flow[]): [Flow[], Flow[]] {
    const { planned, held } = table;
    for (const flow of put) planned.set(flowKey(flow), flow);
    for (const flow of removed) planned.delete(flowKey(flow));
    const unhindered = table.leftOut.size + table.refused.size + this.refusedMeters.size === 0 && !table.overfull;
    if (unhindered && planned.size <= table.limit) {
      for (const flow of put) held.set(flowKey(flow), flow);
      for (const flow of removed) held.delete(flowKey(flow));
      table.stale = false;
      return [put, removed];
    }
    // Packets can ask for flows all the time, so a flow that cannot fit is left out without refitting the table.
    const staysOut = (flow: Flow): boolean =>
      (flow.safeBelow ?? 0) >= flow.priority && table.shortOwners.has(flow.owner) && !held.has(flowKey(flow));
    if (!table.stale && held.size >= table.limit && [...put, ...removed].every(staysOut)) {
      for (const flow of put) table.leftOut.set(flowKey(flow), flow);
      for (const flow of removed) table.leftOut.delete(flowKey(flow));
      return [[], []];
    }
    this.fit(table);
    const differs = ([key, flow]: [string, Flow]): boolean => {
      const old = held.get(key);
      return old !== flow && (!old || formatEffect(old) !== formatEffect(flow));
    };
    return [
      [...table.held].filter(differs).map(([, flow]) => flow),
      [...held].filter(([key]) => !table.held.has(key)).map(([, flow]) => flow),
    ];
  }

  private publish(): void {
    const short = [...(this.tables ?? [])].filter(([, { leftOut }]) => leftOut.size > 0).sort(([a], [b]) => a - b);
    this.leftOut = [];
    for (const [id, { leftOut }] of short) this.leftOut[id] = leftOut;
    this.summary = short.map(([id, table]) => this.describe(id, table));
    if (short.length === 0) this.forget();
  }

  private describe(id: number, { leftOut, planned, limit, overfull, refused, complaint }: Table): string {
    const counts = new Map<string, number>();
    for (const { owner } of leftOut.values()) if (owner) counts.set(owner, (counts.get(owner) ?? 0) + 1);
    const most = [...counts].sort(([, a], [, b]) => b - a).slice(0, MAX_OWNERS_NAMED);
    const whose = most.length > 0 ? ` (${most.map(([owner, count]) => `${count} for ${owner}`).join(', ')})` : '';
    const cause =
      overfull || planned.size > limit ? 'the table is full' : refused.size > 0 ? complaint : this.meterComplaint;
    return `lacks ${leftOut.size} of the ${planned.size} flows of table ${id}${whose}: ${cause}`;
  }
}

/** The plan, but with no entry in one table that the switch does not have already. */
function withoutAdditions({ flows, meters }: Plan, table: number, held: ReadonlyMap<string, Flow>): Plan {
  const kept = withoutRefused(
    flows.filter((flow) => flow.table === table),
    (flow) => !held.has(flowKey(flow)),
  );
  return { flows: [...flows.filter((flow) => flow.table !== table), ...kept], meters };
}
