import { messageOf, TrustplexError } from '../../base/errors/index.js';
import type { Host } from '../../controller/feature.js';
import { type Principal, readOwn } from '../../trust/index.js';
import type { Counterpart, Listing, Transit } from './core/index.js';
import { overTransitLimit } from './core/index.js';

interface Known {
  readonly id: Principal | undefined;
  /** Who answered there last. */
  network?: Principal;
  trouble?: string | undefined;
}

/** Fills the atlas from other networks' portals: those of the configuration, and those that were discovered. */
export class Portals {
  private readonly byUrl = new Map<string, Known>();
  private configured: readonly string[] = [];

  constructor(
    private readonly host: Host,
    private readonly machine: Transit,
  ) {}

  get warnings(): string[] {
    return [...this.byUrl].flatMap(([url, { trouble }]) =>
      trouble ? `the portal at ${url} is of no use: ${trouble}` : [],
    );
  }

  urlOf(network: Principal): string | undefined {
    if (network === this.host.router.self) return this.host.url;
    return [...this.byUrl].find(([, known]) => known.network === network)?.[0];
  }

  contact(id: Principal): Counterpart {
    const url = this.urlOf(id);
    if (url) return { id, url };
    throw new TrustplexError('not-found', 'unknown-portal', `no portal of ${id} is known`);
  }

  configure(): void {
    const { portals } = this.machine.dataplane.settings;
    for (const url of this.configured)
      if (!portals.some((each) => each.url === url && each.id === this.byUrl.get(url)?.id)) this.forget(url);
    for (const { url, id } of portals) if (!this.byUrl.has(url)) this.byUrl.set(url, { id });
    this.configured = portals.map(({ url }) => url);
  }

  /** Asks a portal now and from now on. With `id`, only that network may answer there. One that fails at once is not kept. */
  async discover(url: string, id?: Principal): Promise<Listing> {
    const { limits } = this.machine.dataplane.settings;
    const held = this.byUrl.get(url);
    if (!held && this.byUrl.size >= limits.portals) throw overTransitLimit(limits, 'portals', 'the atlas is full');
    const known = held ?? { id };
    const listing = await this.ask(url, known, known.id ?? id);
    this.byUrl.set(url, known);
    return listing;
  }

  /** Stops asking a portal, unless the configuration names it. */
  release(url: string): void {
    if (!this.configured.includes(url)) this.forget(url);
  }

  forget(url: string): void {
    const { network } = this.byUrl.get(url) ?? {};
    this.byUrl.delete(url);
    if (network && !this.urlOf(network)) this.machine.atlas.forget(network);
  }

  /** What a silent portal said before stays until its report expires. */
  async gather(): Promise<void> {
    await Promise.all(
      Array.from(this.byUrl, ([url, known]) =>
        this.ask(url, known, known.id).catch((error) => {
          known.trouble = messageOf(error);
        }),
      ),
    );
  }

  private async ask(url: string, known: Known, id: Principal | undefined): Promise<Listing> {
    const { peerClient, journal, router, engine } = this.host;
    const { report, offers, support } = await peerClient.call(url, id, 'GET /v1/transit/listing', {});
    const network = id ?? readOwn(report).issuer;
    engine.tick();
    const listing = this.machine.atlas.learn(network, report, offers);
    // A portal is no peer, and may store no more here than any other caller.
    await journal.change(network, () => router.submissions.submit(network, 'certificates', [], support));
    [known.network, known.trouble] = [network, undefined];
    return listing;
  }
}
