import type { Family, Mac, Prefix } from '../../../base/net/index.js';
import {
  answerAs,
  askFor,
  ETH_TYPE,
  type Frame,
  readNeighbourMessage,
  writeFrame,
} from '../../../forwarding/packet/index.js';
import type { Action, Flow, Port } from '../../../forwarding/plan/index.js';
import type { Core } from '../../../routing/index.js';
import { sha256 } from '../../../trust/index.js';
import { type Message, writeMessage } from './messages.js';
import { deliveryFlow, sideFlows, sideMeters, TUNNEL_ID, tunnelFlows } from './pipeline.js';
import type { EdgeSettings, PopSettings, SideSettings } from './settings.js';

/** A port toward an ordinary router, whose Ethernet address we learn. */
export class Side {
  port: number | undefined = undefined;
  gatewayMac: Mac | undefined = undefined;

  constructor(
    private readonly edge: Edge,
    readonly settings: SideSettings,
  ) {}

  /** What sends a packet to the gateway. Until that is known, nothing. */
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

  askForGateway(): void {
    const { gateway } = this.settings;
    this.put(askFor(gateway, { address: this.address(gateway.family) as Prefix, mac: this.edge.mac }));
  }

  /** Deals with ARP and neighbour discovery. Says whether that told us something new. */
  hear(frame: Frame): boolean {
    const { asks, sender } = readNeighbourMessage(frame) ?? {};
    if (!sender) return false;
    if (asks && this.address(asks.family)?.equals(asks))
      this.put(answerAs({ address: asks, mac: this.edge.mac }, sender));
    if (!sender.address.equals(this.settings.gateway) || sender.mac === this.gatewayMac) return false;
    this.gatewayMac = sender.mac;
    return true;
  }

  private put(frame: Frame): void {
    if (this.port !== undefined) this.edge.emit(frame, [{ type: 'output', port: this.port }]);
  }
}

/** One transit router: a switch with a tunnel port, in a PoP. */
export class Edge {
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
    this.outside = new Side(this, settings.outside);
    this.inside = settings.inside && new Side(this, settings.inside);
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

  /** A switch that is away keeps its plan, so that nothing changes when it is back. */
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

  /** OpenFlow sends a packet back out of the port that it came in by only when told so. */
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
