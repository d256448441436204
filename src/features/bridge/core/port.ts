import type { Mac, Prefix } from '../../../base/net/index.js';
import { Allowance } from '../../../base/time/index.js';
import {
  answerAs,
  askFor,
  deservesError,
  ETH_TYPE,
  type Frame,
  ipOf,
  readFrame,
  readNeighbourMessage,
  timeExceeded,
  writeFrame,
} from '../../../forwarding/packet/index.js';
import type { Action, Flow, PacketIn, Placement } from '../../../forwarding/plan/index.js';
import { type Core, macOf, TABLE } from '../../../routing/index.js';
import { DISCOVERY, GATEWAY_MASK, gatewayIn, gatewayTag } from '../../experiments/core/pipeline.js';
import { type Sought, Stations } from '../../experiments/core/stations.js';
import { BRIDGE_METER, BRIDGE_TABLE } from './pipeline.js';

interface Gateway {
  readonly sought: Sought;
  readonly tag: bigint;
  readonly draw: () => void;
  placement: Placement | undefined;
  uses: number;
}

const TO_CONTROLLER: readonly Action[] = [{ type: 'output', port: 'controller' }];

/** A bridge's side of its neighbours' Ethernet: their routes as flows, and ARP and neighbour discovery. */
export class BridgePort {
  readonly routes = new Map<
    string,
    { readonly prefix: Prefix; readonly gateway: Gateway; readonly placement: Placement | undefined }
  >();
  private readonly gateways = new Map<bigint, Gateway>();
  private readonly stations = new Stations((_, address) => this.solicit(address));
  private readonly errors: Allowance;
  private number: number | undefined = undefined;
  private fixed: Placement | undefined = undefined;

  constructor(
    private readonly core: Core,
    private readonly switchName: string,
    private readonly addresses: readonly Prefix[],
  ) {
    const { firstPacketsPerSecond: rate, icmpPerSecond } = core.limits;
    this.errors = new Allowance(icmpPerSecond);
    const meters = Object.values(BRIDGE_METER).map((id) => ({ id, packetsPerSecond: rate, burst: rate }));
    core.book.setMeters(switchName, meters, 'bridge');
  }

  /** The port's number in the switch, while it is up. */
  plug(number: number | undefined): void {
    if (number === this.number) return;
    this.number = number;
    const flows = DISCOVERY.map((match) => ({
      table: TABLE.classify,
      priority: 3,
      match: { inPort: number, ...match },
      meter: BRIDGE_METER.discovery,
      actions: TO_CONTROLLER,
    }));
    this.fixed = this.core.book.place(this.fixed, number === undefined ? [] : flows);
    for (const { draw } of this.gateways.values()) draw();
  }

  /** A timer that was set before the clock went back would wait for too long. */
  followClock(): void {
    if (this.core.now < this.stations.now) this.turn();
  }

  route(prefix: Prefix, via: Prefix | undefined): void {
    const { book } = this.core;
    const old = this.routes.get(String(prefix));
    if (via) {
      const gateway = this.gatewayAt(via);
      const match = { ethType: ETH_TYPE[prefix.family], dst: prefix };
      const onward = { writeMetadata: { value: gateway.tag, mask: GATEWAY_MASK }, goto: BRIDGE_TABLE.gateway };
      gateway.uses++;
      const placement = book.place(undefined, [
        { table: BRIDGE_TABLE.route, priority: 1 + prefix.length, match, ...onward },
      ]);
      this.routes.set(String(prefix), { prefix, gateway, placement });
    } else this.routes.delete(String(prefix));
    book.place(old?.placement, []);
    if (!old || --old.gateway.uses > 0) return;
    this.gateways.delete(old.gateway.tag);
    this.stations.release(old.gateway.sought, old.gateway.draw);
    book.place(old.gateway.placement, []);
  }

  /** Says whether the packet was the bridge's. */
  receive({ frame: bytes, inPort, table, metadata }: PacketIn): boolean {
    const frame = readFrame(bytes);
    const packet = frame && ipOf(frame);
    const reported = table === TABLE.report;
    const waiting = reported && (packet?.ttl ?? 0) > 1;
    if (!waiting && (inPort !== this.number || table === TABLE.host)) return false;
    const gateway = waiting ? this.gateways.get(gatewayIn(metadata)) : undefined;
    const { sender, asks } = (frame && !waiting && readNeighbourMessage(frame)) || {};
    const ourMac = macOf(this.core.self);
    if (gateway) {
      const again = {
        switch: this.switchName,
        frame: bytes,
        inPort,
        actions: [{ type: 'output', port: 'pipeline' } as const],
      };
      this.stations.await(gateway.sought, () => this.core.whenConfirmed(() => this.core.packets.push(again)));
      this.turn();
    } else if (sender) {
      this.stations.hear('', sender);
      if (asks && this.addresses.some((own) => own.equals(asks)))
        this.emit(answerAs({ address: asks, mac: ourMac }, sender));
    } else if (frame && packet && reported && deservesError(packet) && this.errors.take(this.core.now)) {
      const own = this.addresses.find(({ family }) => family === packet.src.family);
      if (own) this.emit({ ...frame, dst: frame.src, src: ourMac, payload: timeExceeded(own, packet) });
    }
    return true;
  }

  private readonly turn = (): void => {
    this.stations.advance(this.core.now);
    if (Number.isFinite(this.stations.nextTurn)) this.core.timers.set(this.turn, this.stations.nextTurn);
  };

  private gatewayAt(via: Prefix): Gateway {
    const tag = gatewayTag(String(via));
    const known = this.gateways.get(tag);
    if (known) return known;
    const draw = (): void => {
      made.placement = this.core.book.place(made.placement, this.gatewayFlows(tag, via, made.sought.mac));
    };
    const made: Gateway = { sought: this.stations.seek('', via, draw), tag, draw, placement: undefined, uses: 0 };
    this.gateways.set(tag, made);
    draw();
    this.turn();
    return made;
  }

  private gatewayFlows(tag: bigint, via: Prefix, mac: Mac | undefined): Flow[] {
    const { number: port } = this;
    const place = { table: BRIDGE_TABLE.gateway, priority: 1 };
    const match = { metadata: { value: tag, mask: GATEWAY_MASK }, ethType: ETH_TYPE[via.family] };
    if (port === undefined) return [];
    if (mac === undefined) return [{ ...place, match, goto: TABLE.report }];
    return (['untagged', 'tagged'] as const).map((vlan) => ({
      ...place,
      match: { ...match, vlan },
      actions: [
        { type: 'decrementTtl' },
        ...(vlan === 'tagged' ? [{ type: 'popVlan' } as const] : []),
        { type: 'setEthSrc', mac: macOf(this.core.self) },
        { type: 'setEthDst', mac },
        { type: 'output', port },
      ],
    }));
  }

  private solicit(target: Prefix): void {
    const address = this.addresses.find(({ family }) => family === target.family);
    if (address) this.emit(askFor(target, { address, mac: macOf(this.core.self) }));
  }

  private emit(frame: Frame): void {
    if (this.number !== undefined)
      this.core.packets.push({
        switch: this.switchName,
        frame: writeFrame(frame),
        actions: [{ type: 'output', port: this.number }],
      });
  }
}
