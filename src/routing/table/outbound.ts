import { AreaQuadTree, type Prefix, type Region } from '../../base/net/index.js';
import type { Flow, Placement } from '../../forwarding/plan/index.js';
import {
  type CatalogView,
  type Certificate,
  type Principal,
  questions,
  sha256,
  type Token,
} from '../../trust/index.js';
import { type Account, poolOf } from '../certificates/accounts.js';
import type { StoredCertificate } from '../certificates/ledger.js';
import type { Restriction } from '../certificates/standing-restrictions.js';
import type { Core } from '../core.js';
import type { Links } from '../links/links.js';
import { metadata, regionMatch, TABLE } from '../pipeline.js';
import { LaneBudget, type Payers } from './lane-budget.js';
import { PathPolicy } from './policy.js';

/** Above the flows of every announcement. */
const CLOSED_PRIORITY = 65_000;

/**
 * Names a policy by its content. Renewing it, or issuing it again under a new key, keeps the name and moves no flow.
 * Any other change makes the routes advertised under the old name unusable. The content includes the serial at which
 * the policy took effect, so one that is retracted and set again counts as new.
 */
function digest({ label, logic, links }: Certificate): string {
  return sha256(`${label}\n${links}\n${logic}`).slice(0, 32);
}

function closingFlow({ region, issuer }: Pick<PathPolicy, 'region' | 'issuer'>, inLink?: number): Flow {
  const match = { ...regionMatch(region), ...(inLink !== undefined && { metadata: metadata({ inLink }) }) };
  return { table: TABLE.route, priority: CLOSED_PRIORITY, match, owner: issuer, ownsSource: true };
}

interface Known {
  readonly issuer: Principal;
  readonly region: Region;
  readonly authority: Restriction;
  policy: PathPolicy | undefined;
  /** Drops the issuer's own traffic in the region while a limit keeps us from checking that it may set the policy. */
  precaution: Placement | undefined;
}

export interface OutboundListener {
  /** The governing policy may have changed there. */
  region(region: Region): void;
  /** Peers may now need this policy. */
  offer(policy: PathPolicy): void;
  /** The prefixes of the live announcements that overlap one. */
  liveAround(prefix: Prefix): readonly Prefix[];
  /** Whether a principal has a live announcement. */
  announces(party: Principal): boolean;
}

/** The outbound policies that this network has heard: every such certificate whose issuer holds its source. */
export class OutboundPolicies {
  /** For each region, the winning policy, if it is within its budget of lanes. */
  readonly tree = new AreaQuadTree<PathPolicy>();
  /** The winning policies that are over their budget of lanes. All traffic of their regions is dropped. */
  readonly closed = new AreaQuadTree<PathPolicy>();
  readonly budget: LaneBudget;
  /** Holders of nested blocks may each issue one for the same region. */
  private readonly rivals = new Map<string, PathPolicy[]>();
  private readonly known = new Map<Token, Known>();
  private readonly byIssuer = new Map<Principal, Set<Token>>();
  private readonly unproved = new Map<Token, Known>();
  private readonly drops = new Map<string, Placement | undefined>();
  private readonly dirty = new Set<Token>();
  private readonly dirtyRegions = new Map<string, Region>();
  private readonly unoffered = new Set<PathPolicy>();

  constructor(
    private readonly core: Core,
    private readonly links: Links,
    private readonly listener: OutboundListener,
  ) {
    this.budget = new LaneBudget(core, listener.liveAround);
    core.catalog.subscribe((token, { purpose }) => {
      if (purpose.kind === 'policy' && purpose.direction === 'outbound') this.dirty.add(token);
    });
  }

  get warnings(): string[] {
    const closed = new Map<string, number>();
    for (const reason of this.closed.values().flatMap((policy) => this.budget.refusal(policy) ?? []))
      closed.set(reason, (closed.get(reason) ?? 0) + 1);
    return [
      ...Array.from(closed, ([reason, count]) => `the regions of ${count} outbound policies are closed: ${reason}`),
      ...[...this.unproved.values()].flatMap((known) => (known.precaution ? this.precautionOf(known) : [])),
    ];
  }

  /** Every policy that is within its budget, including those that lose to another for the same region. */
  policies(): PathPolicy[] {
    return [...this.rivals.values()].flat().filter((policy) => !this.budget.refusal(policy));
  }

  /** Whether a certificate is an outbound policy that is in force, or whose issuer is our customer. */
  mayRestrict(token: Token): boolean {
    const known = this.known.get(token);
    return known !== undefined && (known.policy ?? this.links.of(known.issuer, 'customer')) !== undefined;
  }

  /** Why all of a region is dropped before any route is looked at. `sender` is our customer that sends it. */
  closure(region: Region, sender?: Principal): string | undefined {
    const [policy] = this.closed.containing(region);
    if (policy) return `the outbound policy for ${policy.region} is not served: ${this.budget.refusal(policy)}`;
    const own = sender && [...this.unproved.values()].find((it) => it.issuer === sender && it.region.contains(region));
    return own && this.precautionOf(own);
  }

  /**
   * A key that is stitched here, or whose announcements we hear, is some operator's customer, and has a budget of its
   * own. Any other may be one of many that a holder has made, so it shares that of its holder.
   */
  payersOf(issuer: Principal, account: Account, view?: CatalogView): Payers {
    const chain = this.core.guard.chainOf(issuer, view);
    const [family, branch = family] = (chain ?? [issuer]) as [Principal, Principal?];
    const pool = poolOf(account);
    const payers = { pool, family, branch };
    if (this.links.of(issuer, 'customer') === undefined && this.listener.announces(issuer))
      return { ...payers, customer: issuer };
    if (!chain && !this.links.of(issuer, 'customer')) return { ...payers, customer: `unknown to ${pool}` };
    if (!chain) return { ...payers, customer: issuer };
    if (!chain.some((party) => this.links.of(party, 'customer'))) return { ...payers, customer: `below ${family}` };
    const [sponsor, key = sponsor] = this.links.sponsored(chain) as [Principal, Principal?];
    return { ...payers, customer: sponsor, branch: key };
  }

