import { type Prefix, PrefixTrie, type Region } from '../../base/net/index.js';
import type { Principal } from '../../trust/index.js';
import type { Core } from '../core.js';
import type { Limits } from '../settings.js';
import type { PathPolicy } from './policy.js';

/**
 * The limit grows by this many lanes for each announcement, so that others cannot push a customer with this few
 * policies over it by announcing more.
 */
export const FREE_POLICIES = 4;

/** The lanes that one customer's policies of one direction may make, among so many announcements. */
export function lanesAllowed(limits: Limits, announcements: number): number {
  return limits.lanesPerCustomer + FREE_POLICIES * announcements;
}

export function tooManyLanes(limits: Limits, policies: string): string {
  return `${policies} would cut the routes into too many lanes: limits.lanesPerCustomer is ${limits.lanesPerCustomer}`;
}

/** Whose budgets an outbound policy counts toward. */
export interface Payers {
  /** A member, with the keys that it has made for itself. */
  readonly customer: string;
  /** The delegate of that customer through which the issuer has its rights. The largest branch is cut first. */
  readonly branch: Principal;
  /** The storage pool of whoever sent it. That has a budget too, since a hostile peer can invent customers. */
  readonly pool: string;
  /** The top of the issuer's chain of delegation. In a pool that is over its limit, the largest family is cut first. */
  readonly family: Principal;
}

/** The live announcements that the policies toward one prefix touch. */
interface Destination {
  readonly prefix: Prefix;
  overlapping: number;
  /** Those that are wider than the prefix. In each, two policies that cross make one more region. */
  wider: number;
  readonly charges: Set<Charge>;
}

interface Charge {
  readonly policy: PathPolicy;
  readonly payers: Payers;
  readonly destination: Destination;
  /** The customer's policies that cross this one and have a wider destination. */
  crossings: number;
  /** The lanes that it adds to its pool: 0 while it is over its customer's budget. */
  counted: number;
  over: 'customer' | 'pool' | undefined;
}

interface Group {
  readonly charges: Set<Charge>;
  lanes: number;
}

function costOf({ destination, crossings }: Pick<Charge, 'destination' | 'crossings'>): number {
  return destination.overlapping + crossings * destination.wider;
}

/** The order in which policies are cut: those of the largest branch or family first, and then the costliest. */
function largestFirst(charges: readonly Charge[], part: 'branch' | 'family'): Charge[] {
  const sizes = new Map<Principal, number>();
  for (const charge of charges) sizes.set(charge.payers[part], (sizes.get(charge.payers[part]) ?? 0) + costOf(charge));
  const size = ({ payers }: Charge): number => sizes.get(payers[part]) as number;
  return charges.toSorted(
    (a, b) => size(b) - size(a) || costOf(b) - costOf(a) || (a.policy.outranks(b.policy) ? -1 : 1),
  );
}

/**
 * An outbound policy makes a lane for each announcement that it overlaps. This counts those lanes before they are
 * made, whether the policies or the routes come first, and picks the policies that are over the budget.
 */
export class LaneBudget {
  private announcements = 0;
  private readonly destinations = new PrefixTrie<Destination>();
  private readonly charges = new Map<PathPolicy, Charge>();
  private readonly customers = new Map<string, Group>();
  private readonly pools = new Map<string, Group>();
  private readonly dirtyDestinations = new Set<Destination>();
  private readonly dirtyCustomers = new Set<string>();
  private readonly dirtyPools = new Set<string>();
  private readonly over = new Set<Charge>();
  private resized = false;

  /** `liveAround` gives the prefixes of the live announcements that overlap a prefix. */
  constructor(
    private readonly core: Core,
    private readonly liveAround: (prefix: Prefix) => readonly Prefix[],
  ) {}

  /** Why a policy is not served. */
  refusal(policy: PathPolicy): string | undefined {
    const { limits } = this.core;
    const over = this.charges.get(policy)?.over;
    if (over !== 'pool') return over && tooManyLanes(limits, `the outbound policies of ${policy.issuer}`);
    return `the outbound policies that came with it make too many lanes: limits.routesPerPeer is ${limits.routesPerPeer}`;
  }

  /** Whether a customer's budget has room for one more policy. */
  fits(customer: string, region: Region): boolean {
    const destination = this.destinations.get(region.dst) ?? this.survey(region.dst);
    let lanes = destination.overlapping;
    for (const charge of this.customers.get(customer)?.charges ?? []) {
      const other = charge.policy.region;
      const narrower = other.dst.length > region.dst.length ? charge.destination : destination;
      lanes += costOf(charge) + (other.crosses(region) ? narrower.wider : 0);
    }
    return lanes <= lanesAllowed(this.core.limits, this.announcements);
  }

