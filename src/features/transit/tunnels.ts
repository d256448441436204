import { randomBytes } from 'node:crypto';
import { messageOf, TrustplexError } from '../../base/errors/index.js';
import { KeyedQueue } from '../../base/index.js';
import { type Prefix, parseAddress, parsePrefix, Region } from '../../base/net/index.js';
import { encodings } from '../../client/index.js';
import type { Call, Input, Output } from '../../client/protocol/index.js';
import type { Host } from '../../controller/feature.js';
import { credentialsOf, type Principal, sha256, withFairShareOfLinked } from '../../trust/index.js';
import {
  CLOCK_GRACE_MS,
  type Counterpart,
  crossingsOf,
  type HiredPath,
  type Hop,
  idOf,
  MAIL_BYTES,
  overTransitLimit,
  type Path,
  type PathQuery,
  pathWithBackup,
  type Steering,
  type SteeringTerms,
  segmentsOf,
  storing,
  type Transit,
  type TunnelRecord,
  transitQuestions,
  unknown,
  type Way,
} from './core/index.js';
import type { Portals } from './portals.js';

type Ping = Output<'POST /v1/transit/contracts/:id/pings'>;
export type TunnelOrder = Pick<Input<'POST /v1/transit/tunnels'>, 'name' | 'seconds' | 'backup' | 'far' | 'mailboxes'>;

/** What a tunnel needs done in its own network. */
interface Local {
  steer(owner: Principal, terms: SteeringTerms, verify: boolean): Promise<Steering>;
  ping(caller: Principal, pop: string, to: Prefix, trace: boolean): Promise<Ping>;
}

const DEFAULT_SECONDS = 86_400;
/** An old authenticator stays good until a rotation has reached every hop, and then for what is on its way. */
const GRACE = { during: 2 ** 31, after: 2 };

function digestOf({ backup = true, far, mailboxes }: TunnelOrder, query: Omit<PathQuery, 'count'>): string {
  const { region, kilobits, prefer = 'price', maxPrice, maxLatency, maxLoss, through, rules } = query;
  const bounds = [kilobits, prefer, maxPrice, maxLatency, maxLoss];
  return sha256(JSON.stringify([region.key, backup, far?.id, mailboxes, bounds, through, rules?.logic, rules?.links]));
}

/** The endpoint: hires whole paths in this network's name, and gives them up again. */
export class TunnelEndpoint {
  private readonly busy = new KeyedQueue<string>();
  /** When each tunnel that is left to close was first seen to have expired, by the monotonic clock. */
  private readonly expiredSince = new WeakMap<TunnelRecord, number>();

  constructor(
    private readonly host: Host,
    private readonly machine: Transit,
    private readonly portals: Portals,
    private readonly local: Local,
  ) {}

  get warnings(): string[] {
    return [...this.machine.tunnels.values()].flatMap(({ id, name, state, until }) => {
      if (state === 'open')
        return until <= Date.now() ? `the tunnel \`${name}\` has expired, and its traffic is dropped` : [];
      return this.busy.has(id) ? [] : `the tunnel \`${name}\` has contracts that could not be given up yet`;
    });
  }

  steeringOf({ owner, id }: TunnelRecord): Steering | undefined {
    return this.machine.steerings.all.get(idOf(owner, `tunnel-${id}`));
  }

  /** Either all of it stands in the end, or none. */
  open(owner: Principal, order: TunnelOrder, query: Omit<PathQuery, 'count'>): Promise<TunnelRecord> {
    const id = idOf(owner, order.name);
    return this.busy.run(id, async () => {
      const { region } = query;
      const held = this.machine.tunnels.get(id);
      const live = held?.state === 'open' && held.until > Date.now();
      if (live && held.wishes === digestOf(order, query)) return held;
      if (held) {
        const why = held.state !== 'open' ? 'is still closing' : live ? 'has other terms' : 'has expired';
        const help = held.state === 'open' ? 'close it first' : undefined;
        throw new TrustplexError('conflict', 'name-taken', `your tunnel \`${order.name}\` ${why}`, help);
      }
      const near = order.mailboxes ? region.dst : region.src;
      this.host.router.submissions.require(transitQuestions.mayTunnel(owner, near), 'not-a-buyer');
      this.machine.dataplane.requireServed(near);
      this.machine.steerings.checkRegion(id, region);
      if (order.far) await this.meet(order.far);
      const record = await this.store(this.plan(owner, id, order, query));
      try {
        await this.establish(record, true);
        return await this.store({ ...record, state: 'open' });
      } catch (error) {
        const left = await this.dismantle(record).catch((failure) => [messageOf(failure)]);
        if (!(error instanceof TrustplexError)) throw error;
        const help =
          left.length > 0
            ? `the steps before it are being undone: ${left.join('; ')}`
            : 'the steps before it are undone';
        throw new TrustplexError(error.kind, error.code, error.message, help);
      }
    });
  }

