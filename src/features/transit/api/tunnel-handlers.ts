import { TrustplexError } from '../../../base/errors/index.js';
import { parseAddress, parseRegion } from '../../../base/net/index.js';
import { parseUrl } from '../../../client/index.js';
import type { Call, Input, Output } from '../../../client/protocol/index.js';
import { type Handlers, pageOf, type Visit } from '../../../controller/api/handler.js';
import { takeBack } from '../../../controller/index.js';
import { allEssential, type Deferrable } from '../../../routing/index.js';
import { type Certificate, type Principal, questions, readCertificate } from '../../../trust/index.js';
import { type PathQuery, type Steering, type TunnelRecord, unknown } from '../core/index.js';
import { lookUp, takeSupport, transitOf, visible } from './access.js';
import { listingView, steeringView, tunnelView } from './views.js';

const DEFAULT_KILOBITS = 1000;
const STEPS_PER_OFFER = 100;
const ownerOf = ({ owner }: TunnelRecord): Principal => owner;
const steererOf = ({ record }: Steering): Principal => record.owner;

function requireVouched({ controller, caller, metered }: Visit): void {
  metered(() => controller.router.submissions.require(questions.vouched(caller), 'not-vouched'));
}

function readRules({ controller, caller }: Visit, encoded: string): Certificate {
  const { readOptions, catalog } = controller.router.core;
  const rules = readCertificate(encoded, readOptions);
  if (rules.issuer === caller && catalog.standing(rules) === 'valid') return rules;
  throw new TrustplexError(
    'invalid',
    'wrong-certificate',
    'the rules of a query must be a valid certificate of the caller',
  );
}

function readQuery(visit: Visit, input: Omit<Input<'POST /v1/transit/paths'>, 'count'>): Omit<PathQuery, 'count'> {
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
  const path =
    input.advertised === undefined
      ? undefined
      : visit.controller.descriptors.advertisedPath(region.dst, input.advertised);
  return {
    region,
    through: path?.map(({ portal, offer }) => ({ network: portal.network, offer })),
    kilobits,
    ...bounds,
    rules: rules === undefined ? undefined : readRules(visit, rules),
  };
}

/** A search for paths is paid for first, in proportion to the offers that it can try, and never beyond its budget. */
function payForSearch(visit: Visit): void {
  const { atlas, plant } = transitOf(visit).machine;
  const offers = atlas.listings.reduce((sum, listing) => sum + listing.offers.length, 0);
  visit.charge(Math.min(plant.settings.limits.searchSteps, STEPS_PER_OFFER * offers));
}

function atlasOf(visit: Visit): Output<'GET /v1/transit/atlas'> {
  const transit = transitOf(visit);
  return { networks: transit.machine.atlas.listings.map((listing) => listingView(transit, listing)) };
}

function tunnelOf(visit: Visit, id: string): TunnelRecord {
  const record = lookUp(visit, transitOf(visit).machine.tunnels, id, ownerOf);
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
    const transit = transitOf(visit);
    if (url !== undefined) {
      visit.logAs('discover', url);
      await transit.portals.discover(parseUrl(url).origin, id);
    }
    await transit.portals.gather();
    if (measure) await transit.ask<void>(transit.machine.atlas.measureAll);
    return { ...atlasOf(visit), warnings: transit.portals.warnings };
  },

  'POST /v1/transit/paths': async ({ count = 1, ...input }, visit) => {
    const { machine } = transitOf(visit);
    payForSearch(visit);
    await takeSupport(visit, input.support);
    requireVouched(visit);
    return { paths: visit.metered(() => machine.search({ ...readQuery(visit, input), count }).paths()) };
  },

  'POST /v1/transit/steerings': async ({ support, verify = false, ...terms }, visit) => {
    const transit = transitOf(visit);
    visit.logAs('steer', `${terms.src} to ${terms.dst}`);
    await takeSupport(visit, support);
    return steeringView(await transit.steer(visit.caller, terms, verify));
  },

  'GET /v1/transit/steerings': (page, visit) => {
    const all = visible(visit, transitOf(visit).machine.steerings.all.values(), steererOf);
    return { total: all.length, steerings: pageOf(all, page).map(steeringView) };
  },

  'DELETE /v1/transit/steerings/:id': async ({ id }, visit) => {
    const { steerings } = transitOf(visit).machine;
    visit.logAs('unsteer', id);
    const steering = lookUp(visit, steerings.all, id, steererOf);
    const judge = (): Deferrable<boolean> =>
      allEssential(steering ? steerings.remove(steering.record.id) : { writes: new Map(), commit: () => false });
    return { removed: await takeBack(visit.controller, visit.caller, judge, { urgent: steering !== undefined }) };
  },

  'POST /v1/transit/tunnels': async (order, visit) => {
    const transit = transitOf(visit);
    visit.logAs('open-tunnel', `${order.name}: ${order.src} to ${order.dst}`);
    payForSearch(visit);
    await takeSupport(visit, order.support);
    return tunnelView(transit, await transit.tunnels.open(visit.caller, order, readQuery(visit, order)));
  },

  'GET /v1/transit/tunnels': (page, visit) => {
    const transit = transitOf(visit);
    const all = visible(visit, transit.machine.tunnels.values(), ownerOf);
    return { total: all.length, tunnels: pageOf(all, page).map((record) => tunnelView(transit, record)) };
  },

  'GET /v1/transit/tunnels/:id': ({ id }, visit) => tunnelView(transitOf(visit), tunnelOf(visit, id)),

  'POST /v1/transit/tunnels/:id/rotations': async ({ id, generation }, visit) => {
    visit.logAs('rotate-tunnel', id);
    return tunnelView(transitOf(visit), await transitOf(visit).tunnels.rotate(tunnelOf(visit, id).id, generation));
  },

  'POST /v1/transit/tunnels/:id/renewals': async ({ id, until }, visit) => {
    visit.logAs('renew-tunnel', id);
    return tunnelView(transitOf(visit), await transitOf(visit).tunnels.renew(tunnelOf(visit, id).id, until));
  },

  'POST /v1/transit/tunnels/:id/traces': async ({ id, to }, visit) => ({
    pings: await transitOf(visit).tunnels.trace(tunnelOf(visit, id), parseAddress(to)),
  }),

  'DELETE /v1/transit/tunnels/:id': async ({ id }, visit) => {
    const { machine, tunnels } = transitOf(visit);
    visit.logAs('close-tunnel', id);
    const record = lookUp(visit, machine.tunnels, id, ownerOf);
    return { removed: record !== undefined, warnings: record ? await tunnels.close(record.id) : [] };
  },
} satisfies Partial<Handlers<Call>>;
