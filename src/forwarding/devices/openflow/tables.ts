import { setImmediate as nextDue } from 'node:timers/promises';
import {
  changeSize,
  differenceInSteps,
  EntryRefused,
  type Flow,
  flowKey,
  type Meter,
  type MeterCount,
  type Plan,
  type PlanChange,
  safeStages,
} from '../../plan/index.js';
import type { FlowCounter } from '../device.js';
import { type OpenFlowConnection, OpenFlowError } from './connection.js';
import type { FlowEntry, FlowMod, MeterEntry, Outgoing } from './messages.js';
import { COOKIE } from './wire.js';

export interface Abilities {
  readonly bundles: boolean;
  readonly meters: boolean;
}

/** The entries in a switch that a plan cannot express. */
interface Strays {
  readonly flows: readonly FlowMod[];
  readonly meters: readonly number[];
}

const ENTRIES_PER_TURN = 5000;

async function byTurns<T>(steps: Generator<void, T>): Promise<T> {
  for (let step = steps.next(); ; step = steps.next()) {
    if (step.done) return step.value;
    await nextDue();
  }
}

function flowOf({ table, priority, match, effect }: FlowEntry): Flow {
  return { table, priority, match, ...effect };
}

function isOurs({ cookie, effect, fields }: FlowEntry): boolean {
  return cookie === COOKIE && effect !== undefined && !fields;
}

function usesEnvelope({ match, actions }: Flow): boolean {
  return match.authenticator !== undefined || actions?.some(({ type }) => type === 'setEnvelope') === true;
}

/** Reads and changes the flows and meters of a switch, over one connection. */
export class OpenFlowTables {
  private lastBundle = 0;
  private optionMapped = false;

  constructor(
    private readonly connection: OpenFlowConnection,
    private readonly abilities: Abilities,
    private readonly onMetersLeftOut: () => void,
  ) {}

  async reconcile(plan: Plan): Promise<number> {
    if (!this.optionMapped && plan.flows.some(usesEnvelope)) await this.mapOption();
    const wanted = { flows: this.fitFlows(plan.flows), meters: this.fitMeters(plan.meters) };
    const [flows, meters] = await Promise.all([this.readFlows(), this.readMeters()]);
    const known: Flow[] = [];
    const strange: FlowEntry[] = [];
    for (const [at, entry] of flows.entries()) {
      if (isOurs(entry)) known.push(flowOf(entry));
      else strange.push(entry);
      if ((at + 1) % ENTRIES_PER_TURN === 0) await nextDue();
    }
    const held = { flows: known, meters: meters.flatMap(({ meter }) => meter ?? []) };
    const change = await byTurns(differenceInSteps(held, wanted));

    // A foreign entry is overwritten if a new flow has its priority and match. Every other one is removed.
    const filled = new Set(strange.length > 0 ? change.putFlows.map(flowKey) : []);
    const strayFlows = strange.filter((entry) => entry.fields || !filled.has(flowKey(entry)));
    const strayMeters = meters
      .filter(({ id, meter }) => !meter && !wanted.meters.some((planned) => planned.id === id))
      .map(({ id }) => id);
    // Foreign flows go by their cookie, because a switch may hold matches that OpenFlow 1.3 cannot spell
    // exactly. Such a flow survives a removal by the reported match, and may even pass for one of ours.
    const cookies = new Set(strange.map(({ cookie }) => cookie).filter((cookie) => cookie !== COOKIE));
    const removals = [...cookies].map((cookie): FlowMod => ({ type: 'removeCookie', cookie }));
    for (const entry of strayFlows) {
      const { cookie, table, priority, fields } = entry;
      if (cookie !== COOKIE) continue;
      removals.push(fields ? { type: 'removeRawFlow', table, priority, fields } : { type: 'removeFlow', flow: entry });
    }
    await this.send(change, meters, { flows: removals, meters: strayMeters });
    return changeSize(change) + strayFlows.length + strayMeters.length;
  }

  async apply(change: PlanChange): Promise<void> {
    const fitted = {
      putFlows: this.fitFlows(change.putFlows),
      removeFlows: this.fitFlows(change.removeFlows),
      putMeters: this.fitMeters(change.putMeters),
      removeMeters: this.fitMeters(change.removeMeters),
    };
    await this.send(fitted, fitted.putMeters.length > 0 ? await this.readMeters() : [], { flows: [], meters: [] });
  }

  async counters(): Promise<FlowCounter[]> {
    return (await this.readFlows())
      .filter((entry) => entry.effect && !entry.fields)
      .map((entry) => ({ flow: flowOf(entry), packets: entry.packets, bytes: entry.bytes }));
  }

  async meterCounts(): Promise<MeterCount[]> {
    if (!this.abilities.meters) return [];
    const parts = await this.connection.request({ type: 'read', subject: 'meterCounts' }, 'meterCounts');
    return parts.flatMap((part) => part.counts);
  }