  /** Call when a customer's link has come or gone. */
  linkChanged(party: Principal): void {
    for (const token of this.byIssuer.get(party) ?? []) this.dirty.add(token);
  }

  /** Call when a principal's first announcement has become live, or its last has ceased to be. */
  announcerChanged(party: Principal): void {
    for (const token of this.byIssuer.get(party) ?? []) this.charge(this.known.get(token)?.policy);
  }

  /** Finds which policies are in force. */
  review(): void {
    for (const token of this.dirty) this.reviewOne(token);
    this.dirty.clear();
  }

  /** Applies the budget to the policies in force. Call it after every announcement has been counted. */
  arrange(): void {
    for (const policy of this.budget.settle()) {
      const refusal = this.budget.refusal(policy);
      this.core.decide(policy.issuer, 'outbound-policy', String(policy.region), refusal);
      this.dirtyRegions.set(policy.region.key, policy.region);
      this.unoffered.add(policy);
    }
    for (const region of this.dirtyRegions.values()) this.arrangeRegion(region);
    // An outranked policy is sent to peers too, so that it is already everywhere when the winning one ends.
    for (const policy of this.unoffered) this.offer(policy);
    this.dirtyRegions.clear();
    this.unoffered.clear();
  }

  private readonly offer = (policy: PathPolicy): void => {
    if (!this.budget.refusal(policy)) this.listener.offer(policy);
  };

  private precautionOf({ issuer, region, authority }: Known): string {
    const { limit } = authority;
    return `what ${issuer} sends from ${region} is dropped: checking its outbound policy reached a limit (${limit})`;
  }

  private charge(policy: PathPolicy | undefined): void {
    if (!policy) return;
    // A preview's unsigned certificates belong to no account.
    const account = (this.core.catalog.entry(policy.token) as StoredCertificate).account ?? policy.issuer;
    this.budget.set(policy, this.payersOf(policy.issuer, account));
  }

  private reviewOne(token: Token): void {
    const { guard, catalog, restrictions, flowPlan } = this.core;
    const held = catalog.get(token);
    const certificate = held?.revoked ? undefined : held;
    let known = this.known.get(token);
    if (!known && certificate?.purpose.kind === 'policy') {
      const { issuer, purpose } = certificate;
      const question = questions.mayIssuePolicy(issuer, 'outbound', purpose.region);
      const authority = restrictions.watch(token, question, () => this.dirty.add(token));
      known = { issuer, region: purpose.region, authority, policy: undefined, precaution: undefined };
      this.known.set(token, known);
      this.byIssuer.set(issuer, (this.byIssuer.get(issuer) ?? new Set<Token>()).add(token));
    }
    if (!known) return;
    const { issuer, region, authority, policy: old } = known;
    const state = certificate ? authority.state : 'lapsed';
    if (!certificate) {
      authority.release();
      this.known.delete(token);
      const tokens = this.byIssuer.get(issuer);
      if (tokens?.delete(token) && tokens.size === 0) this.byIssuer.delete(issuer);
    }
    const link = state === 'unknown' ? this.links.of(issuer, 'customer') : undefined;
    if (link || known.precaution)
      known.precaution = flowPlan.place(known.precaution, link ? [closingFlow(known, link.id)] : []);
    if (state === 'unknown') this.unproved.set(token, known);
    else this.unproved.delete(token);

    const name = certificate && state === 'stands' ? digest(certificate) : undefined;
    if (name === old?.name) {
      this.charge(old);
      return;
    }
    if (old) {
      old.release();
      this.budget.remove(old);
      this.unoffered.delete(old);
    }
    known.policy = name ? new PathPolicy(guard, issuer, 'outbound', region, name, undefined, this.offer) : undefined;
    const reason = name ? undefined : certificate ? this.core.reason(authority.verdict.question) : 'it was retracted';
    this.core.decide(issuer, 'outbound-policy', String(region), reason);

    const rivals = (this.rivals.get(region.key) ?? []).filter((rival) => rival !== old);
    if (known.policy) {
      rivals.push(known.policy);
      this.charge(known.policy);
      this.unoffered.add(known.policy);
    }
    rivals.sort((a, b) => (a.outranks(b) ? -1 : 1));
    if (rivals.length > 0) this.rivals.set(region.key, rivals);
    else this.rivals.delete(region.key);
    this.dirtyRegions.set(region.key, region);
  }

  private arrangeRegion(region: Region): void {
    const [winner] = this.rivals.get(region.key) ?? [];
    const closed = winner && this.budget.refusal(winner) ? winner : undefined;
    const served = closed ? undefined : winner;
    const before = [this.tree.get(region), this.closed.get(region)];
    if (served) this.tree.set(region, served);
    else this.tree.delete(region);
    if (closed) this.closed.set(region, closed);
    else this.closed.delete(region);
    const drop = this.core.flowPlan.place(this.drops.get(region.key), closed ? [closingFlow(closed)] : []);
    if (drop) this.drops.set(region.key, drop);
    else this.drops.delete(region.key);
    if (before[0] !== served) this.listener.region(region);
    // Closing or reopening a region also affects the lanes of the narrower policies inside it.
    if (!before[1] !== !closed)
      for (const policy of this.tree.overlapping(region)) for (const lane of policy.dependants) lane.touch();
  }
}
