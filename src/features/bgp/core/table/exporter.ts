import { messageOf } from '../../../../base/errors/index.js';
import type { Family, Prefix } from '../../../../base/net/index.js';
import type { Acceptance, BgpPolicy, Filter, Peer } from '../policy/policy.js';
import { packAttributes } from '../wire/attributes.js';
import type { UpdateEncoding } from '../wire/message.js';
import type { Role } from '../wire/open.js';
import { fitsMessage } from '../wire/update-writer.js';
import { NO_ADVERTISE, NO_EXPORT, ONLY_FOR_CUSTOMERS } from './attribute-store.js';
import { EXPORTED, writeExportForm } from './export-form.js';
import { ACCEPTED, PREFERENCE } from './path-table.js';
import type { BgpRib, Origin } from './rib.js';

export interface ExportSettings {
  readonly filter: Filter;
  /** Ours, towards this neighbour. */
  readonly role?: Role | undefined;
  /** An address, our end of the session, or the route's own. */
  readonly nextHop: Prefix | 'self' | 'keep';
  /** As a route server does: our AS stays out of others' paths, and the MED stays in. */
  readonly transparent?: boolean | undefined;
}

/** One family of one session. */
export interface Channel {
  readonly peer: Peer;
  readonly family: Family;
  readonly updateEncoding: UpdateEncoding;
  readonly localAddress: Prefix;
}

/** A neighbour with only a link-local address gives that as its IPv6 next hop, or `::` before it. */
function isBeyondLink(hop: Buffer): boolean {
  const lead = hop.readUInt16BE(0);
  return lead === 0 ? hop.some((byte) => byte !== 0) : (lead & 0xffc0) !== 0xfe80;
}

/** The protocol's own rules on which routes one neighbour may hear, and in what form. */
export class Exporter {
  /** Why `form` last gave nothing. */
  fault: string | undefined = undefined;
  /** Whether the filter is `none`. */
  readonly silent: boolean;
  readonly policy: BgpPolicy | undefined;
  private readonly ownHop: Buffer | undefined;
  private readonly peerAddress: Buffer;
  // The last form, since paths with the same attributes mostly come in a row.
  private lastId = 0;
  private lastPreference = 0;
  private lastSource: Origin | undefined = undefined;
  private lastAttributes: unknown = undefined;
  private lastHop: Prefix | undefined = undefined;
  private lastForm = 0;
  private generation = -1;

  constructor(
    private readonly rib: BgpRib,
    private readonly channel: Channel,
    private readonly settings: ExportSettings,
  ) {
    this.silent = settings.filter === 'none';
    this.policy = typeof settings.filter === 'string' ? undefined : settings.filter;
    const own = typeof settings.nextHop === 'string' ? channel.localAddress : settings.nextHop;
    this.ownHop = own.family === channel.family ? own.bytes() : undefined;
    this.peerAddress = channel.peer.address.bytes();
  }

  /** Why an accepted path must not go to this neighbour, whatever a policy says. */
  refusal(path: number): string | undefined {
    const { rib, policy } = this;
    const { peer } = this.channel;
    const { role } = this.settings;
    const { peer: from, audience } = rib.sourceOf(path);
    if (this.silent) return 'nothing is exported to this neighbor';
    if (policy?.considers?.(from) === false) return 'the export policy withholds it';
    if (from.name === peer.name) return 'it came from this neighbor';
    if (audience !== undefined && audience !== peer.name) return 'it is for another neighbor';
    if (from.kind === 'internal' && peer.kind === 'internal') return 'it came from an internal neighbor';
    // We put these communities on our own routes for the neighbour to honour.
    const traits = from.kind === 'local' ? 0 : rib.attributes.traits(rib.paths.get(path, ACCEPTED));
    if (traits & NO_ADVERTISE) return 'it has the community no-advertise';
    if (traits & NO_EXPORT && peer.kind === 'external' && !policy?.forOurselves)
      return 'it has the community no-export';
    if (traits & ONLY_FOR_CUSTOMERS && (role === 'customer' || role === 'peer' || role === 'route-server-client'))
      return 'it is only for customers';
    return undefined;
  }

  /** The id of the attributes to send, which the caller must release. Zero if the route cannot go; `fault` says why. */
  form(path: number, verdict?: Acceptance): number {
    const { paths, attributes } = this.rib;
    const id = paths.get(path, ACCEPTED);
    const preference = paths.get(path, PREFERENCE);
    const source = this.rib.sourceOf(path);
    const same =
      id === this.lastId &&
      this.generation === attributes.generation &&
      preference === this.lastPreference &&
      source === this.lastSource &&
      verdict?.attributes === this.lastAttributes &&
      verdict?.nextHop === this.lastHop;
    if (same) return attributes.hold(this.lastForm);
    try {
      this.fault = undefined;
      this.lastForm = this.write(id, preference >>> 0, source.peer, verdict);
    } catch (error) {
      this.lastForm = this.fail(messageOf(error));
    }
    this.lastId = id;
    this.generation = attributes.generation;
    this.lastPreference = preference;
    this.lastSource = source;
    this.lastAttributes = verdict?.attributes;
    this.lastHop = verdict?.nextHop;
    return this.lastForm;
  }

  private write(id: number, preference: number, from: Peer, verdict: Acceptance | undefined): number {
    const { attributes: store, identity } = this.rib;
    const { peer, family, updateEncoding } = this.channel;
    const { role, transparent } = this.settings;
    const given = verdict?.attributes && packAttributes(verdict.attributes);
    const bytes = given ?? store.bytes(id);
    const start = given ? 0 : store.start(id);
    const nextHop = verdict?.nextHop?.bytes() ?? this.nextHop(bytes, start);
    if (nextHop?.length !== (family === 4 ? 4 : 16))
      return this.fail(`there is no IPv${family} next hop to give; set \`nextHop\``);
    if (nextHop !== this.ownHop && nextHop.equals(this.peerAddress))
      return this.fail("its next hop is the neighbor's own address");
    const internal = peer.kind === 'internal';
    const pathless = store.rank(id) >> 2 === 0;
    // A MED that another AS gave us is not for a third.
    const ownMed =
      from.kind === 'local' ||
      (pathless && from.kind === 'internal') ||
      (given !== undefined && (verdict?.ownMed || verdict?.attributes?.med !== store.unpack(id).med));
    const length = writeExportForm(bytes, start, given ? given.length : store.end(id), {
      nextHop,
      prepend: internal || (transparent && !pathless) ? undefined : identity.asn,
      preference: internal ? preference : undefined,
      keepMed: internal || transparent || ownMed,
      onlyToCustomer: role === 'provider' || role === 'peer' || role === 'route-server' ? identity.asn : undefined,
    });
    if (!fitsMessage(EXPORTED, 0, length, updateEncoding)) return this.fail('its attributes do not fit in a message');
    return store.intern(EXPORTED, 0, length);
  }

  private nextHop(packed: Buffer, start: number): Buffer | undefined {
    const size = this.channel.family === 4 ? 4 : 16;
    const keeps = this.settings.nextHop === 'keep' && Math.min(16, packed[start] as number) === size;
    if (!keeps) return this.ownHop;
    const hop = packed.subarray(start + 1, start + 1 + size);
    if (size === 4 || isBeyondLink(hop)) return hop;
    // Inside our AS we can stand in for it. A route server carries no packets.
    return this.channel.peer.kind === 'internal' ? this.ownHop : undefined;
  }

  private fail(fault: string): number {
    this.fault = fault;
    return 0;
  }
}