  /** If it fails half-way, both generations carry traffic, and asking again ends it. */
  rotate(id: string, generation: number): Promise<TunnelRecord> {
    return this.amend(id, async (held) => {
      if (generation === held.generation) return held;
      if (generation !== held.generation + 1)
        throw new TrustplexError('conflict', 'stale-generation', `the tunnel is at generation ${held.generation}`);
      await this.establish({ ...held, generation }, false);
      for (const portal of held.paths.flatMap(({ contracts }) => contracts))
        await this.call(portal, 'POST /v1/transit/contracts/:id/rotations', {
          id: portal.name,
          generation,
          grace: GRACE.after,
        });
      return { ...held, generation };
    });
  }

  renew(id: string, until: number): Promise<TunnelRecord> {
    return this.amend(id, async (held) => {
      const longer = { ...held, until: Math.max(until, held.until) };
      await this.establish(longer, false);
      return longer;
    });
  }

  /** Resolves to what could not be undone yet. */
  close(id: string): Promise<string[]> {
    return this.busy.run(id, async () => {
      const held = this.machine.tunnels.get(id);
      return held ? this.dismantle(held) : [];
    });
  }

  /** Goes on with what a crash or a silent portal has left undone. */
  async sweep(): Promise<void> {
    for (const record of [...this.machine.tunnels.values()]) {
      const { id, state } = record;
      const left = state !== 'open' && !this.busy.has(id) && this.machine.tunnels.get(id)?.state === state;
      if (left && !this.hasJustExpired(record)) await this.close(id);
    }
  }

  /** Delays forgetting an expired tunnel that is not open: if our clock is ahead, its sellers' contracts run on. */
  private hasJustExpired(record: TunnelRecord): boolean {
    if (record.until > Date.now()) {
      this.expiredSince.delete(record);
      return false;
    }
    const since = this.expiredSince.get(record) ?? performance.now();
    this.expiredSince.set(record, since);
    return performance.now() - since < CLOCK_GRACE_MS;
  }

  async trace(record: TunnelRecord, to: Prefix): Promise<(Ping & { network: Principal })[]> {
    if (!parsePrefix(record.dst).contains(to))
      throw new TrustplexError('invalid', 'bad-prefix', `${to.address} is not in ${record.dst}`);
    const [[edge, watch] = []] = this.steeringOf(record)?.watches ?? [];
    const hired = record.paths[watch?.active ?? -1];
    if (!edge || !hired)
      throw new TrustplexError('conflict', 'no-path', `the tunnel \`${record.name}\` has no path in use`);
    // The routers that the last probe passed are those that the traffic passes.
    const passed = watch?.lines[watch.active as number]?.stops.map(({ address }) => address.address) ?? [];
    const entries = segmentsOf(hired.path).map(
      ({ addresses }) => passed.find((address) => addresses.includes(address)) ?? (addresses[0] as string),
    );
    return Promise.all([
      this.local
        .ping(record.owner, edge.pop.name, parseAddress(entries[0] as string), true)
        .then((ping) => ({ network: this.host.router.self, ...ping })),
      ...hired.contracts.map(async (portal, at) => ({
        ...(await this.call(portal, 'POST /v1/transit/contracts/:id/pings', {
          id: portal.name,
          to: entries[at + 1] ?? to.address,
          trace: true,
        })),
        network: portal.id,
      })),
    ]);
  }

