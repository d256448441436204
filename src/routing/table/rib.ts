import { type Prefix, PrefixTrie, type Region } from '../../base/net/index.js';
import type { Certificate, Principal, Role, Token } from '../../trust/index.js';
import type { Core } from '../core.js';
import type { Links } from '../links/links.js';
import { laneKey } from '../peering/messages.js';
import { Announcement } from './announcement.js';
import { Forwarding, type Publish } from './forwarding.js';
import { InboundPolicies } from './inbound.js';
import type { Lane, Offer } from './lane.js';
import { OutboundPolicies } from './outbound.js';
import type { PathPolicy } from './policy.js';
import { HopCache, type ReadAdvert, Route } from './route.js';

export interface RibListener {
  readonly publish: Publish;
  /** An outbound policy is new, or has started or stopped admitting some network. */
  offer(policy: PathPolicy): void;
  /** A prefix now leads to another receiver. */
  received(prefix: Prefix, origin: Principal): void;
  /** A route to a prefix has come, gone or changed. */
  changed(prefix: Prefix): void;
}

/** A route that a neighbour offers for one lane, or that a customer's own announcement gives. */
interface Heard {
  readonly announcement: Announcement;
  readonly offer: Offer;
}

const LOCAL = 'local ';

/** The routing table: announcements, the routes heard for them, and the policies that cut them into lanes. */
export class SignedRib {
  readonly outbound: OutboundPolicies;
  readonly inbound: InboundPolicies;
  readonly hops: HopCache;
  readonly forwarding: Forwarding;
  /** Each list is ordered by origin. */
  private readonly trie = new PrefixTrie<Announcement[]>();
  /** By neighbour, and then by lane key. */
  private readonly heard = new Map<Principal, Map<string, Heard>>();
  private readonly dirtyOrigins = new Map<Token, { readonly issuer: Principal; readonly prefix: Prefix }>();
  private readonly dirtyAnnouncements = new Set<Announcement>();
  private readonly dirtyLanes = new Set<Lane>();
  private dirtyAreas: { origin: Principal | undefined; region: Region }[] = [];
  private peersChanged = false;

  constructor(
    private readonly core: Core,
    private readonly links: Links,
    private readonly listener: RibListener,
  ) {
    this.outbound = new OutboundPolicies(core, links, {
      region: (region) => this.dirtyAreas.push({ origin: undefined, region }),
      offer: listener.offer,
      announces: (party) => this.inbound.announces(party),
      liveAround: (prefix) => this.announcements(prefix).flatMap((each) => (each.live ? each.prefix : [])),
    });
    this.inbound = new InboundPolicies(core, (receiver, region) => {
      if (region) this.dirtyAreas.push({ origin: receiver.origin, region });
      else {
        for (const prefix of receiver.prefixes.values())
          this.dirtyAnnouncements.add(this.find(prefix, receiver.origin) as Announcement);
      }
    });
    this.hops = new HopCache(core);
    this.forwarding = new Forwarding(core, links, this.outbound, listener.publish);
    core.catalog.subscribe((token, { issuer, purpose }) => {
      if (purpose.kind === 'origin' && purpose.provider === core.self)
        this.dirtyOrigins.set(token, { issuer, prefix: purpose.prefix });
    });
  }

  get warnings(): string[] {
    return this.outbound.warnings;
  }

  /** All announcements, live or not, in address order; or those that overlap a prefix, widest first. */
  announcements(overlapping?: Prefix): Announcement[] {
    return (overlapping ? this.trie.overlapping(overlapping) : this.trie.values()).flat();
  }

  /** The announcement that names the receiver of an address. */
  longest(address: Prefix): Announcement | undefined {
    return this.announcements(address).findLast(
      (announcement) => announcement.wins && announcement.prefix.contains(address),
    );
  }

  find(prefix: Prefix, origin: Principal): Announcement | undefined {
    return this.trie.get(prefix)?.find((announcement) => announcement.origin === origin);
  }

  /** The policies in force, of both directions, that overlap a region. */
  policiesOverlapping(region: Region): PathPolicy[] {
    const { tree, closed } = this.outbound;
    return [...tree.overlapping(region), ...closed.overlapping(region), ...this.inbound.overlapping(region)];
  }

