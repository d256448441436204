import type { BgpCore } from '../core/index.js';
import { type DumpedRoute, TableWriter } from './table-writer.js';

const ROUTES_IN_PAGE = 2000;
/** So that a page with few routes in it is quick too. */
const PLACES_IN_PAGE = 16_384;

export interface PageRequest {
  /** Only the routes of this neighbour or feed. */
  readonly from?: string | undefined;
  /** Only the best routes, as the import policy left them. Otherwise all, as they were received. */
  readonly best?: boolean | undefined;
  /** The `next` of the page before. */
  readonly cursor?: string | undefined;
}

export interface TablePage {
  /** Must stand before `records`, unless it is the same as that of the page before. */
  readonly index: Buffer;
  readonly records: Buffer;
  readonly routes: number;
  readonly next: string | undefined;
}

/** A part of the speaker's tables as MRT. Each prefix is read at one moment, but not all at the same. */
export function tablePage(core: BgpCore, { from, best, cursor }: PageRequest, now: number): TablePage {
  const [after = 0, sequence, time = Math.floor(now / 1000)] = cursor?.split('-').map(Number) ?? [];
  const writer = new TableWriter(time, sequence);
  const peers = [...core.neighbors.values(), ...core.feeds.values()].map(({ source }) => source.peer);
  const places = new Map(peers.map(({ name }, place) => [name, place]));
  const records: Buffer[] = [];
  let count = 0;
  let upTo = after + PLACES_IN_PAGE;
  for (const { place, prefix, routes } of core.tables.walk({ from, best, after, upTo })) {
    const dumped = routes.flatMap((route): DumpedRoute[] => {
      const peer = places.get(route.from.name);
      const attributes = best ? { ...route.attributes, localPreference: route.preference } : route.received;
      return peer === undefined
        ? []
        : [{ peer, pathId: route.pathId || undefined, attributes, since: route.since / 1000 }];
    });
    records.push(writer.routes(prefix, dumped));
    count += dumped.length;
    if (count < ROUTES_IN_PAGE) continue;
    upTo = place;
    break;
  }
  const next = upTo < core.tables.places ? `${upTo}-${writer.sequence}-${time}` : undefined;
  return { index: writer.index(core.identity.routerId, peers), records: Buffer.concat(records), routes: count, next };
}