  /** Adds a policy, or moves it to other payers. */
  set(policy: PathPolicy, payers: Payers): void {
    const old = this.charges.get(policy);
    if (old?.payers.customer === payers.customer && old.payers.pool === payers.pool) return;
    this.remove(policy);
    const { dst } = policy.region;
    const destination = this.destinations.get(dst) ?? this.survey(dst);
    this.destinations.set(dst, destination);
    const charge: Charge = { policy, payers, destination, crossings: 0, counted: 0, over: undefined };
    this.countCrossings(charge, 1);
    this.charges.set(policy, charge);
    destination.charges.add(charge);
    join(this.customers, payers.customer, charge);
    join(this.pools, payers.pool, charge);
    this.mark(charge, old?.over);
    this.dirtyCustomers.add(payers.customer);
  }

  remove(policy: PathPolicy): void {
    const charge = this.charges.get(policy);
    if (!charge) return;
    const { payers, destination } = charge;
    this.count(charge, 0);
    this.charges.delete(policy);
    this.over.delete(charge);
    leave(this.customers, payers.customer, charge);
    leave(this.pools, payers.pool, charge);
    this.countCrossings(charge, -1);
    destination.charges.delete(charge);
    if (destination.charges.size === 0) this.destinations.delete(destination.prefix);
    this.dirtyCustomers.add(payers.customer);
  }

  /** Call when an announcement has become live, or has ceased to be. */
  announced(prefix: Prefix, change: 1 | -1): void {
    this.announcements += change;
    this.resized = true;
    for (const destination of this.destinations.overlapping(prefix)) {
      destination.overlapping += change;
      if (prefix.length < destination.prefix.length) destination.wider += change;
      this.dirtyDestinations.add(destination);
    }
  }

  /** Call when the limits have changed. */
  reconsider(): void {
    for (const customer of this.customers.keys()) this.dirtyCustomers.add(customer);
    for (const pool of this.pools.keys()) this.dirtyPools.add(pool);
  }

  /** Returns the policies that have gone over the budget, or come back within it. */
  settle(): PathPolicy[] {
    for (const { charges } of this.dirtyDestinations)
      for (const { payers } of charges) this.dirtyCustomers.add(payers.customer);
    if (this.resized) for (const { payers } of this.over) this.dirtyCustomers.add(payers.customer);
    this.dirtyDestinations.clear();
    this.resized = false;
    if (this.dirtyCustomers.size + this.dirtyPools.size === 0) return [];
    const before = new Set(this.over);
    for (const customer of this.dirtyCustomers) this.planCustomer(this.customers.get(customer));
    for (const pool of this.dirtyPools) this.planPool(this.pools.get(pool), before);
    this.dirtyCustomers.clear();
    this.dirtyPools.clear();
    const changed = [...before, ...this.over].filter((charge) => before.has(charge) !== this.over.has(charge));
    return changed.map(({ policy }) => policy);
  }

  private planCustomer(group: Group | undefined): void {
    const charges = [...(group?.charges ?? [])];
    const allowed = lanesAllowed(this.core.limits, this.announcements);
    let lanes = charges.reduce((sum, charge) => sum + costOf(charge), 0);
    for (const charge of lanes > allowed ? largestFirst(charges, 'branch') : charges) {
      const over = lanes > allowed;
      if (over) lanes -= costOf(charge);
      this.count(charge, over ? 0 : costOf(charge));
      this.mark(charge, over ? 'customer' : undefined);
    }
  }

  private planPool(pool: Group | undefined, overBefore: ReadonlySet<Charge>): void {
    if (!pool) return;
    let excess = pool.lanes - this.core.limits.routesPerPeer - FREE_POLICIES * this.announcements;
    for (const charge of overBefore)
      if (charge.over === 'pool' && pool.charges.has(charge)) this.mark(charge, undefined);
    if (excess <= 0) return;
    const served = [...pool.charges].filter(({ counted }) => counted > 0);
    for (const charge of largestFirst(served, 'family')) {
      if (excess <= 0) return;
      excess -= charge.counted;
      this.mark(charge, 'pool');
    }
  }

  private mark(charge: Charge, over: Charge['over']): void {
    charge.over = over;
    if (over) this.over.add(charge);
    else this.over.delete(charge);
  }

  private count(charge: Charge, lanes: number): void {
    (this.pools.get(charge.payers.pool) as Group).lanes += lanes - charge.counted;
    charge.counted = lanes;
    this.dirtyPools.add(charge.payers.pool);
  }

  private countCrossings(charge: Charge, change: 1 | -1): void {
    const { region } = charge.policy;
    for (const other of this.customers.get(charge.payers.customer)?.charges ?? []) {
      if (!other.policy.region.crosses(region)) continue;
      (other.policy.region.dst.length > region.dst.length ? other : charge).crossings += change;
    }
  }

  private survey(prefix: Prefix): Destination {
    const around = this.liveAround(prefix);
    const wider = around.filter(({ length }) => length < prefix.length).length;
    return { prefix, overlapping: around.length, wider, charges: new Set() };
  }
}

function join(groups: Map<string, Group>, name: string, charge: Charge): void {
  const group = groups.get(name) ?? { charges: new Set(), lanes: 0 };
  groups.set(name, group);
  group.charges.add(charge);
}

function leave(groups: Map<string, Group>, name: string, charge: Charge): void {
  const charges = groups.get(name)?.charges;
  if (charges?.delete(charge) && charges.size === 0) groups.delete(name);
}