  /** The lane keys of what a neighbour offers. */
  offeredBy(neighbour: Principal): ReadonlyMap<string, unknown> {
    return this.heard.get(neighbour) ?? new Map();
  }

  /**
   * Takes a peer's advert. If its route is new and cannot be proved, returns why. The route is kept anyway, since the
   * missing certificates may come later.
   */
  learn(peer: Principal, { advert, prefix, hops, overrides }: ReadAdvert): string | undefined {
    const announcement = this.announcementFor(prefix, advert.origin);
    const same = (route: Route): boolean =>
      route.neighbour === peer &&
      route.networks.join() === advert.networks.join() &&
      route.chain.length === hops.length &&
      route.chain.every((encoded, at) => encoded === hops[at]?.encoded);
    const known = announcement.routes.find(same);
    const route = known ?? this.addRoute(announcement, peer, advert.networks, hops);
    const key = laneKey(advert);
    const offer = { route, overrides };
    this.remember(peer, key, announcement, offer);
    announcement.offers.set(key, [...(announcement.offers.get(key) ?? []), offer]);
    announcement.lane(key)?.touch();
    return known ? undefined : route.report();
  }

  forget(neighbour: Principal, key: string): void {
    const table = this.heard.get(neighbour);
    const { announcement, offer } = table?.get(key) ?? {};
    if (!table || !announcement || !offer) return;
    table.delete(key);
    if (table.size === 0) this.heard.delete(neighbour);
    const others = announcement.offers.get(key)?.filter((other) => other !== offer) ?? [];
    if (others.length > 0) announcement.offers.set(key, others);
    else announcement.offers.delete(key);
    if (announcement.local === offer) announcement.local = undefined;
    announcement.lane(key)?.touch();
    const { route } = offer;
    if (--route.uses > 0) return;
    route.release();
    this.hops.hold(route.chain, -1);
    announcement.routes.splice(announcement.routes.indexOf(route), 1);
    this.dirtyAnnouncements.add(announcement);
  }

  linkChanged(party: Principal, role: Role): void {
    for (const { announcement } of this.heard.get(party)?.values() ?? []) this.dirtyAnnouncements.add(announcement);
    if (role === 'peer') this.peersChanged = true;
    else this.outbound.linkChanged(party);
  }

  /** Call when the local rules or the limits have changed. */
  reconsider(): void {
    this.outbound.budget.reconsider();
    this.inbound.reconsider();
    for (const announcement of this.announcements()) {
      for (const route of announcement.routes) route.consultOperator();
      this.dirtyAnnouncements.add(announcement);
    }
  }

  /** Lets the policies forget the networks that no path names any more. */
  sweep(): void {
    const networks = new Set([this.core.self, ...this.links.all('peer').map((link) => link.principal)]);
    for (const { routes } of this.announcements())
      for (const route of routes) for (const network of route.networks) networks.add(network);
    for (const policy of [...this.outbound.policies(), ...this.inbound.policies()]) policy.keepOnly(networks);
  }

  settle(): void {
    for (const [token, { issuer, prefix }] of this.dirtyOrigins) this.reviewOrigin(token, issuer, prefix);
    this.dirtyOrigins.clear();
    if (this.peersChanged) for (const announcement of this.announcements()) this.dirtyAnnouncements.add(announcement);
    this.peersChanged = false;
    // Count every policy and announcement first, so that no lane over the budget is ever made.
    this.outbound.review();
    const turned = new Set<Announcement>();
    for (const announcement of this.dirtyAnnouncements) if (this.reviewLiveness(announcement)) turned.add(announcement);
    this.outbound.arrange();
    this.inbound.settle();
    for (const { origin, region } of this.dirtyAreas) {
      for (const announcement of this.announcements(region.dst)) {
        const concerned = announcement.live && (origin ?? announcement.origin) === announcement.origin;
        if (concerned && !turned.has(announcement)) announcement.refresh(region);
      }
    }
    this.dirtyAreas = [];
    for (const announcement of turned) announcement.refresh(announcement.region);
    for (const announcement of this.dirtyAnnouncements) this.review(announcement);
    if (this.dirtyLanes.size > 0) this.route();
    for (const announcement of this.dirtyAnnouncements)
      if (announcement.routes.length === 0) this.discard(announcement);
    this.dirtyAnnouncements.clear();
  }

