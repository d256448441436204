import { TokenBuckets } from '../../../base/time/index.js';
import {
  deservesError,
  echoReply,
  fragment,
  ipOf,
  readFrame,
  readNeighbourMessage,
  timeExceeded,
  tooBig,
} from '../../../forwarding/packet/index.js';
import { type PacketIn, TOO_LONG } from '../../../forwarding/plan/index.js';
import type { Layout, Listener, SlotOwner, TransitDataplane } from './dataplane.js';
import type { TransitRouter } from './edge.js';
import { readMessage } from './messages.js';
import type { Pinger } from './pinger.js';
import { sideMeters, slotOf, TRANSIT_TABLE } from './pipeline.js';
import { recordKey } from './records.js';

/** Handles the packets that transit routers send to the controller: control messages, ARP, ping and ICMP errors. */
export class TransitGateway implements SlotOwner {
  readonly slot = 0;
  private readonly replies: TokenBuckets;

  /** `onLearnt` is called when a router finds the MAC of a gateway, or that MAC changes. */
  constructor(
    private readonly dataplane: TransitDataplane,
    private readonly pinger: Pinger,
    private readonly onLearnt: (edge: TransitRouter) => void,
  ) {
    this.replies = new TokenBuckets(dataplane.core.limits.icmpPerSecond);
    dataplane.takeSlot(this);
  }

  layOut(edge: TransitRouter): Layout {
    const rate = this.dataplane.core.limits.firstPacketsPerSecond;
    return { flows: edge.flows(rate), meters: edge.sides.flatMap((_, at) => sideMeters(at, rate)) };
  }

  listeners(): Map<string, Listener> {
    return new Map();
  }

  readonly askForGateways = (): void => {
    for (const { sides } of this.dataplane.edges.values()) for (const { resolver } of sides) resolver.askAll();
  };

  /** Restores a gateway's MAC. Without it, a restarted controller would remove flows that still carry traffic. */
  restore({ router, gateway, mac }: { router: string; gateway: string; mac: number }): void {
    for (const side of this.dataplane.edges.get(router)?.sides ?? [])
      if (side.settings.gateway.address === gateway) side.resolver.learn({ address: side.settings.gateway, mac });
  }

  receive(edge: TransitRouter, packetIn: PacketIn): void {
    const { table, envelope, inPort, metadata } = packetIn;
    if (table === TRANSIT_TABLE.admit) {
      const message = readMessage(packetIn.frame);
      if (envelope && message) this.dataplane.listeners.get(envelope.authenticator)?.(edge, envelope.remote, message);
      return;
    }
    const frame = readFrame(packetIn.frame);
    const side = edge.sides.find(({ port }) => port === inPort);
    if (frame && side?.hear(frame)) {
      const { port, gateway } = side.settings;
      const record = { version: 1, router: edge.name, gateway: gateway.address, mac: side.gatewayMac };
      this.dataplane.core.notes.set(recordKey('gateway', `${edge.name}/${port}`), JSON.stringify(record));
      this.dataplane.touch();
      this.onLearnt(edge);
    }
    const packet = frame && ipOf(frame);
    if (!frame || !packet) return;
    const { family } = packet.src;
    const { now } = this.dataplane.core;
    const slotOwner = this.dataplane.slotOwner(slotOf(packetIn.metadata));
    const answer = (payload: Buffer | undefined): void => {
      if (!payload || !this.replies.of(`${edge.name} ${inPort} ${slotOwner?.slot}`, now).take(now)) return;
      if (inPort === edge.tunnel) edge.toward(packet.src).send(family, payload);
      else edge.emit({ ...frame, dst: frame.src, src: frame.dst, payload }, [{ type: 'output', port: inPort }]);
    };
    const ours =
      [side, ...edge.sides].map((each) => each?.address(family)).find(Boolean) ?? this.dataplane.core.addressOf(family);
    const tooLong = table === TRANSIT_TABLE.report && (metadata & TOO_LONG) !== 0n;
    const passing = side?.settings.addresses.every((own) => !own.equals(packet.dst)) && !readNeighbourMessage(frame);
    const expired =
      table === TRANSIT_TABLE.side ? passing && packet.ttl <= 1 : table === TRANSIT_TABLE.report && !tooLong;
    if (expired) answer(deservesError(packet) ? timeExceeded(ours, packet) : undefined);
    else if (table === TRANSIT_TABLE.onward) slotOwner?.take?.(edge, packet.bytes);
    else if (table === TRANSIT_TABLE.side && packet.dst.equals(ours)) {
      answer(echoReply(packet));
      this.pinger.hear(packet);
    } else if (tooLong && slotOwner?.mtu) {
      // Only the router where a packet enters the tunnel fragments it, since it knows the MTU of the whole path.
      const pieces = inPort === edge.tunnel ? undefined : fragment(packet, slotOwner.mtu);
      for (const payload of pieces ?? [])
        edge.emit({ ...frame, payload }, [{ type: 'output', port: 'pipeline' }], inPort);
      if (!pieces && deservesError(packet)) answer(tooBig(ours, packet, slotOwner.mtu));
    }
  }
}
