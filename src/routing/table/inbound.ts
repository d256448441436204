import { messageOf } from '../../base/errors/index.js';
import { AreaQuadTree, type Prefix, PrefixTrie, type Region } from '../../base/net/index.js';
import {
  type ListedPolicy,
  labels,
  listedPolicies,
  type Principal,
  predecessorIn,
  questions,
  tokenOf,
  type Verdict,
} from '../../trust/index.js';
import type { Core } from '../core.js';
import { FREE_POLICIES, lanesAllowed, tooManyLanes } from './lane-budget.js';
import { PathPolicy } from './policy.js';

interface Listed {
  readonly region: Region;
  readonly authority: Verdict;
  policy: PathPolicy | undefined;
}

/**
 * One receiver's inbound policies. It signs a list of them, so if a listed policy is missing, that region's traffic is
 * dropped rather than left unrestricted.
 */
export class Receiver {
  readonly tree = new AreaQuadTree<PathPolicy>();
  /** Set, to the reason, when its policies cannot be known. All traffic to it is then dropped. */
  closed: string | undefined = undefined;
  /** Its previous key. While both keys announce a prefix, the previous one's announcement wins. */
  predecessor: Principal | undefined = undefined;
  /** How many announcements use it. */
  uses = 0;
  readonly listed = new Map<string, Listed>();
  /** How many policies its list names, whether they are served or not. */
  listLength = 0;
  /** The prefixes of its live announcements. */
  readonly prefixes = new PrefixTrie<Prefix>();
  prefixCount = 0;

  constructor(readonly origin: Principal) {}

  /** How many lanes some policies would make, among its announcements and perhaps one more. */
  lanesUnder(policies: readonly ListedPolicy[], another?: Prefix): number {
    const counts = new Map<string, number>();
    let lanes = 0;
    for (const { region } of policies) {
      const count = counts.get(String(region.dst)) ?? this.prefixes.overlapping(region.dst).length;
      counts.set(String(region.dst), count);
      lanes += count + Number(another?.overlaps(region.dst) === true && !this.prefixes.get(another));
    }
    return lanes;
  }
}

export class InboundPolicies {
  private readonly receivers = new Map<Principal, Receiver>();
  private readonly everyones = new AreaQuadTree<PathPolicy[]>();
  private readonly dirty = new Set<Receiver>();

  /** `onRegion` hears where a receiver's governing policy may have changed; without a region, everywhere. */
  constructor(
    private readonly core: Core,
    private readonly onRegion: (receiver: Receiver, region?: Region) => void,
  ) {
    core.catalog.subscribe((_, { issuer, purpose }) => {
      const receiver = this.receivers.get(issuer);
      if (!receiver) return;
      if (purpose.kind === 'inbound-list' || (purpose.kind === 'policy' && purpose.direction === 'inbound'))
        this.dirty.add(receiver);
    });
  }

  policies(): PathPolicy[] {
    return this.everyones.values().flat();
  }

  overlapping(region: Region): PathPolicy[] {
    return this.everyones.overlapping(region).flat();
  }

  acquire(origin: Principal): Receiver {
    const receiver = this.receivers.get(origin) ?? new Receiver(origin);
    this.receivers.set(origin, receiver);
    if (receiver.uses++ === 0) this.review(receiver, () => undefined);
    return receiver;
  }

  release(receiver: Receiver): void {
    if (--receiver.uses > 0) return;
    for (const entry of receiver.listed.values()) {
      this.core.guard.release(entry.authority);
      this.replace(receiver, entry, undefined);
    }
    this.receivers.delete(receiver.origin);
    this.dirty.delete(receiver);
  }

  announces(origin: Principal): boolean {
    return (this.receivers.get(origin)?.prefixCount ?? 0) > 0;
  }

  /** Call when an announcement has become live, or has ceased to be. */
  announced(receiver: Receiver, prefix: Prefix, live: boolean): void {
    if (live) receiver.prefixes.set(prefix, prefix);
    else receiver.prefixes.delete(prefix);
    receiver.prefixCount += live ? 1 : -1;
    if (receiver.closed || this.mayBeOver(receiver, receiver.listLength)) this.dirty.add(receiver);
  }

