import { formatTime } from '../../base/time/index.js';
import type { Input, Output } from '../../client/protocol/index.js';
import type { Change, Decision, Writes } from '../../routing/index.js';
import type { Store } from '../store/index.js';

interface Entry extends Decision {
  readonly number: number;
  /** No trust root vouches for its actor. All such entries share one quota, since keys cost nothing to make. */
  readonly stranger?: true;
}

const PREFIX = 'decision/';
const MAX_TEXT_LENGTH = 2000;

function keyOf({ number }: Entry): string {
  return PREFIX + String(number).padStart(16, '0');
}

/** A kept action has a share of its own, so that an actor cannot push those entries out with refusals. */
function accountOf({ actor, action, stranger }: Entry, kept: readonly string[]): string {
  if (kept.includes(action)) return `${actor} kept`;
  return stranger ? '' : actor;
}

/** Who asked for what, and what came of it. When it is full, those with the most entries lose their oldest. */
export class DecisionLog {
  private entries: Entry[] = [];
  private last = 0;
  private readonly waiters = new Set<() => void>();
  private readonly unwritten = new Set<Entry>();
  private readonly writing = new Set<Entry>();
  private readonly unerased = new Set<Entry>();

  constructor(
    private readonly capacity: () => number,
    private readonly keptActions: readonly string[] = [],
  ) {}

  get size(): number {
    return this.entries.length;
  }

  async load(store: Store): Promise<void> {
    for await (const [, value] of store.entries(PREFIX)) this.entries.push(JSON.parse(value));
    this.last = this.entries.at(-1)?.number ?? 0;
  }

  add(decision: Decision, stranger = false): void {
    const { subject, reason } = decision;
    const entry: Entry = {
      ...decision,
      subject: subject.slice(0, MAX_TEXT_LENGTH),
      ...(reason && { reason: reason.slice(0, MAX_TEXT_LENGTH) }),
      number: ++this.last,
      ...(stranger && { stranger }),
    };
    this.entries.push(entry);
    this.unwritten.add(entry);
    for (const waiter of this.waiters) waiter();
    if (this.entries.length > this.capacity()) this.trim(Math.ceil(this.capacity() * 0.95));
  }

  /** Resolves once there is an entry after this number, or some milliseconds have passed. */
  until(number: number, timeoutMs: number): Promise<void> {
    return new Promise((resolve) => {
      const end = (): void => {
        clearTimeout(timer);
        this.waiters.delete(end);
        resolve();
      };
      const timer = setTimeout(end, timeoutMs).unref();
      if (this.last > number || timeoutMs === 0) end();
      else this.waiters.add(end);
    });
  }

  unsaved(): Change {
    const [written, erased] = [[...this.unwritten], [...this.unerased]];
    const writes: Writes = new Map(erased.map((entry) => [keyOf(entry), undefined]));
    for (const entry of written) writes.set(keyOf(entry), JSON.stringify(entry));
    this.writing.clear();
    for (const entry of written) this.writing.add(entry);
    const commit = (): void => {
      for (const entry of written) this.unwritten.delete(entry);
      for (const entry of erased) this.unerased.delete(entry);
    };
    return { writes, commit };
  }

  /** Newest first. Times are in milliseconds. */
  search(query: Input<'GET /v1/decisions'>): Output<'GET /v1/decisions'> {
    const {
      actor,
      action,
      outcome,
      text,
      since = 0,
      after = 0,
      until = Number.POSITIVE_INFINITY,
      offset = 0,
      limit = 100,
    } = query;
    const found = this.entries.filter(
      (entry) =>
        (actor ?? entry.actor) === entry.actor &&
        (action ?? entry.action) === entry.action &&
        (outcome ?? entry.outcome) === entry.outcome &&
        entry.number > after &&
        entry.time >= since &&
        entry.time <= until &&
        (!text || entry.subject.includes(text) || entry.reason?.includes(text)),
    );
    const page = found.reverse().slice(offset, offset + limit);
    return {
      total: found.length,
      last: this.last,
      decisions: page.map(({ stranger: _stranger, ...entry }) => ({ ...entry, time: formatTime(entry.time) })),
    };
  }

  /** Oldest first. */
  withActions(actions: readonly string[]): Decision[] {
    return this.entries.filter(({ action }) => actions.includes(action));
  }

  private trim(room: number): void {
    const counts = new Map<string, number>();
    for (const entry of this.entries)
      counts.set(accountOf(entry, this.keptActions), (counts.get(accountOf(entry, this.keptActions)) ?? 0) + 1);
    // Finds the largest quota that fits: accounts below it keep every entry, and the others split the remaining room.
    let [left, accounts] = [room, counts.size];
    for (const count of [...counts.values()].sort((a, b) => a - b)) {
      if (count > left / accounts) break;
      [left, accounts] = [left - count, accounts - 1];
    }
    const share = Math.floor(left / accounts);
    let excess = this.entries.length - room;
    this.entries = this.entries.filter((entry) => {
      const count = counts.get(accountOf(entry, this.keptActions)) as number;
      if (count <= share || excess === 0) return true;
      counts.set(accountOf(entry, this.keptActions), count - 1);
      excess--;
      if (!this.unwritten.delete(entry) || this.writing.has(entry)) this.unerased.add(entry);
      return false;
    });
  }
}