  /** The way back starts from what the far end has measured. */
  private async meet({ url, id }: Counterpart): Promise<void> {
    if (this.portals.urlOf(id) !== url)
      throw new TrustplexError(
        'not-found',
        'unknown-portal',
        `${id} at ${url} is not in this network's atlas`,
        'its operator adds it to `transit.portals`',
      );
    await this.portals.discover(url, id);
  }

  private plan(owner: Principal, id: string, order: TunnelOrder, wishes: Omit<PathQuery, 'count'>): TunnelRecord {
    const { machine } = this;
    const { name, far, mailboxes, backup = true, seconds = DEFAULT_SECONDS } = order;
    const query = { ...wishes, seconds };
    const { region, kilobits } = query;
    const { limits } = machine.dataplane.settings;
    if (mailboxes && query.through)
      throw new TrustplexError('invalid', 'bad-request', 'mailboxes cannot follow an advertised path');
    if (mailboxes && !far)
      throw new TrustplexError('invalid', 'bad-request', "mailboxes need `far`, the controller at the client's end");
    if ([...machine.tunnels.values()].filter((each) => each.owner === owner).length >= limits.steeringsPerOwner)
      throw overTransitLimit(limits, 'steeringsPerOwner', `${owner} has too many tunnels`);
    this.host.engine.tick();
    const find = (asked: typeof query): Path[] =>
      backup ? pathWithBackup(machine, asked) : machine.search({ ...asked, count: 1 }).paths();
    const out = mailboxes ? [] : find(query);
    const back = mailboxes
      ? machine
          .search({ ...query, from: far?.id, kilobits: Math.ceil(kilobits / mailboxes), count: mailboxes })
          .mailboxes()
      : far
        ? find({ ...query, from: far.id, through: undefined, region: new Region(region.dst, region.src) })
        : [];
    const stem = randomBytes(8).toString('hex');
    const paths = [...out, ...back].map(
      (path, at): HiredPath => ({
        direction: at < out.length ? 'out' : 'back',
        path,
        contracts: segmentsOf(path).map(({ network }, index) => ({
          ...this.portals.contact(network),
          name: `${stem}-${at}-${index}`,
        })),
      }),
    );
    const terms = { src: String(region.src), dst: String(region.dst), kilobits, until: Date.now() + 1000 * seconds };
    const mailSecret = mailboxes ? randomBytes(16).toString('hex') : undefined;
    return {
      version: 1,
      id,
      name,
      owner,
      ...terms,
      wishes: digestOf(order, wishes),
      state: 'opening',
      generation: 0,
      far,
      mailSecret,
      paths,
    };
  }

  /** Makes the portals and the two ends hold what the record says. Each step may be taken twice. */
  private async establish(record: TunnelRecord, verify: boolean): Promise<void> {
    const { owner, src, dst, far, mailSecret: secret } = record;
    const ways = { out: [] as Way[], back: [] as Way[] };
    for (const hired of record.paths) {
      const { hop, collector } = await this.hirePath(record, hired);
      const crosses = crossingsOf(hired.path);
      const way = secret
        ? { hop, crosses: [...crosses, 'legacy' as const], mtu: hired.path.mtu - MAIL_BYTES }
        : { hop, crosses, mtu: hired.path.mtu };
      ways[hired.direction].push(way);
      if (collector) ways.out.push({ ...way, hop: { ...hop, authenticator: collector } });
    }
    const name = `tunnel-${record.id}`;
    await this.local.steer(
      owner,
      { name, src, dst, ways: ways.out, mail: secret ? { role: 'collect', secret } : undefined },
      verify,
    );
    if (!far) return;
    const networks = ways.back.flatMap(({ crosses }) => crosses.filter((each): each is Principal => each !== 'legacy'));
    await this.call(far, 'POST /v1/transit/steerings', {
      name,
      ...(secret ? { src, dst, mail: { role: 'send', secret } } : { src: dst, dst: src }),
      ways: ways.back.map(({ hop, crosses, mtu }) => ({
        hop: { ...hop, addresses: [...hop.addresses] },
        crosses: [...crosses],
        mtu,
      })),
      verify,
      support: this.credentials(networks),
    });
  }

