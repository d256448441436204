import { type Prefix, parseAddress, parsePrefix } from '../../../base/net/index.js';
import { parseAsn } from '../../bgp/core/index.js';
import type { LinkAddress, Pair } from '../core/index.js';
import type { RouterPlan, RouterSession } from '../pop/index.js';
import type { PlatformFile } from './scenario.js';
import type { MachineSetup, Segment } from './testbed.js';

export const BGP_PORT = 179;
export const LAN = 'lan';
const BACKBONE = 'backbone';

/** A neighbour or a route server's member. */
interface Outsider {
  readonly name: string;
  readonly pop: string;
  /** The neighbour by which the PoP knows it. */
  readonly neighbor: string;
  readonly routes: readonly string[];
  readonly fitting: MachineSetup;
}

/** From the ranges for benchmarks. All of a PoP's neighbours share one Ethernet, as at an exchange. */
function onLan(pop: number, host: number): Pair {
  return { 4: parseAddress(`198.18.${pop}.${host}`), 6: parseAddress(`2001:2:0:${pop}::${host}`) };
}

function lanAddresses(pair: Pair): LinkAddress[] {
  return [
    { address: pair[4], length: 24 },
    { address: pair[6], length: 64 },
  ];
}

/** The wires, addresses and ids that a scenario implies. */
export class PlatformLayout {
  readonly segments: Segment[] = [];
  readonly outsiders: Outsider[] = [];
  private readonly neighbors = new Map<string, object[]>();

  constructor(readonly file: PlatformFile) {
    const { pops, experiments } = file;
    for (const [index, pop] of Object.keys(pops).entries()) this.exchange(pop, index + 1);
    if (this.pops.length > 1) this.segments.push(this.pops.map((party) => ({ party, device: BACKBONE })));
    for (const [experiment, { at }] of Object.entries(experiments))
      for (const pop of at)
        this.segments.push([
          { party: pop, device: this.towardExperiment(experiment) },
          { party: experiment, device: this.towardPop(pop) },
        ]);
  }

  get pops(): string[] {
    return Object.keys(this.file.pops);
  }

  towardPop(pop: string): string {
    return `pop${this.pops.indexOf(pop) + 1}`;
  }

  /** Where a PoP takes BGP sessions: on its neighbours' Ethernet, its experiments' links and the backbone. */
  addressesOf(pop: string): string[] {
    const id = this.pops.indexOf(pop) + 1;
    return [onLan(id, 1)[4].address, `100.${64 + id}.0.1`, `100.127.0.${id}`];
  }

  /** The addresses that a party sends probes from, its own or not. */
  sourcesOf(party: string): Prefix[] {
    const sources = this.file.steps.flatMap(({ probes = [] }) => probes.filter(({ from }) => from === party));
    return [...new Set(sources.map(({ src }) => parseAddress(src).address))].map(parseAddress);
  }

  /** A PoP's part of the platform's file, without the neighbours that are `absent`. */
  entryOf(pop: string, absent: ReadonlySet<string>): object {
    const id = this.pops.indexOf(pop) + 1;
    const { pops, experiments } = this.file;
    const linked = Object.entries(experiments).filter(([, { at }]) => at.includes(pop));
    return {
      id,
      principal: pop,
      rate: pops[pop]?.rate,
      links: { [LAN]: lanAddresses(onLan(id, 1)).map(({ address, length }) => `${address.address}/${length}`) },
      backbone: this.pops.length > 1 ? BACKBONE : undefined,
      neighbors: this.neighbors.get(pop)?.filter((entry) => !absent.has((entry as { name: string }).name)),
      direct: Object.fromEntries(linked.map(([name]) => [name, this.towardExperiment(name)])),
    };
  }

  private towardExperiment(name: string): string {
    return `direct${Object.keys(this.file.experiments).indexOf(name) + 1}`;
  }

  private exchange(pop: string, id: number): void {
    const { asn: platformAs, pops } = this.file;
    const gateway = onLan(id, 1);
    const entries: object[] = [];
    const first = this.outsiders.length;
    const session = (local: Pair, other: Pair, asn: string, kind: RouterSession['kind']): RouterSession => {
      const name = `peer_${other[4].address.split('.')[3]}`;
      return { name, local, address: other[4], port: BGP_PORT, asn: parseAsn(asn), kind };
    };
    const seat = (
      name: string,
      neighbor: string,
      local: Pair,
      given: { asn: string; routes?: string[] },
      sessions: RouterSession[],
    ): void => {
      const routes = (given.routes ?? []).map((prefix) => ({ prefix: parsePrefix(prefix), path: [], communities: [] }));
      const router: RouterPlan = { asn: parseAsn(given.asn), routerId: local[4], sessions, routes };
      this.outsiders.push({
        name,
        pop,
        neighbor,
        routes: given.routes ?? [],
        fitting: { addresses: { [LAN]: lanAddresses(local) }, gateway, blocks: [], router },
      });
    };
    let host = 1;
    for (const [name, entry] of Object.entries(pops[pop]?.neighbors ?? {})) {
      const own = onLan(id, ++host);
      const routeServer = entry.members !== undefined;
      const sessions = [session(own, gateway, platformAs, routeServer ? 'client' : 'plain')];
      for (const [member, given] of Object.entries(entry.members ?? {})) {
        const theirs = onLan(id, ++host);
        sessions.push(session(own, theirs, given.asn, 'client'));
        seat(member, name, theirs, given, [session(theirs, own, entry.asn, 'plain')]);
      }
      seat(name, name, own, entry, sessions);
      const exit = [...this.neighbors.values(), entries].flat().length + 1;
      entries.push({
        name,
        id: exit,
        address: own[4].address,
        asn: entry.asn,
        routeServer,
        // BIRD, as a route server, gives its own routes an empty path.
        ...(routeServer && entry.routes ? { checkFirstAs: false } : {}),
        rate: entry.rate,
        connectRetry: '1s',
      });
    }
    this.neighbors.set(pop, entries);
    this.segments.push(
      [pop, ...this.outsiders.slice(first).map(({ name }) => name)].map((party) => ({ party, device: LAN })),
    );
  }
}
