import { type Prefix, parseAddress, Region } from '../../base/net/index.js';
import { TokenBuckets } from '../../base/time/index.js';
import {
  deservesError,
  echoReply,
  ipOf,
  type ParsedIp,
  QUOTED_BYTES,
  readFrame,
  readIp,
  timeExceeded,
} from '../../forwarding/packet/index.js';
import type { PacketIn } from '../../forwarding/plan/index.js';
import type { Principal } from '../../trust/index.js';
import type { Consent } from '../consent/consent.js';
import type { Core } from '../core.js';
import type { Signal } from '../peering/messages.js';
import type { Peers } from '../peering/peers.js';
import { linkOfLabel, outLinkOf, TABLE } from '../pipeline.js';
import type { Hosts } from './hosts.js';
import type { Link, Links } from './links.js';

/** Packets are dropped while more than this many actions wait for the switches to confirm the plan. */
const MAX_BACKLOG = 10_000;

/** Deals with the packets that switches send to the controller. */
export class CustomerGateway {
  private firstPackets = new TokenBuckets(0);
  private replies = new TokenBuckets(0);

  constructor(
    private readonly core: Core,
    private readonly links: Links,
    private readonly hosts: Hosts,
    private readonly consent: Consent,
    private readonly peers: Peers,
  ) {
    this.readLimits();
  }

  readLimits(): void {
    this.firstPackets = new TokenBuckets(this.core.limits.firstPacketsPerSecond);
    this.replies = new TokenBuckets(this.core.limits.icmpPerSecond);
  }

  receive(name: string, { frame: bytes, inPort, table, metadata }: PacketIn): void {
    const frame = readFrame(bytes);
    const outward = table === TABLE.host;
    const link = frame && (outward ? this.links.get(outLinkOf(metadata)) : this.links.at(name, inPort, frame.vlan));
    if (!frame || !link || link.trouble !== undefined || this.core.backlog > MAX_BACKLOG) return;
    // The switch meters these too, but not every switch has meters.
    const expired = table === TABLE.report;
    const cause = outward ? linkOfLabel(frame.src) : link.id;
    if (!this.allow(expired ? this.replies : this.firstPackets, `${cause} ${outward}`)) return;
    const local = table === TABLE.classify;
    const packet = local && this.hosts.hear(link, frame) ? undefined : ipOf(frame);
    if (!packet) return;
    if (expired) this.expire(link, packet);
    else if (outward) this.hosts.deliver(link, packet.dst, packet.bytes);
    else if (local) {
      const payload = link.gateways.some((gateway) => gateway.equals(packet.dst)) && echoReply(packet);
      if (payload && this.allow(this.replies, `${link.id} false`))
        this.hosts.emit(link, { ...frame, dst: frame.src, src: frame.dst, payload });
    } else {
      const sendOn = (refusal?: string): void => {
        if (!refusal)
          this.core.packets.push({
            switch: name,
            frame: bytes,
            inPort,
            actions: [{ type: 'output', port: 'pipeline' }],
          });
      };
      const region = new Region(packet.src, packet.dst);
      if (link.record.role === 'customer') this.consent.request(link, region, sendOn);
      else this.consent.askBack(link, region, sendOn);
    }
  }

  onExpired(from: Principal, signal: Extract<Signal, { type: 'expired' }>): void {
    const packet = readIp(Buffer.from(signal.packet, 'base64'));
    const router = parseAddress(signal.router);
    if (packet?.src.family !== router.family || !this.allow(this.replies, from)) return;
    for (const open of this.consent.upstream(from, new Region(packet.src, packet.dst), signal))
      this.report(this.links.get(open.link), router, packet);
  }

  private allow(buckets: TokenBuckets, key: string): boolean {
    return buckets.of(key, this.core.now).take(this.core.now);
  }

  /**
   * Reports a packet whose TTL has ended. An ICMP error could not be routed back: the sender may have announced no
   * prefix, and nobody has consented to packets from a router. So the controllers pass a message back along the
   * path, and the sender's provider makes the ICMP error.
   */
  private expire(link: Link, packet: ParsedIp): void {
    if (!deservesError(packet)) return;
    const router = this.core.addressOf(packet.src.family);
    if (link.record.role === 'customer') this.report(link, router, packet);
    else
      this.peers.signal(link.principal, {
        type: 'expired',
        router: router.address,
        packet: packet.bytes.toString('base64', 0, QUOTED_BYTES),
        hopsLeft: this.core.limits.pathNetworks,
      });
  }

  private report(link: Link | undefined, router: Prefix, packet: ParsedIp): void {
    if (link) this.hosts.deliver(link, packet.src, timeExceeded(router, packet));
  }
}
