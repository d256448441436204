import { TrustplexError } from '../../../base/errors/index.js';
import { type Prefix, parseAddress, parseRegion } from '../../../base/net/index.js';
import { parseUrl } from '../../../client/index.js';
import type { Input, Output } from '../../../client/protocol/index.js';
import { pageOf } from '../../../controller/api/handler.js';
import { allEssential, type Deferrable } from '../../../routing/index.js';
import { type Certificate, type Principal, questions, readCertificate } from '../../../trust/index.js';
import { type PathQuery, type Steering, type TunnelRecord, unknown } from '../core/index.js';
import { type Handlers, lookUp, type ServiceCall, takeSupport, visible } from './access.js';
import { listingView, steeringView, tunnelView } from './views.js';

const DEFAULT_KILOBITS = 1000;
const STEPS_PER_OFFER = 100;
const ownerOf = ({ owner }: TunnelRecord): Principal => owner;
const steererOf = ({ record }: Steering): Principal => record.owner;

function requireVouched({ host, caller, metered }: ServiceCall): void {
  metered(() => host.router.submissions.require(questions.vouched(caller), 'not-vouched'));
}

function readRules({ host, caller }: ServiceCall, encoded: string): Certificate {
  const { readOptions, catalog } = host.router;
  const rules = readCertificate(encoded, readOptions);
  if (rules.issuer === caller && catalog.standing(rules) === 'valid') return rules;
  throw new TrustplexError(
    'invalid',
    'wrong-certificate',
    'the rules of a query must be a valid certificate of the caller',
  );
}

/** The offers of the nth extra path, counted from 1, that the best route to a prefix advertises. */
function advertisedPath({ service }: ServiceCall, destination: Prefix, nth: number): PathQuery['through'] {
  const paths = service.advertisedPaths(destination);
  const path = paths[nth - 1];
  if (path) return path.map(({ portal, offer }) => ({ network: portal.network, offer }));
  const message = `there is no extra path ${nth} to ${destination}: its best BGP route advertises ${paths.length}`;
  throw new TrustplexError(
    'not-found',
    'no-path',
    message,
    'see `trustplex bgp descriptors`; it takes the module `paths`',
  );
}

function readQuery(
  visit: ServiceCall,
  input: Omit<Input<'POST /v1/transit/paths'>, 'count'>,
): Omit<PathQuery, 'count'> {
  const {
    src,
    dst,
    rules,
    kilobits = DEFAULT_KILOBITS,
    prefer,
    maxPrice,
    maxLatency,
    maxLoss,
    from,
    disjointFrom,
  } = input;
  const bounds = { prefer, maxPrice, maxLatency, maxLoss, from, disjointFrom };
  const region = parseRegion(src, dst);
  const through = input.advertised === undefined ? undefined : advertisedPath(visit, region.dst, input.advertised);
  return {
    region,
    through,
    kilobits,
    ...bounds,
    rules: rules === undefined ? undefined : readRules(visit, rules),
  };
}

/** A search for paths is paid for first, in proportion to the offers that it can try, and never beyond its budget. */
function payForSearch(visit: ServiceCall): void {
  const { atlas, dataplane } = visit.service.machine;
  const offers = atlas.listings.reduce((sum, listing) => sum + listing.offers.length, 0);
  visit.charge(Math.min(dataplane.settings.limits.searchSteps, STEPS_PER_OFFER * offers));
}

function atlasOf(visit: ServiceCall): Output<'GET /v1/transit/atlas'> {
  const transit = visit.service;
  return { networks: transit.machine.atlas.listings.map((listing) => listingView(transit, listing)) };
}

function tunnelOf(visit: ServiceCall, id: string): TunnelRecord {
  const record = lookUp(visit, visit.service.machine.tunnels, id, ownerOf);
  if (record) return record;
  throw unknown('tunnel', id);
}

