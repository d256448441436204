import type { AsPath } from '../../bgp/core/index.js';
import type { Advertisement, Hop, PathEntry } from './advertisement.js';

/** Who we are in a path vector. */
export interface Place {
  readonly asn: number;
  readonly island?: number | undefined;
}

const asHop = (id: number): Hop => ({ kind: 'as', id });

export function hopAt({ asn, island }: Place): Hop {
  return island === undefined ? asHop(asn) : { kind: 'island', id: island };
}

export function hopsIn(path: readonly PathEntry[]): Hop[] {
  return path.flatMap((entry) => (entry.kind === 'alternatives' ? entry.hops : entry));
}

export function isHop(entry: PathEntry | undefined, { kind, id }: Hop): boolean {
  return entry?.kind === kind && entry.id === id;
}

/** As `AS3 island20 [AS70 island800]`. */
export function formatPath(path: readonly PathEntry[]): string {
  const format = (entry: PathEntry): string =>
    entry.kind === 'alternatives'
      ? `[${formatPath(entry.hops)}]`
      : `${entry.kind === 'as' ? 'AS' : 'island'}${entry.id}`;
  return path.map(format).join(' ');
}

/** Adds the ASes that passed the advertisement on without reading it, which only AS_PATH knows of. */
export function withGulf(advertisement: Advertisement, asPath: AsPath): Advertisement {
  const { writer, path } = advertisement;
  const entries = asPath.flatMap(({ kind, asns }): PathEntry[] =>
    kind === 'sequence'
      ? asns.filter((asn, at) => asn !== asns[at - 1]).map(asHop)
      : [{ kind: 'alternatives', hops: asns.map(asHop) }],
  );
  const end = entries.findIndex((entry) => isHop(entry, asHop(writer)));
  // The writer is missing where a route server kept out of the path, or a private AS was taken out.
  const known = new Set(hopsIn(path).flatMap(({ kind, id }) => (kind === 'as' ? id : [])));
  const gulf =
    end >= 0 ? entries.slice(0, end) : entries.filter((entry) => !hopsIn([entry]).every(({ id }) => known.has(id)));
  const [first] = entries;
  return { ...advertisement, writer: first?.kind === 'as' ? first.id : 0, path: [...gulf, ...path] };
}

/** The path from where it enters our island. */
export function beyond(path: readonly PathEntry[], place: Place): readonly PathEntry[] {
  return place.island !== undefined && isHop(path[0], hopAt(place)) ? path.slice(1) : path;
}

/** Why a path is a loop for us. It may begin in our island, but not leave it and come back. */
export function loopIn(path: readonly PathEntry[], place: Place): string | undefined {
  const hops = hopsIn(beyond(path, place));
  if (hops.some((hop) => isHop(hop, asHop(place.asn)))) return 'our own AS is in its path vector';
  return hops.some((hop) => isHop(hop, hopAt(place))) ? 'it has left our island, and come back' : undefined;
}

/** As another AS is to hear it. */
export function withUs(advertisement: Advertisement, place: Place): Advertisement {
  // A route of our own may come prepended with our AS.
  const rest = beyond(advertisement.path, place).filter((entry) => !isHop(entry, asHop(place.asn)));
  return { ...advertisement, writer: place.asn, path: [hopAt(place), ...rest] };
}
