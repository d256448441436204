import type { Port } from '../../forwarding/plan/index.js';
import type { Trunk, TrunkEnd } from '../settings.js';

interface Hop {
  readonly to: string;
  readonly port: number;
}

/** The network's own switches and the trunks between them, as the switches report them. */
export class Fabric {
  private readonly ports = new Map<string, Map<string, Port>>();
  private hops = new Map<string, Hop[]>();
  /** For each switch, the port by which every other switch sends toward it. */
  private toward = new Map<string, Map<string, number | undefined>>();
  private main = new Set<string>();

  /** `ports` is undefined for a switch that is disconnected. */
  report(name: string, ports: readonly Port[] | undefined): void {
    if (ports) this.ports.set(name, new Map(ports.map((port) => [port.name, port])));
    else this.ports.delete(name);
  }

  connected(name: string): boolean {
    return this.ports.has(name);
  }

  portsOf(name: string): Port[] | undefined {
    const ports = this.ports.get(name);
    return ports && [...ports.values()];
  }

  port(end: TrunkEnd): Port | undefined {
    return this.ports.get(end.switch)?.get(end.port);
  }

  /** A network is one hop to its neighbours, so when it splits, only its largest part stays in service. */
  inService(name: string): boolean {
    return this.main.has(name);
  }

  trunkPorts(name: string): number[] {
    return (this.hops.get(name) ?? []).map((hop) => hop.port);
  }

  /** The first port on a shortest way from one switch to another. */
  next(from: string, to: string): number | undefined {
    return this.toward.get(to)?.get(from);
  }

  survey(switches: readonly string[], trunks: readonly Trunk[]): void {
    const present = switches.filter((name) => this.connected(name));
    this.hops = new Map(present.map((name) => [name, []]));
    for (const [a, b] of trunks) {
      const [portA, portB] = [this.port(a), this.port(b)];
      if (!portA?.up || !portB?.up) continue;
      this.hops.get(a.switch)?.push({ to: b.switch, port: portA.number });
      this.hops.get(b.switch)?.push({ to: a.switch, port: portB.number });
    }
    this.toward = new Map();
    this.main = new Set();
    for (const target of present) {
      const ways = new Map<string, number | undefined>([[target, undefined]]);
      for (const reached of ways.keys()) {
        for (const { to } of this.hops.get(reached) ?? []) {
          if (!ways.has(to)) ways.set(to, this.hops.get(to)?.find((hop) => hop.to === reached)?.port);
        }
      }
      this.toward.set(target, ways);
      if (ways.size > this.main.size) this.main = new Set(ways.keys());
    }
  }
}