  /** The flows as this switch will report them. A mask of no bits is the same as no field (7.2.3.5). */
  private fitFlows(flows: readonly Flow[]): Flow[] {
    return flows.map((flow) => {
      const fitted =
        flow.match.metadata?.mask === 0n ? { ...flow, match: { ...flow.match, metadata: undefined } } : flow;
      return this.abilities.meters || flow.meter === undefined ? fitted : { ...fitted, meter: undefined };
    });
  }

  private fitMeters(meters: readonly Meter[]): readonly Meter[] {
    if (this.abilities.meters || meters.length === 0) return meters;
    this.onMetersLeftOut();
    return [];
  }

  /** A switch forgets which Geneve options it knows when it restarts. */
  private async mapOption(): Promise<void> {
    const [{ mapped }] = await this.connection.request({ type: 'optionsRequest' }, 'options');
    if (!mapped) await this.connection.perform([{ type: 'mapOption' }]);
    this.optionMapped = true;
  }

  private async readFlows(): Promise<FlowEntry[]> {
    const parts = await this.connection.request({ type: 'read', subject: 'flows' }, 'flows');
    return parts.flatMap((part) => part.flows);
  }

  private async readMeters(): Promise<MeterEntry[]> {
    if (!this.abilities.meters) return [];
    const parts = await this.connection.request({ type: 'read', subject: 'meters' }, 'meters');
    return parts.flatMap((part) => part.meters);
  }

  private async send(change: PlanChange, meters: readonly MeterEntry[], strays: Strays): Promise<void> {
    try {
      await this.write(change, meters, strays);
    } catch (error) {
      throw error instanceof OpenFlowError ? await this.explain(error, change) : error;
    }
  }

  /** Where the switch refused one flow or meter, finds out what it holds now, and how much room the table has. */
  private async explain(refusal: OpenFlowError, change: PlanChange): Promise<Error> {
    const { request, errorName, message } = refusal;
    const refused = request.type === 'addToBundle' ? request.change : request;
    const entry = refused.type === 'putFlow' ? refused.flow : 'meter' in refused ? refused.meter : undefined;
    // An error of the bundle itself says nothing about the flow that happened to meet it.
    if (!entry || errorName.startsWith('OFPBFC')) return refusal;
    const [entries, meters] = await Promise.all([this.readFlows(), this.readMeters()]);
    const flows = entries.filter(isOurs).map(flowOf);
    const held = { flows, meters: meters.flatMap(({ meter }) => meter ?? []) };
    if (!('table' in entry) || errorName !== 'OFPFMFC_TABLE_FULL') return new EntryRefused(message, entry, held);
    const keysIn = (some: readonly Flow[]): string[] => some.filter(({ table }) => table === entry.table).map(flowKey);
    const present = new Set(keysIn(flows));
    if (request.type === 'addToBundle') {
      // The bundle was undone, so we retrace it up to the refused flow.
      for (const key of keysIn(change.removeFlows)) present.delete(key);
      for (const key of keysIn(change.putFlows.slice(0, change.putFlows.indexOf(entry)))) present.add(key);
    }
    return new EntryRefused(message, entry, held, present.size);
  }

  /** A flow may name only a meter that exists, and a meter's removal takes its flows along (6.7). */
  private async write(change: PlanChange, meters: readonly MeterEntry[], strays: Strays): Promise<void> {
    if (!this.optionMapped && change.putFlows.some(usesEnvelope)) await this.mapOption();
    const present = new Set(meters.map(({ id }) => id));
    await this.connection.perform(
      change.putMeters.map((meter) => ({ type: present.has(meter.id) ? 'modifyMeter' : 'addMeter', meter })),
    );
    // One change is atomic by itself, and a bundle would take a second round trip.
    if (this.abilities.bundles && change.putFlows.length + change.removeFlows.length + strays.flows.length > 1) {
      // The removals come first, to make room in a full table.
      await this.sendBundle([
        ...strays.flows,
        ...change.removeFlows.map((flow): FlowMod => ({ type: 'removeFlow', flow })),
        ...change.putFlows.map((flow): FlowMod => ({ type: 'putFlow', flow })),
      ]);
    } else {
      for (const { operation, flows } of safeStages(change)) {
        await this.connection.perform(flows.map((flow) => ({ type: `${operation}Flow`, flow })));
      }
      await this.connection.perform(strays.flows);
    }
    const unwanted = [...change.removeMeters.map(({ id }) => id), ...strays.meters];
    await this.connection.perform(unwanted.map((id) => ({ type: 'removeMeter', id })));
  }

  /** A switch would commit a bundle without the messages that it refused, so the commit waits for a barrier. */
  private async sendBundle(changes: readonly FlowMod[]): Promise<void> {
    const bundle = ++this.lastBundle >>> 0;
    const additions = changes.map((change): Outgoing => ({ type: 'addToBundle', bundle, change }));
    let committing = false;
    try {
      await this.connection.perform([{ type: 'openBundle', bundle }, ...additions], () => {
        committing = true;
        return this.connection.request({ type: 'commitBundle', bundle }, 'bundleReply');
      });
    } finally {
      // A commit ends the bundle whether or not it succeeds.
      if (!committing) this.connection.post({ type: 'discardBundle', bundle });
    }
  }
}
