import { type Family, type Prefix, parseAddress, parsePrefix } from '../../../base/net/index.js';
import { hostIn } from '../../../tools/lab/testbed.js';
import type { TransitSection } from './schema.js';

/** One end of a wire. */
export type Addresses = Readonly<Record<Family, Prefix>>;

/** A wire with a subnet of each family. `up` is the end that is nearer to the middle of the Internet. */
export interface Wire {
  readonly name: string;
  readonly subnets: readonly Prefix[];
  readonly up: Addresses;
  readonly down: Addresses;
}

/** A plain IP router. */
export interface LegacyPlan {
  readonly name: string;
  /** Each with the transit network at its other end, if any. */
  readonly wires: { readonly wire: Wire; readonly end: 'up' | 'down'; readonly network?: string }[];
  readonly routes: { readonly prefix: Prefix; readonly wire: Wire; readonly via: Prefix }[];
}

export interface EdgePlan {
  /** As `NETWORK/POP/ROUTER`. */
  readonly path: string;
  readonly network: string;
  readonly pop: string;
  readonly name: string;
  readonly legacy: string;
  /** The wire of its envelopes, and those of ordinary packets. */
  readonly under: Wire;
  readonly outside: Wire;
  readonly inside: Wire | undefined;
}

export interface SitePlan {
  readonly customer: string;
  readonly wire: Wire;
  readonly prefixes: readonly Prefix[];
  /** The router that it is behind, or else the plain one that it is on. */
  readonly edge: EdgePlan | undefined;
  readonly legacy: string;
}

export const PORTS = { tunnel: 'geneve', outside: 'outside', inside: 'inside' } as const;
export const FAMILIES = [4, 6] as const;

/** The routers, wires, addresses and static routes of a transit lab, which either dataplane then builds. */
export class TransitLayout {
  readonly legacy = new Map<string, LegacyPlan>();
  readonly edges: EdgePlan[] = [];
  readonly sites = new Map<string, SitePlan>();
  readonly backbone: { readonly wire: Wire; readonly up: string; readonly down: string }[] = [];
  private wires = 0;

  constructor(
    readonly section: TransitSection,
    prefixesOf: (customer: string) => readonly Prefix[],
  ) {
    for (const name of Object.keys(section.legacy)) this.legacy.set(name, { name, wires: [], routes: [] });
    for (const [up, others] of Object.entries(section.legacy)) {
      for (const down of others) {
        const wire = this.lay();
        this.backbone.push({ wire, up, down });
        this.legacy.get(up)?.wires.push({ wire, end: 'up' });
        this.legacy.get(down)?.wires.push({ wire, end: 'down' });
      }
    }
    for (const [network, { pops }] of Object.entries(section.networks)) {
      for (const [pop, { at: legacy, routers = [pop], customer }] of Object.entries(pops)) {
        for (const name of routers) {
          const prefixes = customer === undefined ? [] : prefixesOf(customer);
          const [under, outside] = [this.attach(legacy, [], network), this.attach(legacy, prefixes, network)];
          const edge = {
            path: `${network}/${pop}/${name}`,
            network,
            pop,
            name,
            legacy,
            under,
            outside,
            inside: customer === undefined ? undefined : this.lay(),
          };
          this.edges.push(edge);
          if (customer !== undefined)
            this.sites.set(customer, { customer, wire: edge.inside as Wire, prefixes, edge, legacy });
        }
      }
    }
    for (const [customer, legacy] of Object.entries(section.hosts ?? {})) {
      const prefixes = prefixesOf(customer);
      this.sites.set(customer, { customer, wire: this.attach(legacy, prefixes), prefixes, edge: undefined, legacy });
    }
  }

  /** The routers of a network, of a PoP, or one alone. */
  edgesAt(place: string): EdgePlan[] {
    return this.edges.filter(({ path }) => `${path}/`.startsWith(`${place}/`));
  }

  /** A network's `transit` section, but for the portals. */
  configuration(network: string): object {
    const { pops, ...rest } = this.section.networks[network] as TransitSection['networks'][string];
    const side = (port: string, ours: Addresses, theirs: Addresses): object => ({
      port,
      addresses: FAMILIES.map((family) => ours[family].address),
      gateway: theirs[4].address,
    });
    const router = ({ name, under, outside, inside }: EdgePlan): [string, object] => [
      name,
      {
        address: under.down[4].address,
        tunnel: PORTS.tunnel,
        outside: side(PORTS.outside, outside.down, outside.up),
        inside: inside && side(PORTS.inside, inside.up, inside.down),
      },
    ];
    const entries = Object.entries(pops).map(([pop, { capacity, customer = '' }]) => [
      pop,
      {
        capacity,
        serves: this.sites.get(customer)?.prefixes.map(String),
        routers: Object.fromEntries(this.edgesAt(`${network}/${pop}`).map(router)),
      },
    ]);
    const measure = [...this.sites.values()].flatMap(({ prefixes }) =>
      prefixes.map((prefix) => ({ prefix: String(prefix), address: hostIn(prefix).address })),
    );
    return { ...rest, pops: Object.fromEntries(entries), measure, timing: this.section.timing };
  }

  /** From the ranges for benchmarks. */
  private lay(): Wire {
    const number = ++this.wires;
    const subnets = [
      parseAddress('198.19.0.0')
        .host(4 * number)
        .withLength(30),
      parsePrefix(`2001:2:0:${number}::/64`),
    ];
    const end = (index: number): Addresses => ({
      4: subnets[0]?.host(index) as Prefix,
      6: subnets[1]?.host(index) as Prefix,
    });
    return { name: `wire${number}`, subnets, up: end(1), down: end(2) };
  }

  /** Hangs a wire on a plain router, and routes it and some prefixes by the fewest routers. Of equal ways, the first that is listed wins. */
  private attach(name: string, prefixes: readonly Prefix[], network?: string): Wire {
    const wire = this.lay();
    const home = this.legacy.get(name) as LegacyPlan;
    home.wires.push({ wire, end: 'up', network });
    for (const prefix of prefixes) home.routes.push({ prefix, wire, via: wire.down[prefix.family] });
    const reached = new Set([name]);
    for (const near of reached) {
      for (const { wire: between, up, down } of this.backbone) {
        const [far, via] = up === near ? [down, between.up] : down === near ? [up, between.down] : [];
        if (!far || !via || reached.has(far)) continue;
        reached.add(far);
        for (const prefix of [...wire.subnets, ...prefixes])
          this.legacy.get(far)?.routes.push({ prefix, wire: between, via: via[prefix.family] });
      }
    }
    return wire;
  }
}
