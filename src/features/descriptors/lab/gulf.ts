import { connect, type Server, type Socket } from 'node:net';
import { join } from 'node:path';
import { type Prefix, parseAddress, parsePrefix } from '../../../base/net/index.js';
import { freePort } from '../../../controller/transport/index.js';
import type { LabHost, LabPart } from '../../../tools/lab/kind.js';
import { openTcp } from '../../../tools/lab/ovs/sockets.js';
import { NamespaceTestbed } from '../../../tools/lab/ovs/testbed.js';
import { type CheckReport, notSettled } from '../../../tools/lab/report.js';
import type { Site } from '../../../tools/lab/site.js';
import { Speaker } from '../../bgp/speaker/index.js';
import type { TransitRun, TransitTestbed } from '../../transit/lab/index.js';
import { RoutingDaemon, requireDaemons } from './daemons.js';
import type { BorderPlan } from './plan.js';
import type { GulfAct, GulfActions } from './schema.js';

/** Where a router's speaker is, on the loopback of the lab's own process. */
interface SpeakerAddress {
  readonly address: Prefix;
  readonly port: number;
}

const FIRST_SPEAKER_ADDRESS = parseAddress('127.0.9.1');
const BGP_PORT = 179;
const MAIN_TABLE = 254;
const RETRY = 200;

/**
 * The BGP of a lab's plain routers. A router that a controller runs has that controller's speaker and kernel table.
 * The others have BIRD or FRR; in memory, a speaker of ours that knows nothing of descriptors stands in for each.
 */
export class Gulf implements LabPart {
  private readonly transit: TransitRun;
  private readonly seats = new Map<string, SpeakerAddress>();
  private readonly standIns = new Map<string, Speaker>();
  private readonly daemons: RoutingDaemon[] = [];
  private readonly servers: Server[] = [];
  private readonly sockets = new Set<Socket>();

  constructor(
    readonly borders: readonly BorderPlan[],
    private readonly lab: LabHost<TransitTestbed>,
  ) {
    this.transit = lab.parts.get('transit') as TransitRun;
    this.transit.discover = () => this.converge();
  }

  get trouble(): string | undefined {
    return this.daemons.find(({ trouble }) => trouble)?.trouble;
  }

  /** Before the controllers start. Their routers announce nothing until `configure` is given the descriptors. */
  async prepare(): Promise<void> {
    const { borders } = this;
    const labNetwork = this.lab.testbed;
    if (labNetwork instanceof NamespaceTestbed) requireDaemons(borders);
    for (const [at, { name }] of borders.entries())
      this.seats.set(name, { address: FIRST_SPEAKER_ADDRESS.host(at), port: await freePort() });
    for (const plan of borders) {
      const site = this.lab.sites.get(plan.controller ?? '');
      if (site) site.config.bgp = { ...this.configuration(plan), neighbors: [] };
      if (!(labNetwork instanceof NamespaceTestbed)) {
        if (!site) this.standIns.set(plan.name, await this.standIn(plan));
      } else if (site) await this.relay(plan, labNetwork.namespaceOf(plan.name));
      else {
        const daemon = new RoutingDaemon(
          plan,
          labNetwork.namespaceOf(plan.name),
          join(this.lab.folder, `router-${plan.name}`),
        );
        this.daemons.push(daemon);
        await daemon.start();
      }
    }
  }

  /** Gives a network's controller its neighbours, and its descriptors or none. */
  async configure(network: string, enabled: boolean): Promise<void> {
    const plan = this.borders.find(({ controller }) => controller === network) as BorderPlan;
    const site = this.site(network);
    const portals = Object.fromEntries(Array.from(this.lab.sites, ([name, { contact }]) => [name, contact.url]));
    // The controllers share one process, so their portals are on its loopback.
    const modules = plan.descriptors?.modules?.map((entry) => ({
      ...entry,
      portal: entry.portal && { within: ['127.0.0.1'], ...entry.portal },
      paths: entry.paths && { portals, ...entry.paths },
    }));
    const descriptors = plan.descriptors && {
      ...plan.descriptors,
      modules,
      neighbors: plan.sessions.map(({ neighbor }) => neighbor),
    };
    site.config.bgp = { ...this.configuration(plan), descriptors: enabled ? descriptors : undefined };
    await site.reload();
  }