  /** From the far end backward, since each segment must be told the next one's authenticator. */
  private async hirePath(
    record: TunnelRecord,
    { path, contracts }: HiredPath,
  ): Promise<{ hop: Hop; collector?: string | undefined }> {
    const { generation, until, mailSecret } = record;
    const terms = mailSecret
      ? { kind: 'mailbox' as const, kilobits: Math.ceil(record.kilobits / record.paths.length) }
      : { kilobits: record.kilobits };
    let next: { addresses: string[]; authenticator: string } | undefined;
    let collector: string | undefined;
    for (const [at, { offer, price, addresses }] of [...segmentsOf(path).entries()].reverse()) {
      const portal = contracts[at] as HiredPath['contracts'][number];
      const { name } = portal;
      let contract = await this.call(portal, 'POST /v1/transit/contracts', {
        name,
        offer,
        maxPrice: price,
        until,
        ...terms,
        support: this.credentials([]),
      });
      if (next) await this.call(portal, 'POST /v1/transit/contracts/:id/chain', { id: name, next });
      if (contract.generation < generation)
        contract = await this.call(portal, 'POST /v1/transit/contracts/:id/rotations', {
          id: name,
          generation,
          grace: GRACE.during,
        });
      if (!contract.authenticator || (mailSecret && !contract.collector))
        throw new TrustplexError('unavailable', 'bad-answer', `${portal.id} gave no authenticator`);
      next = { addresses: [...addresses], authenticator: contract.authenticator };
      collector = mailSecret && contract.collector;
    }
    return { hop: next as Hop, collector };
  }

  /** Traffic leaves the paths before they end. Once the contracts have expired, nobody is tried again. */
  private async dismantle(held: TunnelRecord): Promise<string[]> {
    const { host, machine } = this;
    const { id, owner, far, paths, until } =
      held.state === 'closing' ? held : await this.store({ ...held, state: 'closing' });
    const steering = this.steeringOf(held);
    if (steering) await host.change(owner, () => machine.steerings.remove(steering.record.id));
    const unsteered = await Promise.allSettled(
      far ? [this.call(far, 'DELETE /v1/transit/steerings/:id', { id: `tunnel-${id}` })] : [],
    );
    const portals = until > Date.now() ? paths.flatMap(({ contracts }) => contracts) : [];
    const ended = await Promise.allSettled(
      portals.map((portal) => this.call(portal, 'DELETE /v1/transit/contracts/:id', { id: portal.name })),
    );
    const left = [...unsteered, ...ended].flatMap((outcome) =>
      outcome.status === 'rejected' ? messageOf(outcome.reason) : [],
    );
    if (left.length === 0 || portals.length === 0)
      await host.journal.change(owner, () => storing('tunnel', id, undefined, () => machine.tunnels.delete(id)));
    return left;
  }

  private amend(id: string, work: (held: TunnelRecord) => Promise<TunnelRecord>): Promise<TunnelRecord> {
    return this.busy.run(id, async () => {
      const held = this.machine.tunnels.get(id);
      if (held?.state !== 'open') throw unknown('tunnel', id);
      const near = parsePrefix(held.mailSecret ? held.dst : held.src);
      this.host.router.submissions.require(transitQuestions.mayTunnel(held.owner, near), 'not-a-buyer');
      return this.store(await work(held));
    });
  }

  private store(record: TunnelRecord): Promise<TunnelRecord> {
    return this.host.journal.change(record.owner, () =>
      storing('tunnel', record.id, record, () => {
        this.machine.tunnels.set(record.id, record);
        return record;
      }),
    );
  }

  /** Ours, and those of some other networks. */
  private credentials(networks: readonly Principal[]): string[] {
    const { self, catalog } = this.host.router;
    return encodings(
      [self, ...networks].flatMap((party) =>
        withFairShareOfLinked(credentialsOf(party), (token) => catalog.get(token)),
      ),
    );
  }

  private async call<C extends Call>({ url, id }: Counterpart, name: C, input: Input<C>): Promise<Output<C>> {
    try {
      return await this.host.peerClient.call(url, id, name, input);
    } catch (error) {
      if (!(error instanceof TrustplexError)) throw error;
      // That another controller will not believe us is no fault in our caller's signature.
      throw new TrustplexError(
        error.kind === 'unauthenticated' ? 'unavailable' : error.kind,
        error.code,
        `at ${id}: ${error.message}`,
        error.help,
      );
    }
  }
}
