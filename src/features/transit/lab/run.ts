import { randomBytes } from 'node:crypto';
import { TrustplexError } from '../../../base/errors/index.js';
import { type Prefix, parseAddress, parsePrefix } from '../../../base/net/index.js';
import type { Contact } from '../../../client/home/home.js';
import { type Client, encodings } from '../../../client/index.js';
import type { Output } from '../../../client/protocol/index.js';
import { ETH_TYPE, GENEVE_PORT, writeFrame, writeGeneve, writeUdp } from '../../../forwarding/packet/index.js';
import type { LabHost, LabPart } from '../../../tools/lab/kind.js';
import { type CheckReport, notSettled, type ProbeReport } from '../../../tools/lab/report.js';
import type { Probe, Step } from '../../../tools/lab/scenario.js';
import type { Site } from '../../../tools/lab/site.js';
import { PROBE_PORT } from '../../../tools/lab/testbed.js';
import { until } from '../../../tools/lab/wait.js';
import { formatBandwidth, parseBandwidth, segmentsOf, TUNNEL_ID, writeMessage } from '../core/index.js';
import { TransitStage } from './console.js';
import type { TransitLayout } from './layout.js';
import type { TransitAct, TransitActions } from './schema.js';
import { TRAFFIC_PORT, type TransitTestbed } from './testbed.js';
import { type ProbeResult, RUN, Traffic } from './traffic.js';

type Contract = Output<'POST /v1/transit/contracts'>;

/** Failover is no controller's settling, so an expectation has this long to come true. */
const TIMEOUT_MS = 30_000;

function missing(what: string, name: string): TrustplexError {
  return new TrustplexError('invalid', 'unknown-name', `no earlier action has made a ${what} \`${name}\``);
}

/** Carries out the transit actions and the probes of a lab, through the API and with real packets. */
export class TransitRun implements LabPart {
  readonly traffic: Traffic;
  readonly labNetwork: TransitTestbed;
  /** How the controllers find each other's portals. Across a gulf, they learn them from BGP instead. */
  discover = (): Promise<unknown> => this.listPortals();
  /** The plain routers that drop their packets, and the paths of the edge routers that are lost. */
  readonly lost = new Set<string>();
  /** Those of the step in hand. */
  readonly checks: CheckReport[] = [];
  private readonly contracts = new Map<string, { at: string; contract: Contract }>();
  private readonly tunnels = new Map<string, { by: string; tunnel: Output<'POST /v1/transit/tunnels'> }>();

  constructor(
    readonly layout: TransitLayout,
    private readonly lab: LabHost<TransitTestbed>,
  ) {
    this.labNetwork = lab.testbed;
    this.traffic = new Traffic(layout, this.labNetwork);
    lab.parties.providersOf = (customer) => this.providersOf(customer);
    for (const { name, config } of lab.sites.values()) {
      const { admit } = config.trust as { admit?: { customers: string[] } };
      if (admit) Object.assign(admit, { buyers: [...admit.customers], partners: [...lab.sites.keys()] });
      config.transit = { ...layout.configuration(name), portals: [] };
    }
  }

  async start(): Promise<void> {
    await this.discover();
    await this.ready();
    await this.measure();
  }

  stage(): TransitStage {
    return new TransitStage(this.lab, this);
  }

  async close(): Promise<void> {
    this.traffic.close();
  }

  /** The controller whose PoP serves a customer. */
  providersOf(customer: string): Contact[] {
    const site = this.lab.sites.get(this.layout.sites.get(customer)?.edge?.network ?? '');
    return site ? [site.contact] : [];
  }

  async perform(act: TransitAct): Promise<unknown> {
    const { kind, transit: value } = act;
    switch (kind) {
      case 'measure':
        return this.measure();
      case 'hire': {
        const { by, at, name, offer, bandwidth } = value;
        const order = { name, offer, kilobits: parseBandwidth(bandwidth), support: this.support(by) };
        const contract = await this.client(by, at).call('POST /v1/transit/contracts', order);
        return this.contracts.set(name, { at, contract });
      }
      case 'relinquish': {
        const seller = this.client(value.by, this.contract(value.name).at);
        return seller.call('DELETE /v1/transit/contracts/:id', { id: value.name });
      }
      case 'envelope':
        return this.envelope(value);
      case 'tunnel':
        return this.open(value);
      case 'rotate': {
        const [client, id] = [this.client(value.by), value.name];
        const { generation } = await client.call('GET /v1/transit/tunnels/:id', { id });
        return client.call('POST /v1/transit/tunnels/:id/rotations', { id, generation: generation + 1 });
      }
      case 'close':
        return this.client(value.by).call('DELETE /v1/transit/tunnels/:id', { id: value.name });
      case 'shield': {
        const buyers = value.buyers?.map((name) => this.lab.parties.get(name).id);
        const order = { prefix: value.prefix, buyers, support: this.support(value.by) };
        return this.client(value.by).call('POST /v1/transit/shields', order);
      }
      case 'lose':
      case 'regain':
        return this.setLost(value, kind === 'lose');
      case 'transfer': {
        const { from, to, kilobytes, losing } = value;
        const trouble = await this.traffic.transfer(from, to, 1000 * kilobytes, async () =>
          losing ? this.setLost(losing, true) : undefined,
        );
        const what = `${kilobytes} kB from ${from} to ${to}${losing ? `, losing ${losing} half-way` : ''}`;
        return this.checks.push({ action: kind, outcome: `${what}: ${trouble ?? 'all arrived'}`, ok: !trouble });
      }
      case 'goodput':
        return this.goodput(value);
    }
  }