  /** Routers in memory have no kernel, so this hands them their speakers' choices. */
  async forward(): Promise<void> {
    const labNetwork = this.lab.testbed;
    if (!labNetwork.learnt) return;
    for (const { name, controller = '', sessions } of this.borders) {
      const tables = this.standIns.get(name)?.core.tables;
      const chosen = tables
        ? [...tables.walk({ best: true })].map(({ prefix, routes }) => ({
            prefix: String(prefix),
            neighbor: routes[0]?.from.name,
          }))
        : (await this.site(controller).operator.call('GET /v1/bgp/routes', {})).routes;
      const learnt = chosen.flatMap(({ prefix, neighbor }) =>
        sessions
          .filter((each) => each.neighbor === neighbor)
          .map(({ wire, theirs }) => ({ prefix: parsePrefix(prefix), wire, via: theirs })),
      );
      labNetwork.learnt.set(name, learnt);
    }
  }

  async close(): Promise<void> {
    for (const server of this.servers) server.close();
    for (const socket of this.sockets) socket.destroy();
    await Promise.all([
      ...this.daemons.map((daemon) => daemon.stop()),
      ...Array.from(this.standIns.values(), (speaker) => speaker.stop(true)),
    ]);
  }

  /** Resolves when every controller has its sessions, and a route to everything. */
  private async converge(): Promise<void> {
    const networks = this.borders.flatMap(({ controller }) => controller ?? []);
    const wanted = new Set(this.borders.flatMap(({ originate }) => originate.map(String))).size;
    await Promise.all(networks.map((network) => this.configure(network, true)));
    const troubleAt = async (network: string): Promise<string | undefined> => {
      const { neighbors, prefixes } = await this.site(network).operator.call('GET /v1/bgp/neighbors', {});
      const down = neighbors.find(({ state }) => state !== 'established');
      if (down) return `${network} has no session with ${down.name}${down.lastError ? `: ${down.lastError}` : ''}`;
      return prefixes < wanted ? `${network} has routes to ${prefixes} of ${wanted} prefixes` : undefined;
    };
    const trouble = await this.transit.until(
      async () => (await Promise.all(networks.map(troubleAt))).find(Boolean),
      (found) => !found || this.trouble !== undefined,
    );
    if (trouble) throw notSettled(this.trouble ?? trouble);
    await this.forward();
  }

  async perform({ kind, gulf: value }: GulfAct): Promise<void> {
    if (kind === 'descriptors') return this.configure(value.at, value.enabled);
    const check = await this.transit.until(
      () => (kind === 'routes' ? this.routes(value) : this.atlas(value)),
      ({ ok }) => ok,
    );
    await this.forward();
    this.transit.checks.push(check);
  }

  private site(network: string): Site {
    return this.lab.sites.get(network) as Site;
  }

  /** The first that is expected must be the best. The others may come in any order. */
  private async routes({ at, prefix, expect, signed }: GulfActions['routes']): Promise<CheckReport> {
    const { operator } = this.site(at);
    const { routes } = await operator.call('GET /v1/bgp/why', { prefix });
    const heard = routes.filter(({ status }) => status === 'best' || status === 'accepted');
    const order = ([best, ...others]: readonly string[]): string => [best, ...others.sort()].join();
    const shown = heard.map(({ path, lostAt }) => (lostAt ? `${path} (lost at ${lostAt})` : path));
    let ok = order(heard.map(({ path }) => path)) === order(expect);
    if (signed) {
      const hops = (await operator.call('GET /v1/bgp/descriptors', { prefix })).routes[0]?.protocols.attestation?.hops;
      const signers = (Array.isArray(hops) ? hops : []).flatMap((hop) => (hop.signed ? hop.asn : []));
      shown.push(`the best is signed by ${signers.join(' ') || 'nobody'}`);
      ok &&= signers.join() === signed.join();
    }
    return { action: 'routes', outcome: `at ${at} to ${prefix}: ${shown.join('; ') || 'none'}`, ok };
  }

