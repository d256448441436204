import { messageOf } from '../../base/errors/index.js';
import { PeriodicTimer } from '../../base/index.js';
import type { Prefix } from '../../base/net/index.js';
import { Backoff } from '../../base/retry/index.js';
import type { Route, RouteChange } from '../bgp/core/index.js';
import type { Portals } from '../transit/index.js';
import { type AdvertisementFactory, type Portal, portalsOn } from './core/index.js';

interface Sighting {
  readonly portal: Portal;
  /** The prefixes whose best routes advertise this portal. */
  readonly prefixes: Set<string>;
  state: 'waiting' | 'asking' | 'known';
  retryAt: number;
  readonly backoff: Backoff;
}

const TICK = 250;
const FIRST_PAUSE = 1000;
const MAX_PAUSE_MS = 600_000;
/** Anyone can name portals on a route, so these bound the memory and the calls that this can cause. */
const MAX_ADVERTISED_PORTALS = 4096;
const MAX_CONCURRENT_CALLS = 4;

/** Finds the transit portals that best BGP routes advertise, and has transit poll each while some route still does. */
export class Discovery {
  private readonly sightings = new Map<string, Sighting>();
  private readonly byPrefix = new Map<string, Sighting[]>();
  private readonly timer = new PeriodicTimer(TICK, () => this.tick(), { unref: true });
  private calls = 0;

  constructor(
    private readonly portals: Portals,
    private readonly factory: AdvertisementFactory,
    private readonly within: readonly Prefix[] | undefined,
    private readonly warn: (message: string) => void,
  ) {}

  take(changes: readonly RouteChange[]): void {
    for (const { prefix, route } of changes) {
      const key = prefix.toString();
      const before = this.byPrefix.get(key) ?? [];
      const named = route ? this.portalsOn(route) : [];
      const now = named.flatMap((portal) => this.sightingOf(portal) ?? []);
      for (const { prefixes } of before) prefixes.delete(key);
      for (const { prefixes } of now) prefixes.add(key);
      if (now.length > 0) this.byPrefix.set(key, now);
      else this.byPrefix.delete(key);
    }
  }

  close(): void {
    this.timer.stop();
    for (const { prefixes } of this.sightings.values()) prefixes.clear();
    this.tick();
  }

  private portalsOn(route: Route): Portal[] {
    try {
      return portalsOn(route, this.factory, this.within);
    } catch {
      // The route was accepted under earlier settings, and is about to be treated as withdrawn.
      return [];
    }
  }

  private sightingOf(portal: Portal): Sighting | undefined {
    const key = `${portal.network} ${portal.url}`;
    if (!this.sightings.has(key) && this.sightings.size < MAX_ADVERTISED_PORTALS)
      this.sightings.set(key, {
        portal,
        prefixes: new Set(),
        state: 'waiting',
        retryAt: 0,
        backoff: new Backoff(FIRST_PAUSE, MAX_PAUSE_MS),
      });
    return this.sightings.get(key);
  }

  private tick(): void {
    for (const [key, sighting] of this.sightings) {
      const { portal, prefixes, state, retryAt } = sighting;
      if (state === 'asking') continue;
      if (prefixes.size === 0) {
        if (state === 'known') this.portals.release(portal.url);
        this.sightings.delete(key);
      } else if (
        retryAt <= performance.now() &&
        this.calls < MAX_CONCURRENT_CALLS &&
        !this.portals.urlOf(portal.network)
      )
        void this.ask(sighting);
    }
  }

  private async ask(sighting: Sighting): Promise<void> {
    const { network, url } = sighting.portal;
    sighting.state = 'asking';
    this.calls++;
    try {
      const listing = await this.portals.discover(url, network);
      if (listing.network !== network) throw new Error(`it is not that of ${network}`);
      sighting.state = 'known';
    } catch (error) {
      this.warn(`the portal that is advertised at ${url} is of no use: ${messageOf(error)}`);
      sighting.state = 'waiting';
      sighting.retryAt = performance.now() + sighting.backoff.next();
    }
    this.calls--;
    this.tick();
  }
}
