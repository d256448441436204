import { messageOf } from '../../../../base/errors/index.js';
import {
  type BgpPolicy,
  type Filter,
  MAX_UNANSWERED,
  type Peer,
  type PendingQuery,
  type PolicyResult,
} from '../policy/policy.js';
import { type Attributes, isUint32 } from '../wire/attributes.js';
import type { Role } from '../wire/open.js';
import { LOCAL_PREF, ONLY_TO_CUSTOMER, ORIGINATOR_ID } from '../wire/raw-attributes.js';
import {
  HAS_AS_ZERO,
  HAS_CONFEDERATION,
  HAS_OUR_AS,
  ONLY_FOR_CUSTOMERS,
  REFLECTED,
  SHUTTING_DOWN,
} from './attribute-store.js';
import { RECEIVED } from './path-table.js';
import { SlotQueue } from './records.js';
import type { BgpRib } from './rib.js';

export interface ImportSettings {
  readonly filter: Filter;
  /** For routes that bring none of their own, unless the policy says otherwise. */
  readonly preference: number;
  /** Ours, towards this neighbour. */
  readonly role?: Role | undefined;
  readonly checkFirstAs?: boolean | undefined;
  /** Whether a route with no path, which would pass as our own AS's, is refused. */
  readonly needsPath?: boolean | undefined;
  /** Our end of the session, which cannot be a next hop. */
  readonly ownAddress?: Buffer | undefined;
}

/** Judges one source's paths: by the protocol's own rules, and then by the import policy. */
export class Importer {
  private readonly queue = new SlotQueue();
  private readonly pendingQueries = new Map<number, PendingQuery>();
  private readonly unanswered = new Set<PendingQuery>();
  // The result of the protocol's checks on the last attributes, which the prefixes of one UPDATE share.
  private screened = 0;
  private generation = -1;
  private refusal = 0;
  private marked = 0;
  private preference = 0;
  private packed: { attributes: Attributes; id: number; generation: number } | undefined = undefined;

  constructor(
    private readonly rib: BgpRib,
    private peer: Peer,
    public settings: ImportSettings,
    private readonly wake: () => void,
  ) {}

  /** How many paths await a first verdict. */
  get pending(): number {
    return this.queue.length + this.unanswered.size;
  }

  get ready(): boolean {
    return this.queue.length > 0 && this.unanswered.size < MAX_UNANSWERED;
  }

  configure(peer: Peer, settings: ImportSettings): void {
    this.peer = peer;
    this.settings = settings;
    this.screened = 0;
  }

  /** A policy may be slow, so it is asked in `work`. Reading from the neighbour never waits for it. */
  submit(path: number): void {
    const { paths } = this.rib;
    this.forget(path);
    if (typeof this.settings.filter === 'string') this.judge(path);
    else if (paths.enqueue(path)) this.queue.push(path);
  }

  /** Cancels what a policy is still doing about the path. */
  forget(path: number): void {
    const pendingQuery = this.pendingQueries.size > 0 ? this.pendingQueries.get(path) : undefined;
    if (!pendingQuery) return;
    this.pendingQueries.delete(path);
    this.unanswered.delete(pendingQuery);
    pendingQuery.onStale?.();
  }

  work(most: number): void {
    const { paths } = this.rib;
    for (let left = most; left > 0 && this.ready; left--) {
      const path = this.queue.shift();
      paths.dequeue(path);
      try {
        this.forget(path);
        if (paths.get(path, RECEIVED) !== 0) this.judge(path);
      } catch (error) {
        this.rib.settle(path, 0, 0, this.rib.reasons.number(`it could not be judged: ${messageOf(error)}`));
      }
      paths.release(path);
    }
  }

  private judge(path: number): void {
    const { rib } = this;
    const { filter } = this.settings;
    const id = rib.paths.get(path, RECEIVED);
    try {
      if (id !== this.screened || this.generation !== rib.attributes.generation) this.screen(id);
      else rib.attributes.hold(this.marked);
    } catch (error) {
      rib.settle(path, 0, 0, rib.reasons.number(messageOf(error)));
      return;
    }
    const { marked, preference, refusal } = this;
    if (refusal !== 0 && typeof filter !== 'string')
      filter.refused?.(rib.route(path, marked, preference), String(rib.reasons.text(refusal)));
    if (refusal !== 0) rib.settle(path, 0, 0, refusal);
    else if (filter === 'all') rib.settle(path, marked, preference, 0);
    else this.ask(filter as BgpPolicy, path, marked, preference);
    rib.attributes.release(marked);
  }

