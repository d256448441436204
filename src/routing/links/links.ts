import { type Prefix, parseAddress } from '../../base/net/index.js';
import type { LinkEnd, Placement } from '../../forwarding/plan/index.js';
import { type Principal, questions, type Role, type Verdict } from '../../trust/index.js';
import type { Core } from '../core.js';
import { FIXED_FLOWS, linkFlows, linkMeters, MAX_LINKS, macOf, trunkFlows } from '../pipeline.js';
import { Fabric } from './fabric.js';

/** A stitch, as it is stored. */
export interface LinkRecord {
  readonly id: number;
  readonly role: Role;
  /** One principal, or two while a customer moves to a new key. */
  readonly parties: readonly Principal[];
  /** The key that first made the link, if another has joined it since. The new key inherits that key's quotas. */
  readonly founder?: Principal;
  readonly end: LinkEnd;
  /** A peer's controller. */
  readonly url?: string;
  /** The addresses that we answer to. By default, the first of each block that the customer holds. */
  readonly gateways?: readonly string[];
  /** The customer's own routers, at most one of each family. Without one, its hosts are on the link. */
  readonly routers?: readonly string[];
}

/** A host can always use these, whatever its own address. */
export const LINK_LOCAL_GATEWAYS: readonly Prefix[] = [parseAddress('169.254.0.1'), parseAddress('fe80::1')];

interface Party {
  readonly admitted: Verdict;
  readonly blocks: Verdict | undefined;
}

export class Link {
  readonly parties = new Map<Principal, Party>();
  /** False while a peer's controller is silent. */
  heard = true;
  /** Why the link carries nothing, or undefined when it is in use. */
  trouble: string | undefined = 'it is new';
  port: number | undefined = undefined;
  /** What the admitted parties hold, longest first. */
  blocks: readonly { readonly holder: Principal; readonly prefix: Prefix }[] = [];
  gateways: readonly Prefix[] = [];
  routers: readonly Prefix[] = [];
  placements: (Placement | undefined)[] = [];
  /** The state last reported to `onChange`, so that only real changes are reported. */
  summary = '';

  constructor(public record: LinkRecord) {}

  get id(): number {
    return this.record.id;
  }

  get principal(): Principal {
    return this.record.parties[0] as Principal;
  }

  serves(party: Principal): boolean {
    return this.trouble === undefined && this.parties.get(party)?.admitted.isYes({ atLimit: false }) === true;
  }

  blockOf(address: Prefix): Link['blocks'][number] | undefined {
    return this.blocks.find(({ prefix }) => prefix.contains(address));
  }
}

/** The stitches of one network: which are in use, and the flows that attach them. */
export class Links {
  readonly fabric = new Fabric();
  private readonly byId = new Map<number, Link>();
  private readonly byParty = new Map<Principal, Link>();
  private readonly dirty = new Set<Link>();
  private rewired = true;
  private metered = false;

  /** `onChange` hears of each principal whose link came into use, went out of use, or ended. */
  constructor(
    private readonly core: Core,
    private readonly onChange: (party: Principal, role: Role) => void,
  ) {
    core.flowPlan.place(undefined, FIXED_FLOWS);
  }

  all(role?: Role): Link[] {
    return [...this.byId.values()].filter((link) => (role ?? link.record.role) === link.record.role);
  }

  get(id: number): Link | undefined {
    return this.byId.get(id);
  }

  of(party: Principal, role?: Role): Link | undefined {
    const link = this.byParty.get(party);
    return (role ?? link?.record.role) === link?.record.role ? link : undefined;
  }

  /** The link of a party, if it carries that party's traffic now. */
  serving(party: Principal, role: Role): Link | undefined {
    const link = this.of(party, role);
    return link?.serves(party) ? link : undefined;
  }

  /**
   * Trims a chain of delegation to the part that is charged to one member. It starts at the last principal that has a
   * link here, since the operator gave that one a quota of its own, or else at the top.
   */
  sponsored(chain: readonly Principal[]): readonly Principal[] {
    const at = chain.findLastIndex((party) => this.byParty.has(party));
    const member = chain[at];
    return member ? [this.byParty.get(member)?.record.founder ?? member, ...chain.slice(at + 1)] : chain;
  }

  at(name: string, port: number, vlan: number | undefined): Link | undefined {
    for (const link of this.byId.values()) {
      if (link.port === port && link.record.end.switch === name && link.record.end.vlan === vlan) return link;
    }
    return undefined;
  }

  freeId(): number | undefined {
    for (let id = 1; id <= MAX_LINKS; id++) if (!this.byId.has(id)) return id;
    return undefined;
  }