  /** Whether a receiver's budget of lanes has room for a list of policies, and perhaps one more announcement. */
  fits(origin: Principal, policies: readonly ListedPolicy[], another?: Prefix): boolean {
    const receiver = this.receivers.get(origin);
    if (!receiver || !this.mayBeOver(receiver, policies.length)) return true;
    return receiver.lanesUnder(policies, another) <= lanesAllowed(this.core.limits, receiver.prefixCount);
  }

  /** Call when the limits have changed. */
  reconsider(): void {
    for (const receiver of this.receivers.values()) this.dirty.add(receiver);
  }

  settle(): void {
    for (const receiver of this.dirty) this.review(receiver, (region) => this.onRegion(receiver, region));
    this.dirty.clear();
  }

  private mayBeOver({ prefixCount }: Receiver, policies: number): boolean {
    return policies > FREE_POLICIES && policies * (prefixCount + 1) > lanesAllowed(this.core.limits, prefixCount);
  }

  private replace({ tree }: Receiver, entry: Listed, policy: PathPolicy | undefined): void {
    const { region } = entry;
    const here = (this.everyones.get(region) ?? []).filter((other) => other !== entry.policy);
    entry.policy?.release();
    entry.policy = policy;
    if (policy) {
      tree.set(region, policy);
      here.push(policy);
    } else tree.delete(region);
    if (here.length > 0) this.everyones.set(region, here);
    else this.everyones.delete(region);
  }

  /** The entries of a receiver's list, or why there are none to be had. */
  private read(receiver: Receiver): ListedPolicy[] | string {
    const { origin } = receiver;
    const { catalog, limits } = this.core;
    const list = catalog.get(tokenOf(origin, labels.inboundList));
    const standing = list ? catalog.standing(list) : 'missing';
    if (!list || standing !== 'valid') return `the list of the inbound policies of ${origin} is ${standing}`;
    try {
      const entries = listedPolicies(list);
      receiver.listLength = entries.length;
      if (entries.length > limits.policiesPerCustomer)
        return `${origin} lists ${entries.length} inbound policies: limits.policiesPerCustomer is ${limits.policiesPerCustomer}`;
      return this.fits(origin, entries) ? entries : tooManyLanes(limits, `the inbound policies of ${origin}`);
    } catch (error) {
      return messageOf(error);
    }
  }

  private review(receiver: Receiver, changed: (region?: Region) => void): void {
    const { guard, catalog } = this.core;
    const { origin, listed } = receiver;
    const read = this.read(receiver);
    const closed = typeof read === 'string' ? read : undefined;
    const predecessor = predecessorIn(catalog.get(tokenOf(origin, labels.inboundList)));
    if (closed !== receiver.closed || predecessor !== receiver.predecessor) changed();
    [receiver.closed, receiver.predecessor] = [closed, predecessor];

    const install = (entry: Listed, policy: PathPolicy | undefined): void => {
      this.replace(receiver, entry, policy);
      changed(entry.region);
    };
    const entries = new Map((typeof read === 'string' ? [] : read).map((entry) => [entry.region.key, entry]));
    for (const [key, entry] of listed) {
      if (entries.has(key)) continue;
      guard.release(entry.authority);
      listed.delete(key);
      install(entry, undefined);
    }
    for (const [key, { region, serial }] of entries) {
      const entry = listed.get(key) ?? {
        region,
        authority: guard.watch(questions.mayIssuePolicy(origin, 'inbound', region), () => this.dirty.add(receiver)),
        policy: undefined,
      };
      listed.set(key, entry);
      const token = entry.policy?.token ?? tokenOf(origin, labels.policy('inbound', region));
      const retraction = catalog.tombstone(token);
      const certificate = catalog.get(token) ?? (retraction?.revoked ? retraction : undefined);
      const current = certificate && certificate.serial >= serial ? certificate : undefined;
      const missing = current
        ? undefined
        : `the inbound policy of ${origin} for ${region} is listed, but its certificate is missing`;
      if (current?.revoked || !entry.authority.isYes({ atLimit: true })) {
        if (entry.policy) install(entry, undefined);
      } else if (!entry.policy || entry.policy.closed !== missing) {
        install(entry, new PathPolicy(guard, origin, 'inbound', region, key, missing));
      }
    }
  }
}