/** The calls of those for whom this network finds and hires paths. */
export const TUNNEL_CALLS = {
  'GET /v1/transit/atlas': (_, visit) => {
    requireVouched(visit);
    return atlasOf(visit);
  },

  'POST /v1/transit/atlas': async ({ url, id, measure = true }, visit) => {
    const transit = visit.service;
    if (url !== undefined) {
      visit.logAs('discover', url);
      await transit.portals.discover(parseUrl(url).origin, id);
    }
    await transit.portals.gather();
    if (measure) await transit.ask<void>(transit.machine.atlas.measureAll);
    return { ...atlasOf(visit), warnings: transit.portals.warnings };
  },

  'POST /v1/transit/paths': async ({ count = 1, ...input }, visit) => {
    const { machine } = visit.service;
    payForSearch(visit);
    await takeSupport(visit, input.support);
    requireVouched(visit);
    return { paths: visit.metered(() => machine.search({ ...readQuery(visit, input), count }).paths()) };
  },

  'POST /v1/transit/steerings': async ({ support, verify = false, ...terms }, visit) => {
    const transit = visit.service;
    visit.logAs('steer', `${terms.src} to ${terms.dst}`);
    await takeSupport(visit, support);
    return steeringView(await transit.steer(visit.caller, terms, verify));
  },

  'GET /v1/transit/steerings': (page, visit) => {
    const all = visible(visit, visit.service.machine.steerings.all.values(), steererOf);
    return { total: all.length, steerings: pageOf(all, page).map(steeringView) };
  },

  'DELETE /v1/transit/steerings/:id': async ({ id }, visit) => {
    const { steerings } = visit.service.machine;
    visit.logAs('unsteer', id);
    const steering = lookUp(visit, steerings.all, id, steererOf);
    const judge = (): Deferrable<boolean> =>
      allEssential(steering ? steerings.remove(steering.record.id) : { writes: new Map(), commit: () => false });
    return { removed: await visit.host.takeBack(visit.caller, judge, { urgent: steering !== undefined }) };
  },

  'POST /v1/transit/tunnels': async (order, visit) => {
    const transit = visit.service;
    visit.logAs('open-tunnel', `${order.name}: ${order.src} to ${order.dst}`);
    payForSearch(visit);
    await takeSupport(visit, order.support);
    return tunnelView(transit, await transit.tunnels.open(visit.caller, order, readQuery(visit, order)));
  },

  'GET /v1/transit/tunnels': (page, visit) => {
    const transit = visit.service;
    const all = visible(visit, transit.machine.tunnels.values(), ownerOf);
    return { total: all.length, tunnels: pageOf(all, page).map((record) => tunnelView(transit, record)) };
  },

  'GET /v1/transit/tunnels/:id': ({ id }, visit) => tunnelView(visit.service, tunnelOf(visit, id)),

  'POST /v1/transit/tunnels/:id/rotations': async ({ id, generation }, visit) => {
    visit.logAs('rotate-tunnel', id);
    return tunnelView(visit.service, await visit.service.tunnels.rotate(tunnelOf(visit, id).id, generation));
  },

  'POST /v1/transit/tunnels/:id/renewals': async ({ id, until }, visit) => {
    visit.logAs('renew-tunnel', id);
    return tunnelView(visit.service, await visit.service.tunnels.renew(tunnelOf(visit, id).id, until));
  },

  'POST /v1/transit/tunnels/:id/traces': async ({ id, to }, visit) => ({
    pings: await visit.service.tunnels.trace(tunnelOf(visit, id), parseAddress(to)),
  }),

  'DELETE /v1/transit/tunnels/:id': async ({ id }, visit) => {
    const { machine, tunnels } = visit.service;
    visit.logAs('close-tunnel', id);
    const record = lookUp(visit, machine.tunnels, id, ownerOf);
    return { removed: record !== undefined, warnings: record ? await tunnels.close(record.id) : [] };
  },
} satisfies Partial<Handlers>;
