import type { Family, Mac, Prefix } from '../../../base/net/index.js';
import {
  answerAs,
  askFor,
  ETH_TYPE,
  type Frame,
  Resolver,
  readNeighbourMessage,
  writeFrame,
} from '../../../forwarding/packet/index.js';
import type { Action, Flow, Port } from '../../../forwarding/plan/index.js';
import type { Core } from '../../../routing/index.js';
import { sha256 } from '../../../trust/index.js';
import { type Message, writeMessage } from './messages.js';
import { deliveryFlow, sideFlows, sideMeters, TUNNEL_ID, tunnelFlows } from './pipeline.js';
import type { EdgeSettings, PopSettings, SideSettings } from './settings.js';

const GATEWAY_OPTIONS = { refreshMs: 30_000, retryMs: 200 } as const;

/** A transit router's port toward its gateway, which is an ordinary IP router. */
export class Side {
  port: number | undefined = undefined;
  readonly resolver: Resolver;

  constructor(
    core: Core,
    private readonly edge: TransitRouter,
    readonly settings: SideSettings,
  ) {
    this.resolver = new Resolver(core, {
      ...GATEWAY_OPTIONS,
      isUp: () => edge.connected && this.port !== undefined,
      ask: (gateway) => this.put(askFor(gateway, { address: this.address(gateway.family) as Prefix, mac: edge.mac })),
    });
    this.resolver.watch(settings.gateway);
  }

  get gatewayMac(): Mac | undefined {
    return this.resolver.macOf(this.settings.gateway);
  }

  /** The actions that send a packet to the gateway. There are none until the port and the gateway's MAC are known. */
  get actions(): Action[] {
    const { port, gatewayMac: mac } = this;
    if (port === undefined || mac === undefined) return [];
    return [
      { type: 'setEthSrc', mac: this.edge.mac },
      { type: 'setEthDst', mac },
      { type: 'output', port },
    ];
  }

  address(family: Family): Prefix | undefined {
    return this.settings.addresses.find((address) => address.family === family);
  }

  send(family: Family, payload: Buffer): void {
    this.edge.emit({ dst: 0, src: 0, ethType: ETH_TYPE[family], payload }, this.actions);
  }

  /** Handles ARP and neighbour discovery. Returns whether the gateway's MAC was found or has changed. */
  hear(frame: Frame): boolean {
    const { asks, sender } = readNeighbourMessage(frame) ?? {};
    if (!sender) return false;
    if (asks && this.address(asks.family)?.equals(asks))
      this.put(answerAs({ address: asks, mac: this.edge.mac }, sender));
    const before = this.gatewayMac;
    this.resolver.learn(sender);
    return this.gatewayMac !== before;
  }

  private put(frame: Frame): void {
    if (this.port !== undefined) this.edge.emit(frame, [{ type: 'output', port: this.port }]);
  }
}

/** One transit router: a switch with a tunnel port, in a PoP. */
export class TransitRouter {
  readonly name: string;
  readonly address: Prefix;
  readonly mac: Mac;
  readonly outside: Side;
  readonly inside: Side | undefined;
  readonly sides: readonly Side[];
  tunnel: number | undefined = undefined;
  connected = false;

  constructor(
    private readonly core: Core,
    readonly pop: PopSettings,
    private readonly settings: EdgeSettings,
  ) {
    [this.name, this.address] = [settings.name, settings.address];
    this.mac = 0x020000000000 + Number.parseInt(sha256(core.self + this.name).slice(0, 10), 16);
    this.outside = new Side(core, this, settings.outside);
    this.inside = settings.inside && new Side(core, this, settings.inside);
    this.sides = this.inside ? [this.outside, this.inside] : [this.outside];
  }

  /** Why it is not ready, if it is not. */
  get trouble(): string | undefined {
    if (!this.connected) return 'its switch is not connected';
    const absent =
      this.tunnel === undefined
        ? this.settings.tunnel
        : this.sides.find(({ port }) => port === undefined)?.settings.port;
    if (absent) return `its switch has no port ${absent}`;
    const silent = this.sides.find(({ gatewayMac }) => gatewayMac === undefined);
    return silent && `its gateway ${silent.settings.gateway.address} has not answered`;
  }

  /** Takes the switch's ports. One that disconnects keeps its port numbers, so that its flows do not change. */
  report(ports: readonly Port[] | undefined): void {
    this.connected = ports !== undefined;
    if (!ports) return;
    const numberOf = (name: string): number | undefined => ports.find((port) => port.name === name)?.number;
    this.tunnel = numberOf(this.settings.tunnel);
    for (const side of this.sides) side.port = numberOf(side.settings.port);
  }

  /** The side by which an ordinary packet leaves. */
  toward(address: Prefix): Side {
    return (this.pop.serves.some((prefix) => prefix.contains(address)) && this.inside) || this.outside;
  }

  /** The actions that send a packet into a tunnel. To leave by the port that it came by, OpenFlow needs `ingress`. */
  wrap(remote: Prefix, authenticator: string, cameByTunnel: boolean, tunnelId: number = TUNNEL_ID.data): Action[] {
    if (this.tunnel === undefined) return [];
    return [
      { type: 'setEnvelope', envelope: { remote, tunnelId, authenticator } },
      { type: 'output', port: cameByTunnel ? 'ingress' : this.tunnel },
    ];
  }

  tell(remote: Prefix, authenticator: string, message: Message): void {
    this.emit(writeMessage(message), this.wrap(remote, authenticator, false, TUNNEL_ID.control));
  }

  emit(frame: Frame | Buffer, actions: readonly Action[], inPort?: number): void {
    if (actions.length === 0 || !this.connected) return;
    this.core.packets.push({
      switch: this.name,
      frame: Buffer.isBuffer(frame) ? frame : writeFrame(frame),
      actions,
      inPort,
    });
  }

  flows(packetsPerSecond: number): Flow[] {
    const { tunnel, inside, outside, mac } = this;
    return [
      ...(tunnel === undefined ? [] : tunnelFlows(tunnel)),
      ...this.sides.flatMap(({ port, settings }, at) =>
        port === undefined ? [] : sideFlows(port, mac, settings.addresses, sideMeters(at, packetsPerSecond)),
      ),
      ...(inside ? this.pop.serves.map((prefix) => deliveryFlow(prefix, inside.actions)) : []),
      deliveryFlow(undefined, outside.actions),
    ];
  }
}
