import { type Prefix, parseAddress, parsePrefix } from '../../../base/net/index.js';
import type { Route } from '../../bgp/core/index.js';
import type { AdvertisementFactory } from './factory.js';
import { type DescribedRoute, describedRoute, PROTOCOLS } from './module.js';
import { type Portal, pathsIn, portalsIn, type Stretch } from './modules/services.js';

// What an accepted route's descriptors offer to transit.

/** Loopback, link-local and multicast addresses. Anyone can put a URL on a route, so we never call these. */
const NEVER = ['0.0.0.0/8', '127.0.0.0/8', '169.254.0.0/16', '224.0.0.0/3', '::/8', 'fe80::/10', 'ff00::/8'].map(
  parsePrefix,
);

function viewOf(route: Route, factory: AdvertisementFactory, protocol: number): DescribedRoute | undefined {
  if (!factory.settings.modules.some((module) => module.protocol === protocol)) return undefined;
  const advertisement = factory.read(route);
  return advertisement && describedRoute(route, advertisement, protocol);
}

/** A name could lead anywhere, so only an address will do. */
function addressOf(url: string): Prefix | undefined {
  try {
    const { origin, protocol, hostname } = new URL(url);
    return /^https?:$/.test(protocol) && url === origin ? parseAddress(hostname.replace(/^\[|\]$/g, '')) : undefined;
  } catch {
    return undefined;
  }
}

/** The portals on a route that we may call: those `within` some prefixes, or by default inside the route's own. */
export function portalsOn(
  route: Route,
  factory: AdvertisementFactory,
  within: readonly Prefix[] | undefined,
): Portal[] {
  const [own, ofPaths] = [PROTOCOLS.portal, PROTOCOLS.paths].map((protocol) => viewOf(route, factory, protocol));
  return [own, ofPaths]
    .flatMap((view) => (view ? portalsIn(view) : []))
    .flatMap(({ prefix, item }) => {
      const address = addressOf(item.url);
      const inside = (blocks: readonly Prefix[]): boolean => blocks.some((block) => address && block.contains(address));
      return (within ? inside(within) : inside([prefix]) && !inside(NEVER)) ? item : [];
    });
}

/** The extra paths on a route that hold for all of `destination`, in the order in which they are listed. */
export function pathsTo(destination: Prefix, route: Route, factory: AdvertisementFactory): Stretch[][] {
  const view = viewOf(route, factory, PROTOCOLS.paths);
  return (view ? pathsIn(view) : []).filter(({ prefix }) => prefix.contains(destination)).map(({ item }) => item);
}
