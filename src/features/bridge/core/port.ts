import type { Mac, Prefix } from '../../../base/net/index.js';
import { TokenBucket } from '../../../base/time/index.js';
import {
  answerAs,
  askFor,
  deservesError,
  ETH_TYPE,
  type Frame,
  ipOf,
  NEXT_HOP_OPTIONS,
  Resolver,
  readFrame,
  readNeighbourMessage,
  timeExceeded,
  writeFrame,
} from '../../../forwarding/packet/index.js';
import {
  DISCOVERY,
  type Flow,
  GATEWAY_MASK,
  gatewayIn,
  gatewayTag,
  type PacketIn,
  type Placement,
  TO_CONTROLLER,
} from '../../../forwarding/plan/index.js';
import { type Core, macOf, TABLE } from '../../../routing/index.js';
import { BRIDGE_METER, BRIDGE_TABLE } from './pipeline.js';

interface Gateway {
  readonly address: Prefix;
  readonly tag: bigint;
  readonly draw: () => void;
  placement: Placement | undefined;
  uses: number;
}

/** The bridge's port toward its BGP neighbours. It turns their routes into flows, and resolves their next hops. */
export class BridgePort {
  readonly routes = new Map<
    string,
    { readonly prefix: Prefix; readonly gateway: Gateway; readonly placement: Placement | undefined }
  >();
  private readonly gateways = new Map<bigint, Gateway>();
  private readonly resolver: Resolver;
  private readonly errors: TokenBucket;
  private number: number | undefined = undefined;
  private fixed: Placement | undefined = undefined;

  constructor(
    private readonly core: Core,
    private readonly switchName: string,
    private readonly addresses: readonly Prefix[],
  ) {
    const { firstPacketsPerSecond: rate, icmpPerSecond } = core.limits;
    this.resolver = new Resolver(core, { ...NEXT_HOP_OPTIONS, ask: (address) => this.solicit(address) });
    this.errors = new TokenBucket(icmpPerSecond);
    const meters = Object.values(BRIDGE_METER).map((id) => ({ id, packetsPerSecond: rate, burst: rate }));
    core.flowPlan.setMeters(switchName, meters, 'bridge');
  }

  /** Sets the port's number in the switch. It is undefined while the port is down. */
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
    this.fixed = this.core.flowPlan.place(this.fixed, number === undefined ? [] : flows);
    for (const { draw } of this.gateways.values()) draw();
  }

  followClock(): void {
    this.resolver.followClock();
  }

  route(prefix: Prefix, via: Prefix | undefined): void {
    const { flowPlan } = this.core;
    const old = this.routes.get(String(prefix));
    if (via) {
      const gateway = this.gatewayAt(via);
      const match = { ethType: ETH_TYPE[prefix.family], dst: prefix };
      const onward = { writeMetadata: { value: gateway.tag, mask: GATEWAY_MASK }, goto: BRIDGE_TABLE.gateway };
      gateway.uses++;
      const placement = flowPlan.place(undefined, [
        { table: BRIDGE_TABLE.route, priority: 1 + prefix.length, match, ...onward },
      ]);
      this.routes.set(String(prefix), { prefix, gateway, placement });
    } else this.routes.delete(String(prefix));
    flowPlan.place(old?.placement, []);
    if (!old || --old.gateway.uses > 0) return;
    this.gateways.delete(old.gateway.tag);
    this.resolver.unwatch(old.gateway.address, old.gateway.draw);
    flowPlan.place(old.gateway.placement, []);
  }

  /** Handles a packet that the switch sent to the controller. Returns false if it is not for the bridge. */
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
      this.resolver.whenKnown(gateway.address, () => this.core.whenConfirmed(() => this.core.packets.push(again)));
    } else if (sender) {
      this.resolver.learn(sender);
      if (asks && this.addresses.some((own) => own.equals(asks)))
        this.emit(answerAs({ address: asks, mac: ourMac }, sender));
    } else if (frame && packet && reported && deservesError(packet) && this.errors.take(this.core.now)) {
      const own = this.addresses.find(({ family }) => family === packet.src.family);
      if (own) this.emit({ ...frame, dst: frame.src, src: ourMac, payload: timeExceeded(own, packet) });
    }
    return true;
  }

  private gatewayAt(via: Prefix): Gateway {
    const tag = gatewayTag(String(via));
    const known = this.gateways.get(tag);
    if (known) return known;
    const draw = (): void => {
      made.placement = this.core.flowPlan.place(made.placement, this.gatewayFlows(tag, via, this.resolver.macOf(via)));
    };
    const made: Gateway = { address: via, tag, draw, placement: undefined, uses: 0 };
    this.gateways.set(tag, made);
    this.resolver.watch(via, draw);
    draw();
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
