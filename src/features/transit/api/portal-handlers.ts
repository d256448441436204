import { TrustplexError } from '../../../base/errors/index.js';
import { parseAddress, parsePrefix } from '../../../base/net/index.js';
import { encodings } from '../../../client/index.js';
import type { Call } from '../../../client/protocol/index.js';
import { type Handlers, pageOf, type Visit } from '../../../controller/api/handler.js';
import { takeBack } from '../../../controller/index.js';
import { allEssential } from '../../../routing/index.js';
import { credentialsOf, type Principal, withFairShareOfLinked } from '../../../trust/index.js';
import { type Contract, formatBandwidth, type RankedReplica, unknown } from '../core/index.js';
import { lookUp, takeSupport, transitOf, visible } from './access.js';
import { contractView, listingView } from './views.js';

const DEFAULT_GRACE = 60;
const buyerOf = ({ record }: Contract): Principal => record.buyer;

function contractOf(visit: Visit, id: string): Contract {
  const contract = lookUp(visit, transitOf(visit).machine.portal.contracts, id, buyerOf);
  if (contract) return contract;
  throw unknown('contract', id);
}

/** The calls of those who buy from this network. */
export const PORTAL_CALLS = {
  'GET /v1/transit/listing': (_, visit) => {
    const { report, offers, network } = transitOf(visit).machine.atlas.own;
    const support = withFairShareOfLinked(credentialsOf(network), (token) =>
      visit.controller.router.core.catalog.get(token),
    );
    return {
      report: report.encoded,
      offers: offers.map(({ certificate }) => certificate.encoded),
      support: encodings(support),
    };
  },

  'GET /v1/transit/offers': (_, visit) => ({
    offers: listingView(transitOf(visit), transitOf(visit).machine.atlas.own).offers,
  }),

  'POST /v1/transit/contracts': async (order, visit) => {
    const { controller, caller, logAs, metered } = visit;
    const transit = transitOf(visit);
    logAs('hire', `${formatBandwidth(order.kilobits)} of ${order.offer}`);
    return contractView(
      transit,
      await visit.bringing(order.support ?? [], () =>
        controller.change(caller, () => metered(() => transit.machine.portal.hire(caller, order))),
      ),
      caller,
    );
  },

  'GET /v1/transit/contracts': async (page, visit) => {
    const transit = transitOf(visit);
    const all = visible(visit, transit.machine.portal.contracts.values(), buyerOf);
    if (all.length > 0) await transit.count();
    return {
      total: all.length,
      contracts: pageOf(all, page).map((contract) => contractView(transit, contract, visit.caller)),
    };
  },

  'GET /v1/transit/contracts/:id': async ({ id }, visit) => {
    const contract = contractOf(visit, id);
    await transitOf(visit).count();
    return contractView(transitOf(visit), contract, visit.caller);
  },

  'POST /v1/transit/contracts/:id/chain': async ({ id, next }, visit) => {
    const transit = transitOf(visit);
    visit.logAs('chain', `${id} to ${next?.addresses.join(' or ') ?? 'nothing'}`);
    return contractView(
      transit,
      await transit.chain(visit.caller, contractOf(visit, id).record.id, next),
      visit.caller,
    );
  },

  'POST /v1/transit/contracts/:id/rotations': async ({ id, generation, grace = DEFAULT_GRACE }, visit) => {
    const { controller, caller, logAs } = visit;
    const transit = transitOf(visit);
    logAs('rotate', id);
    const { record } = contractOf(visit, id);
    return contractView(
      transit,
      await controller.change(caller, () => transit.machine.portal.rotate(caller, record.id, generation, 1000 * grace)),
      caller,
    );
  },

  'POST /v1/transit/contracts/:id/pings': ({ id, to, trace = false }, visit) => {
    const { state, offer, record } = contractOf(visit, id);
    if (state !== 'active')
      throw new TrustplexError('conflict', 'contract-ended', `the contract \`${record.name}\` is ${state}`);
    return transitOf(visit).ping(visit.caller, offer.egress.pop, parseAddress(to), trace);
  },

  'DELETE /v1/transit/contracts/:id': async ({ id }, visit) => {
    const transit = transitOf(visit);
    const { portal } = transit.machine;
    visit.logAs('relinquish', id);
    const contract = lookUp(visit, portal.contracts, id, buyerOf);
    if (!contract) return { removed: false };
    const removed = !contract.ended;
    await takeBack(visit.controller, visit.caller, () => allEssential(portal.relinquish(contract)), {
      urgent: removed,
    });
    await transit.count();
    return { removed };
  },

  'POST /v1/transit/shields': async ({ prefix: text, buyers = [], support }, visit) => {
    const { controller, caller, logAs, metered } = visit;
    const [{ shields }, prefix] = [transitOf(visit).machine, parsePrefix(text)];
    logAs('shield', String(prefix));
    await takeSupport(visit, support);
    await controller.change(caller, () => metered(() => shields.put(caller, prefix, buyers)));
    return { prefix: String(prefix), owner: caller, buyers };
  },

  'GET /v1/transit/shields': (_, visit) => ({
    shields: visible(visit, transitOf(visit).machine.shields.all.values(), ({ record }) => record.owner).map(
      ({ record: { prefix, owner, buyers } }) => ({ prefix, owner, buyers }),
    ),
  }),

  'DELETE /v1/transit/shields': async ({ prefix: text }, visit) => {
    const { controller, caller, logAs, metered } = visit;
    const [{ shields }, prefix] = [transitOf(visit).machine, parsePrefix(text)];
    logAs('unshield', String(prefix));
    return { removed: await controller.change(caller, () => metered(() => shields.remove(caller, prefix))) };
  },

  'POST /v1/transit/caches': async ({ name, replicas }, visit) => {
    const { controller, caller, logAs } = visit;
    const { caches } = transitOf(visit).machine;
    logAs('cache', name);
    const known = replicas.map(({ contract, url }) => {
      if (!URL.canParse(url) || /[?#]/.test(url))
        throw new TrustplexError('invalid', 'bad-url', `\`${url}\` is not the URL of a folder`);
      return { contract: contractOf(visit, contract).record.id, url: new URL(url).href.replace(/\/?$/, '/') };
    });
    await controller.change(caller, () => caches.put(caller, name, known));
    return { name };
  },

  'GET /v1/transit/caches/:name': async ({ name, client }, visit) => {
    const transit = transitOf(visit);
    const { caches } = transit.machine;
    if (caches.all.get(name)?.owner !== visit.caller) throw unknown('cache', name);
    return {
      replicas: (await transit.ask<RankedReplica[]>((then) => caches.rank(name, parseAddress(client), then))) ?? [],
    };
  },

  'DELETE /v1/transit/caches/:name': async ({ name }, visit) => {
    const { controller, caller, logAs } = visit;
    const { caches } = transitOf(visit).machine;
    logAs('end-cache', name);
    return { removed: await controller.change(caller, () => caches.remove(caller, name)) };
  },
} satisfies Partial<Handlers<Call>>;