  /** One at a time, since whatever the plain routers see is taken for the probe in hand. */
  async inspect(step: Step): Promise<{ checks: CheckReport[]; probes: ProbeReport[] }> {
    const probes: ProbeReport[] = [];
    for (const probe of step.probes) probes.push(await this.probeOne(probe));
    return { checks: this.checks.splice(0), probes };
  }

  private async probeOne({ from, src, dst, expect, across }: Probe): Promise<ProbeReport> {
    const meets = ({ to, path, legacy }: ProbeResult): boolean =>
      (expect?.includes(to === null ? 'drop' : path.join(' ')) ?? true) && (across ?? legacy).join() === legacy.join();
    const passage = await this.until(
      () => this.traffic.follow((data) => this.labNetwork.send(from, src, dst, PROBE_PORT, data)),
      meets,
    );
    const last = passage.legacy.at(-1);
    const reason =
      passage.to === null
        ? last
          ? `${last} was the last plain router to see it`
          : 'no plain router saw it'
        : undefined;
    return { from, src: src.address, dst: dst.address, ...passage, reason, expect, across, ok: meets(passage) };
  }

  async setLost(place: string, lost: boolean): Promise<void> {
    const edges = this.layout.edgesAt(place);
    for (const name of edges.length > 0 ? edges.map(({ path }) => path) : [place])
      this.lost[lost ? 'add' : 'delete'](name);
    if (edges.length === 0) return this.labNetwork.setDropping(place, lost);
    await Promise.all(edges.map((edge) => this.labNetwork.setLost(edge, lost)));
    if (!lost) await this.ready(edges.map(({ network, name }) => `${network} ${name}`));
  }

  /** A customer at a network, by default the one that serves it. */
  client(customer: string, network = this.layout.sites.get(customer)?.edge?.network): Client {
    const site = this.lab.sites.get(network ?? '');
    if (!site) throw new TrustplexError('invalid', 'unknown-name', `\`${customer}\` is the \`customer\` of no PoP`);
    return this.lab.parties.get(customer).client(site.contact);
  }

  until<T>(attempt: () => Promise<T>, good: (outcome: T) => boolean): Promise<T> {
    const unlessStopped = async (): Promise<T> => {
      this.lab.options.signal?.throwIfAborted();
      return attempt();
    };
    return until(unlessStopped, good, TIMEOUT_MS, 50);
  }

  /** Tells every controller of the others' portals, which have addresses only once they run. */
  private listPortals(): Promise<unknown> {
    const sites = [...this.lab.sites.values()];
    const portals = sites.map(({ contact: { url }, name }) => ({ url, principal: name }));
    for (const { name, config } of sites)
      config.transit = { ...config.transit, portals: portals.filter(({ principal }) => principal !== name) };
    return Promise.all(sites.map((site) => site.reload()));
  }

  /** Waits for all the routers, or some, to have their ports and know their gateways. */
  private async ready(only?: readonly string[]): Promise<void> {
    const troubles = async (): Promise<string[]> => {
      const statuses = await Promise.all(
        Array.from(this.lab.sites.values(), ({ operator }) => operator.call('GET /v1/status')),
      );
      return statuses.flatMap(({ name, warnings }) =>
        warnings.filter((warning) => {
          const router = /^the transit router (\S+)/.exec(warning)?.[1];
          return router && (only?.includes(`${name} ${router}`) ?? true);
        }),
      );
    };
    const [trouble] = await this.until(troubles, ({ length }) => length === 0);
    if (trouble) throw notSettled(trouble);
  }

  /** All measure, and then all gather what the others have measured. */
  private async measure(): Promise<void> {
    for (const measure of [true, false])
      await Promise.all(
        Array.from(this.lab.sites.values(), ({ operator }) => operator.call('POST /v1/transit/atlas', { measure })),
      );
  }

  private support(customer: string): string[] {
    return encodings(this.lab.parties.get(customer).wallet.dossier());
  }