  private route(): void {
    const peers = this.links.all('peer').filter((link) => link.trouble === undefined);
    for (const lane of this.dirtyLanes) {
      const announcement = lane.destination as Announcement;
      this.forwarding.update(lane, peers, announcement.wins);
      if (lane.cells.size === 0) announcement.retire(lane);
    }
    this.dirtyLanes.clear();
    this.forwarding.flush();
  }

  private reviewOrigin(token: Token, issuer: Principal, prefix: Prefix): void {
    const key = LOCAL + prefix;
    if (this.core.catalog.get(token)?.revoked !== false) this.forget(issuer, key);
    else if (!this.heard.get(issuer)?.has(key)) {
      const announcement = this.announcementFor(prefix, issuer);
      const offer = { route: this.addRoute(announcement, issuer, [], []), overrides: [] };
      this.remember(issuer, key, announcement, offer);
      announcement.local = offer;
      offer.route.report();
    }
  }

  private remember(neighbour: Principal, key: string, announcement: Announcement, offer: Offer): void {
    offer.route.uses++;
    this.forget(neighbour, key);
    this.heard.set(neighbour, (this.heard.get(neighbour) ?? new Map()).set(key, { announcement, offer }));
  }

  private addRoute(
    announcement: Announcement,
    neighbour: Principal,
    networks: readonly Principal[],
    hops: readonly Certificate[],
  ): Route {
    const touch = (): void => void this.dirtyAnnouncements.add(announcement);
    const route = new Route(this.core, neighbour, announcement.prefix, networks, announcement.origin, hops, touch);
    this.hops.hold(route.chain, 1);
    announcement.routes.push(route);
    touch();
    return route;
  }

  private announcementFor(prefix: Prefix, origin: Principal): Announcement {
    const known = this.find(prefix, origin);
    if (known) return known;
    const announcement = new Announcement(
      prefix,
      this.inbound.acquire(origin),
      this.outbound.tree,
      this.dirtyLanes,
      this.core.flowPlan,
    );
    this.trie.set(
      prefix,
      [...(this.trie.get(prefix) ?? []), announcement].sort((a, b) => (a.origin < b.origin ? -1 : 1)),
    );
    return announcement;
  }

  /** Says whether it has changed. */
  private reviewLiveness(announcement: Announcement): boolean {
    const { routes, receiver, prefix } = announcement;
    const live = routes.some((route) => route.genuine && this.links.serving(route.neighbour, route.role));
    if (live === announcement.live) return false;
    announcement.live = live;
    this.outbound.budget.announced(prefix, live ? 1 : -1);
    this.inbound.announced(receiver, prefix, live);
    if (receiver.prefixCount === Number(live)) this.outbound.announcerChanged(receiver.origin);
    return true;
  }

  private review(announcement: Announcement): void {
    for (const lane of announcement.allLanes()) lane.touch();
    this.listener.changed(announcement.prefix);
    // Two holders may announce one prefix. Both are passed on, so that either can end without a gap.
    const rivals = this.trie.get(announcement.prefix) ?? [];
    const living = rivals.filter((rival) => rival.live);
    const winner =
      living.find(({ receiver }) => !living.some(({ origin }) => origin === receiver.predecessor)) ?? living[0];
    for (const rival of rivals) {
      if (rival.wins === (rival === winner)) continue;
      rival.wins = rival === winner;
      for (const lane of rival.allLanes()) lane.touch();
      if (rival.wins) this.listener.received(rival.prefix, rival.origin);
    }
  }

  private discard(announcement: Announcement): void {
    const others = this.trie.get(announcement.prefix)?.filter((other) => other !== announcement) ?? [];
    if (others.length > 0) this.trie.set(announcement.prefix, others);
    else this.trie.delete(announcement.prefix);
    this.inbound.release(announcement.receiver);
  }
}