  private async atlas({ at, expect }: GulfActions['atlas']): Promise<CheckReport> {
    const { networks } = await this.site(at).operator.call('GET /v1/transit/atlas', {});
    const known = [...this.lab.sites.values()].filter(
      ({ name, contact }) => name !== at && networks.some(({ network }) => network === contact.id),
    );
    const names = known.map(({ name }) => name).sort();
    return {
      action: 'atlas',
      outcome: `of ${at}: ${names.join(', ') || 'no other network'}`,
      ok: names.join() === expect.toSorted().join(),
    };
  }

  private seatOf(name: string): SpeakerAddress {
    return this.seats.get(name) as SpeakerAddress;
  }

  /** A controller waits for a daemon. Between two of a kind, the one with the higher AS waits. */
  private waits(plan: BorderPlan, neighbor: string): boolean {
    const other = this.borders.find(({ name }) => name === neighbor) as BorderPlan;
    return !plan.daemon === !other.daemon ? plan.asn > other.asn : !plan.daemon;
  }

  private configuration(plan: BorderPlan): object {
    const { name, asn, sessions, originate } = plan;
    const { address, port } = this.seatOf(name);
    const neighbors = sessions.map(({ neighbor, asn: other, ours }) => ({
      name: neighbor,
      asn: other,
      address: this.seatOf(neighbor).address.address,
      port: this.seatOf(neighbor).port,
      passive: this.waits(plan, neighbor),
      connectRetry: `${RETRY}ms`,
      families: ['ipv4'],
      import: 'all',
      export: 'all',
      nextHop: ours.address,
    }));
    const labNetwork = this.lab.testbed;
    const kernel =
      labNetwork instanceof NamespaceTestbed
        ? { table: MAIN_TABLE, namespace: labNetwork.namespaceOf(name) }
        : undefined;
    return {
      asn,
      routerId: sessions[0]?.ours.address,
      listen: `${address.address}:${port}`,
      neighbors,
      originate: originate.map(String),
      kernel,
    };
  }

  private standIn(plan: BorderPlan): Promise<Speaker> {
    const { address, port } = this.seatOf(plan.name);
    const usual = { connectRetry: RETRY, families: [4 as const], import: 'all', export: 'all' };
    const neighbors = plan.sessions.map(({ neighbor: name, asn, ours }) => ({
      name,
      asn,
      ...this.seatOf(name),
      ...usual,
      passive: this.waits(plan, name),
      nextHop: [ours],
    }));
    const originate = plan.originate.map((prefix) => ({
      prefix,
      attributes: { origin: 'igp' as const, asPath: [], communities: [] },
    }));
    const silent = (): void => undefined;
    return Speaker.start(
      { asn: plan.asn, routerId: address, listen: [{ host: address.address, port }], neighbors, originate },
      { inform: silent, warn: silent },
    );
  }

  /** The controller is not in its router's namespace. So the lab answers there, and passes the bytes on as they are. */
  private async relay({ name, sessions }: BorderPlan, namespace: string): Promise<void> {
    const { address, port } = this.seatOf(name);
    const server = await openTcp<Server>(namespace, { host: '0.0.0.0', port: BGP_PORT });
    this.servers.push(server);
    server.on('connection', (outer) => {
      const session = sessions.find(({ theirs }) => theirs.address === outer.remoteAddress);
      if (!session) return void outer.destroy();
      const inner = connect({
        host: address.address,
        port,
        localAddress: this.seatOf(session.neighbor).address.address,
      });
      for (const [from, to] of [
        [outer, inner],
        [inner, outer],
      ] as const) {
        this.sockets.add(from);
        from
          .on('error', () => undefined)
          .on('close', () => this.sockets.delete(from) && to.destroy())
          .pipe(to);
      }
    });
  }
}
