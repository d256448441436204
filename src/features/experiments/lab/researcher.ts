import { setTimeout as pause } from 'node:timers/promises';
import { TrustplexError } from '../../../base/errors/index.js';
import { type Prefix, parsePrefix } from '../../../base/net/index.js';
import type { Client } from '../../../client/index.js';
import { parseAsn, parseCommunity } from '../../bgp/core/index.js';
import { type PopView, type RouterRoute, uplinkOf } from '../pop/index.js';
import type { Announcing } from './scenario.js';
import type { Machine } from './testbed.js';

/** An experiment's link to one PoP. */
export interface Uplink {
  readonly pop: string;
  readonly device: string;
  readonly client: Client;
}

const HEARING_TIMEOUT_MS = 5000;

/** Acts for one experiment: through its router if it has one, and otherwise by REST. */
export class LabResearcher {
  /** Its router is set up, and should have its sessions while its grant lasts. */
  joined = false;
  private readonly seats = new Map<Uplink, ReturnType<typeof uplinkOf>>();
  private blocks: Prefix[] = [];
  private routes: RouterRoute[] = [];
  private readonly posted = new Map<string, Omit<Announcing, 'by' | 'at' | 'rest' | 'also'>[]>();

  constructor(
    readonly machine: Machine,
    readonly uplinks: readonly Uplink[],
    readonly router: boolean,
    private readonly settle: () => Promise<void>,
  ) {}

  uplink(pop?: string): Uplink {
    return this.uplinks.find((one) => (pop ?? one.pop) === one.pop) as Uplink;
  }

  /** Sets its machine up as the PoPs say. */
  async join(): Promise<void> {
    for (const uplink of this.uplinks) {
      const { link, prefixes } = await uplink.client.call('GET /v1/experiment');
      if (link) this.seats.set(uplink, uplinkOf(uplink.pop, link));
      this.blocks = prefixes.map(parsePrefix);
    }
    await this.fit();
    this.joined = this.router;
  }

  async announce({ by: _by, at, rest, also, ...terms }: Announcing, directory: PopView): Promise<void> {
    const uplink = this.uplink(at);
    const prefix = parsePrefix(terms.prefix);
    if (rest || !this.router) {
      const key = `${uplink.pop} ${prefix}`;
      const announce = [...((also && this.posted.get(key)) || []), terms];
      const pops = directory.pops.map(({ name }) => name);
      await uplink.client.call('POST /v1/experiment/announcements', {
        withdraw: [{ prefix: terms.prefix, pops }],
        announce,
      });
      this.posted.set(key, announce);
      return;
    }
    const seat = this.seats.get(uplink);
    if (!seat) throw new TrustplexError('denied', 'no-experiment', 'it has no session, since it was never approved');
    const { neighbors = [], except = [], prepend = 0, origin = seat.asn, poison = [], communities = [] } = terms;
    const steering = directory.neighbors.flatMap(({ name, allow, deny }) => [
      ...(neighbors.includes(name) ? [allow] : []),
      ...(except.includes(name) ? [deny] : []),
    ]);
    const copies = prepend + Number(poison.length > 0 || parseAsn(origin) !== seat.asn);
    const path = [...poison.map(parseAsn), ...new Array<number>(copies).fill(parseAsn(origin))];
    const to = seat.session.name;
    const kept = this.routes.filter((route) => also || route.to !== to || !route.prefix.equals(prefix));
    await this.change(
      [...kept, { prefix, path, communities: [...communities.map(parseCommunity), ...steering], to }],
      [uplink],
    );
    const { announcements } = await uplink.client.call('GET /v1/experiment');
    const reason = announcements.find((one) => one.by === 'bgp' && one.prefix === String(prefix) && one.reason)?.reason;
    if (reason) throw new TrustplexError('denied', 'announcement-refused', reason);
  }

  async withdraw(text: string): Promise<void> {
    const prefix = parsePrefix(text);
    const told = this.uplinks.filter((uplink) =>
      this.routes.some(({ to, prefix: one }) => to === this.seats.get(uplink)?.session.name && one.equals(prefix)),
    );
    await this.change(
      this.routes.filter((route) => !route.prefix.equals(prefix)),
      told,
    );
    for (const { pop, client } of this.uplinks)
      if (this.posted.delete(`${pop} ${prefix}`))
        await client.call('POST /v1/experiment/announcements', { withdraw: [{ prefix: text }] });
  }

  /** Resolves once each of `told` has had an update from the router, and has dealt with it. */
  private async change(routes: RouterRoute[], told: readonly Uplink[]): Promise<void> {
    const count = async ({ client }: Uplink): Promise<number | undefined> =>
      (await client.call('GET /v1/experiment')).link?.updatesReceived;
    if (JSON.stringify(routes) === JSON.stringify(this.routes)) return;
    const before = await Promise.all(told.map(count));
    this.routes = routes;
    await this.fit();
    const deadline = Date.now() + HEARING_TIMEOUT_MS;
    for (const [at, uplink] of told.entries())
      while ((await count(uplink)) === before[at] && Date.now() < deadline) await pause(10);
    await this.settle();
  }

  private fit(): Promise<void> {
    const seats = [...this.seats];
    const [first] = this.seats.values();
    const sessions = seats.map(([, { session }]) => session);
    const router =
      this.router && first
        ? { asn: first.asn, routerId: first.session.local[4], sessions, routes: this.routes }
        : undefined;
    return this.machine.fit({
      addresses: Object.fromEntries(seats.map(([{ device }, { addresses }]) => [device, addresses])),
      blocks: this.blocks,
      router,
    });
  }
}
