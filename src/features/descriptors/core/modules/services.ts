import { isUtf8 } from 'node:buffer';
import type { Prefix } from '../../../../base/net/index.js';
import type { Principal } from '../../../../trust/index.js';
import { DescriptorReader, encodeBytes, encodeList, encodeNumber, malformed } from '../bytes.js';
import { MAX_PATHS, MAX_STRETCHES } from '../constants.js';
import { type DecisionModule, type DescribedRoute, type HopFields, PROTOCOLS } from '../module.js';
import { formatPath } from '../path-vector.js';

/** Where a network sells transit. */
export interface Portal {
  readonly network: Principal;
  readonly url: string;
}

/** One network's offer, by its name there. */
export interface Stretch {
  readonly portal: Portal;
  readonly offer: string;
}

/** What one hop's descriptor names, and the prefix that it came with. */
export interface Found<T> {
  readonly hop: string;
  readonly prefix: Prefix;
  readonly item: T;
}

export interface ServiceSettings {
  /** Our descriptor goes on the routes at or under these. By default it goes on those that we originate. */
  readonly prefixes?: readonly Prefix[] | undefined;
}

/** Both protocols have this field, so a hop that runs both has its portals stored once. */
const PORTALS = 1;
const PATHS = 2;

function readText(reader: DescriptorReader): string {
  const bytes = reader.bytes();
  if (bytes.length === 0 || !isUtf8(bytes)) throw malformed('a name or an address is not text');
  return bytes.toString();
}

function readWhole<T>(bytes: Buffer | undefined, read: (reader: DescriptorReader) => T): T[] {
  if (!bytes) return [];
  const reader = new DescriptorReader(bytes);
  const items = reader.list(() => read(reader));
  reader.end();
  return items;
}

function encodePortals(portals: readonly Portal[]): Buffer {
  return encodeList(portals, ({ network, url }) =>
    Buffer.concat([Buffer.from(network, 'hex'), encodeBytes(Buffer.from(url))]),
  );
}

function readPortals({ fields }: HopFields): Portal[] {
  return readWhole(fields[PORTALS], (reader) => ({
    network: reader.take(32).toString('hex') as Principal,
    url: readText(reader),
  }));
}

function readPaths(hop: HopFields): Stretch[][] {
  const portals = readPortals(hop);
  const paths = readWhole(hop.fields[PATHS], (reader) =>
    reader.list(() => {
      const portal = portals[reader.number()];
      if (!portal) throw malformed('a path names a portal that is not listed');
      return { portal, offer: readText(reader) };
    }),
  );
  if (paths.length <= MAX_PATHS && paths.every(({ length }) => length > 0 && length <= MAX_STRETCHES)) return paths;
  throw malformed(`a hop may list ${MAX_PATHS} paths, each of 1 to ${MAX_STRETCHES} offers`);
}

function finder<T>(read: (hop: HopFields) => T[]): (view: DescribedRoute) => Found<T>[] {
  return ({ hops }) =>
    hops.flatMap((one) => read(one).map((item) => ({ hop: formatPath([one.hop]), prefix: one.prefix, item })));
}

export const portalsIn: (view: DescribedRoute) => Found<Portal>[] = finder(readPortals);
export const pathsIn: (view: DescribedRoute) => Found<Stretch[]>[] = finder(readPaths);

function isFor({ route }: DescribedRoute, { prefixes }: ServiceSettings): boolean {
  return prefixes ? prefixes.some((prefix) => prefix.contains(route.prefix)) : route.from.kind === 'local';
}

/** Tells distant networks where our portal is, if we have one. */
export function portalModule(settings: ServiceSettings & { readonly portal?: Portal | undefined }): DecisionModule {
  const hop = settings.portal && { [PORTALS]: encodePortals([settings.portal]) };
  return {
    name: 'portal',
    protocol: PROTOCOLS.portal,
    receive(view) {
      // Reading them refuses the malformed.
      portalsIn(view);
      return isFor(view, settings) ? { hop } : undefined;
    },
    describe(view) {
      const portals = portalsIn(view).map(({ hop: at, prefix, item }) => ({
        hop: at,
        prefix: prefix.toString(),
        ...item,
      }));
      return portals.length > 0 ? { portals } : undefined;
    },
  };
}

/** Tells of other ways through our island than BGP's one, each a chain of transit offers. */
export function pathsModule(
  settings: ServiceSettings & { readonly paths?: readonly (readonly Stretch[])[] | undefined },
): DecisionModule {
  const { paths = [] } = settings;
  const portals = [...new Map(paths.flat().map(({ portal }) => [portal.network, portal])).values()];
  const encodeStretch = ({ portal, offer }: Stretch): Buffer =>
    Buffer.concat([
      encodeNumber(portals.findIndex(({ network }) => network === portal.network)),
      encodeBytes(Buffer.from(offer)),
    ]);
  const hop = {
    [PORTALS]: encodePortals(portals),
    [PATHS]: encodeList(paths, (path) => encodeList(path, encodeStretch)),
  };
  return {
    name: 'paths',
    protocol: PROTOCOLS.paths,
    receive(view) {
      pathsIn(view);
      return paths.length > 0 && isFor(view, settings) ? { hop } : undefined;
    },
    describe(view) {
      const found = pathsIn(view).map(({ hop: at, prefix, item }) => ({
        hop: at,
        prefix: prefix.toString(),
        offers: item.map(({ portal, offer }) => `${portal.network}/${offer}`),
      }));
      return found.length > 0 ? { paths: found } : undefined;
    },
  };
}