  /** Leaves a hold on `marked`. */
  private screen(id: number): void {
    const { attributes, reasons } = this.rib;
    const { peer, settings } = this;
    const traits = attributes.traits(id);
    const fault = peer.kind === 'local' ? undefined : this.refuse(id, traits);
    const refusal = fault ?? (settings.filter === 'none' ? 'nothing is imported from this neighbor' : undefined);
    const own = peer.kind === 'external' ? undefined : attributes.number(id, LOCAL_PREF);
    const fromAbove =
      settings.role === 'customer' || settings.role === 'peer' || settings.role === 'route-server-client';
    // RFC 9234, section 5, and RFC 8326.
    this.marked =
      fromAbove && !refusal && !(traits & ONLY_FOR_CUSTOMERS)
        ? attributes.pack({ ...attributes.unpack(id), onlyToCustomer: peer.asn })
        : attributes.hold(id);
    this.preference = traits & SHUTTING_DOWN ? 0 : (own ?? settings.preference);
    this.refusal = refusal ? reasons.number(refusal) : 0;
    this.screened = id;
    this.generation = attributes.generation;
  }

  private refuse(id: number, traits: number): string | undefined {
    const { attributes, identity } = this.rib;
    const { peer } = this;
    const { role, checkFirstAs, needsPath, ownAddress } = this.settings;
    if (traits & HAS_OUR_AS) return 'our own AS is in its path';
    if (traits & HAS_AS_ZERO) return 'AS 0 is in its path';
    if (traits & HAS_CONFEDERATION) return 'its path has a segment of a confederation';
    if (traits & REFLECTED && attributes.number(id, ORIGINATOR_ID) === identity.routerId.bytes().readUInt32BE())
      return 'it is our own route, reflected back';
    if (checkFirstAs && peer.kind === 'external' && attributes.firstAs(id) !== peer.asn)
      return "its path does not begin with the neighbor's AS";
    if (needsPath && attributes.rank(id) >> 2 === 0) return 'it comes from another AS, and its path is empty';
    if (ownAddress && attributes.nextHopIs(id, ownAddress)) return 'its next hop is our own address';
    if (traits & ONLY_FOR_CUSTOMERS) {
      const fromBelow = role === 'provider' || role === 'route-server';
      if (fromBelow || (role === 'peer' && attributes.number(id, ONLY_TO_CUSTOMER) !== peer.asn))
        return 'it is a leak: it was marked as only for customers';
    }
    return undefined;
  }

  private ask(policy: BgpPolicy, path: number, id: number, preference: number): void {
    const route = this.rib.route(path, id, preference);
    const marked = id === this.rib.paths.get(path, RECEIVED) ? undefined : route.attributes;
    const pendingQuery: PendingQuery = {
      answer: (verdict) => {
        if (this.pendingQueries.get(path) !== pendingQuery) return;
        this.unanswered.delete(pendingQuery);
        if (!verdict.provisional) this.pendingQueries.delete(path);
        this.apply(path, verdict, marked, preference);
        this.wake();
      },
    };
    let verdict: PolicyResult | undefined;
    try {
      verdict = policy.import(route, pendingQuery);
    } catch (error) {
      verdict = { accept: false, reason: `the import policy failed: ${messageOf(error)}` };
    }
    if (!verdict || verdict.provisional) this.pendingQueries.set(path, pendingQuery);
    if (!verdict) this.unanswered.add(pendingQuery);
    else this.apply(path, verdict, marked, preference);
  }

  private apply(path: number, verdict: PolicyResult, marked: Attributes | undefined, usual: number): void {
    const { rib } = this;
    let id = 0;
    let reason = verdict.accept ? undefined : verdict.reason;
    const preference = (verdict.accept ? verdict.preference : undefined) ?? usual;
    if (!isUint32(preference)) reason = 'the import policy failed: its preference is not a 32-bit number';
    else if (verdict.accept) {
      const attributes = verdict.attributes ?? marked;
      try {
        id = attributes ? this.pack(attributes) : rib.attributes.hold(rib.paths.get(path, RECEIVED));
      } catch (error) {
        reason = `the import policy failed: ${messageOf(error)}`;
      }
    }
    if (id === 0) rib.settle(path, 0, preference, rib.reasons.number(String(reason)));
    else rib.settle(path, id, preference, 0, verdict.accept ? verdict.rank : undefined);
    rib.attributes.release(id);
  }

  private pack(attributes: Attributes): number {
    const store = this.rib.attributes;
    const { packed } = this;
    if (packed?.attributes === attributes && packed.generation === store.generation) return store.hold(packed.id);
    this.packed = { attributes, id: store.pack(attributes), generation: store.generation };
    return this.packed.id;
  }
}