  private contract(name: string): { at: string; contract: Contract } {
    const known = this.contracts.get(name);
    if (!known) throw missing('contract', name);
    return known;
  }

  private async open({ by, bandwidth = '1Mbit', both, ...terms }: TransitActions['tunnel']): Promise<void> {
    const { name, src, dst, mailboxes } = terms;
    const other = parsePrefix(mailboxes ? src : dst);
    const partner = [...this.layout.sites.values()].find(({ prefixes }) =>
      prefixes.some((prefix) => prefix.contains(other)),
    );
    const [far] = both || mailboxes ? this.providersOf(partner?.customer ?? '') : [];
    if ((both || mailboxes) && !far) throw new TrustplexError('not-found', 'not-served', `no PoP serves ${other}`);
    const order = { ...terms, kilobits: parseBandwidth(bandwidth), far, support: this.support(by) };
    this.tunnels.set(name, { by, tunnel: await this.client(by).call('POST /v1/transit/tunnels', order) });
  }

  /** Any host can make an envelope, with an ordinary UDP socket. */
  private wrap(from: string, ingress: string, tunnelId: number, authenticator: string, frame: Buffer): void {
    const remote = parseAddress(ingress);
    this.labNetwork.send(
      from,
      this.traffic.addressOf(from, remote),
      remote,
      GENEVE_PORT,
      writeGeneve({ tunnelId, authenticator, frame }),
    );
  }

  private frame(from: string, dst: Prefix, port: number, data: Buffer): Buffer {
    return writeFrame({
      dst: 2,
      src: 2,
      ethType: ETH_TYPE[dst.family],
      payload: writeUdp(this.traffic.addressOf(from, dst), dst, port, data),
    });
  }

  private async envelope({ by, name, to, authenticator: which, expect }: TransitActions['envelope']): Promise<void> {
    const { addresses, authenticator = '' } = this.contract(name).contract;
    const key = Buffer.from(authenticator, 'hex');
    if (which === 'wrong') key[15] = (key[15] as number) ^ 1;
    const send = (data: Buffer): void =>
      this.wrap(
        by,
        addresses[0] as string,
        TUNNEL_ID.data,
        key.toString('hex'),
        this.frame(by, this.traffic.addressOf(to), PROBE_PORT, data),
      );
    const meets = (passage: ProbeResult): boolean => (passage.to !== null) === (expect === 'delivered');
    // A wrong authenticator has no second chance to be dropped.
    const passage = await this.until(
      () => this.traffic.follow(send),
      (each) => which === 'wrong' || meets(each),
    );
    const fate =
      passage.to === null
        ? `dropped at ${passage.path.at(-1) ?? 'no network'}`
        : `${passage.path.join(' ')} -> ${passage.to}`;
    this.checks.push({
      action: 'envelope',
      outcome: `the ${which} authenticator of \`${name}\`: ${fate}`,
      ok: meets(passage),
    });
  }

  private async goodput({ from, to, flood, atLeast = 0, atMost = 100 }: TransitActions['goodput']): Promise<void> {
    const percent = await this.traffic.goodput(from, to, flood && (await this.flooder(flood.from, flood.tunnel, to)));
    const amid = flood ? `, amid ${formatBandwidth((RUN.floodFactor * RUN.bytes * 8) / RUN.every)} of flood` : '';
    this.checks.push({
      action: 'goodput',
      outcome: `from ${from} to ${to}${amid}: ${percent}% arrived`,
      percent,
      ok: percent >= atLeast && percent <= atMost,
    });
  }

  /** The flooder knows what a listener at a tunnel's first ingress would: its address, and its authenticator. */
  private async flooder(from: string, name: string, to: string): Promise<() => void> {
    const { by, tunnel } = this.tunnels.get(name) ?? {};
    const [path] = tunnel?.paths ?? [];
    const [segment] = path ? segmentsOf(path) : [];
    if (!by || !segment) throw missing('tunnel', name);
    const seller = [...this.lab.sites.values()].find(({ contact }) => contact.id === segment.network) as Site;
    const buyer = this.lab.parties.get(this.layout.sites.get(by)?.edge?.network as string).client(seller.contact);
    const { kind, authenticator = '' } = await buyer.call('GET /v1/transit/contracts/:id', {
      id: path?.contracts[0] as string,
    });
    const junk = this.frame(from, this.traffic.addressOf(to), TRAFFIC_PORT, Buffer.alloc(RUN.bytes));
    const ingress = segment.addresses[0] as string;
    if (kind === 'segment') return () => this.wrap(from, ingress, TUNNEL_ID.data, authenticator, junk);
    const letter = (): Buffer =>
      writeMessage({ kind: 'deposit', id: randomBytes(6).readUIntBE(0, 6), body: junk.subarray(14) });
    return () => this.wrap(from, ingress, TUNNEL_ID.control, authenticator, letter());
  }
}