  put(record: LinkRecord): Link {
    const { guard } = this.core;
    const link = this.byId.get(record.id) ?? new Link(record);
    link.record = record;
    link.routers = record.routers?.map(parseAddress) ?? [];
    this.byId.set(record.id, link);
    for (const party of link.parties.keys()) if (!record.parties.includes(party)) this.dismiss(link, party);
    const touch = (): void => this.touch(link);
    for (const party of record.parties) {
      if (link.parties.has(party)) continue;
      const blocks = record.role === 'customer' ? guard.watch(questions.blocks(party), touch) : undefined;
      link.parties.set(party, { admitted: guard.watch(questions.mayStitch(party, record.role), touch), blocks });
      this.byParty.set(party, link);
    }
    this.metered = false;
    touch();
    return link;
  }

  remove(link: Link): void {
    link.trouble = 'it was unstitched';
    this.byId.delete(link.id);
    this.dirty.delete(link);
    for (const party of link.parties.keys()) this.dismiss(link, party);
    for (const placement of link.placements) this.core.flowPlan.place(placement, []);
    this.metered = false;
  }

  touch(link: Link): void {
    this.dirty.add(link);
  }

  /** Call when a switch's ports or the settings have changed. */
  rewire(): void {
    this.rewired = true;
    this.metered = false;
  }

  settle(): void {
    const { settings, flowPlan, limits } = this.core;
    if (this.rewired) {
      this.fabric.survey(settings.switches, settings.trunks);
      for (const link of this.byId.values()) this.dirty.add(link);
    }
    for (const name of this.metered ? [] : settings.switches) {
      flowPlan.setMeters(
        name,
        this.all().flatMap((link) => linkMeters(link.id, limits.firstPacketsPerSecond)),
      );
    }
    [this.rewired, this.metered] = [false, true];
    for (const link of this.dirty) this.review(link);
    this.dirty.clear();
  }

  private dismiss(link: Link, party: Principal): void {
    this.core.guard.release(link.parties.get(party)?.admitted);
    this.core.guard.release(link.parties.get(party)?.blocks);
    link.parties.delete(party);
    this.byParty.delete(party);
    this.onChange(party, link.record.role);
  }

  private diagnose(link: Link, admitted: number): string | undefined {
    const { end, role } = link.record;
    const port = this.fabric.port(end);
    if (admitted === 0) return this.core.reason(questions.mayStitch(link.principal, role));
    if (!this.fabric.connected(end.switch)) return `the switch ${end.switch} is not connected`;
    if (!port) return `the switch ${end.switch} has no port ${end.port}`;
    if (!port.up) return `the port ${end.port} has no carrier`;
    if (!this.fabric.inService(end.switch)) return `the switch ${end.switch} is cut off from the rest of the network`;
    return link.heard ? undefined : "the peer's controller is silent";
  }

  private review(link: Link): void {
    const { record } = link;
    const admitted = [...link.parties].filter(([, party]) => party.admitted.isYes({ atLimit: false }));
    link.trouble = this.diagnose(link, admitted.length);
    link.port = this.fabric.port(record.end)?.number;
    link.blocks = admitted
      .flatMap(([holder, { blocks }]) =>
        (blocks?.proofs({ atLimit: [] }) ?? []).flatMap(({ values: [, , block] }) =>
          block?.kind === 'prefix' ? [{ holder, prefix: block.value }] : [],
        ),
      )
      .sort((a, b) => b.prefix.length - a.prefix.length);
    const firsts = link.blocks.flatMap(({ prefix }) => (prefix.length < prefix.width - 1 ? [prefix.host(1)] : []));
    const gateways =
      record.gateways?.map(parseAddress) ??
      firsts.filter((first) => !link.routers.some((router) => router.equals(first)));
    link.gateways = record.role === 'customer' ? [...gateways, ...LINK_LOCAL_GATEWAYS] : [];
    this.render(link);
    const summary = link.trouble ? 'down' : admitted.map(([party]) => party).join();
    if (summary === link.summary) return;
    link.summary = summary;
    this.core.decide(link.principal, 'link', `${record.role} on ${record.end.switch} ${record.end.port}`, link.trouble);
    for (const party of link.parties.keys()) this.onChange(party, record.role);
  }

  private render(link: Link): void {
    const { flowPlan, self, settings } = this.core;
    const { id, end, role } = link.record;
    link.placements = settings.switches.map((name, at) => {
      if (link.trouble !== undefined) return flowPlan.place(link.placements[at], []);
      const flows = trunkFlows(id, this.fabric.trunkPorts(name), this.fabric.next(name, end.switch));
      if (name !== end.switch) return flowPlan.place(link.placements[at], flows, name);
      const own = linkFlows({
        id,
        port: link.port as number,
        vlan: end.vlan,
        ourMac: macOf(self),
        peerMac: role === 'peer' ? macOf(link.principal) : undefined,
        gateways: link.gateways,
        blocks: link.blocks.map(({ prefix }) => prefix),
      });
      return flowPlan.place(link.placements[at], [...flows, ...own], name);
    });
  }
}
