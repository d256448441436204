import { TrustplexError } from '../../../base/errors/index.js';
import { parseAddress, parsePrefix } from '../../../base/net/index.js';
import { encodings } from '../../../client/index.js';
import { pageOf } from '../../../controller/api/handler.js';
import { allEssential } from '../../../routing/index.js';
import { credentialsOf, type Principal, withFairShareOfLinked } from '../../../trust/index.js';
import { type Contract, formatBandwidth, type RankedReplica, unknown } from '../core/index.js';
import { type Handlers, lookUp, type ServiceCall, takeSupport, visible } from './access.js';
import { contractView, listingView } from './views.js';

const DEFAULT_GRACE = 60;
const buyerOf = ({ record }: Contract): Principal => record.buyer;

function contractOf(visit: ServiceCall, id: string): Contract {
  const contract = lookUp(visit, visit.service.machine.portal.contracts, id, buyerOf);
  if (contract) return contract;
  throw unknown('contract', id);
}

/** The calls of those who buy from this network. */
export const PORTAL_CALLS = {
  'GET /v1/transit/listing': (_, visit) => {
    const { report, offers, network } = visit.service.machine.atlas.own;
    const support = withFairShareOfLinked(credentialsOf(network), (token) => visit.host.router.catalog.get(token));
    return {
      report: report.encoded,
      offers: offers.map(({ certificate }) => certificate.encoded),
      support: encodings(support),
    };
  },

  'GET /v1/transit/offers': (_, visit) => ({
    offers: listingView(visit.service, visit.service.machine.atlas.own).offers,
  }),

  'POST /v1/transit/contracts': async (order, visit) => {
    const { host, caller, logAs, metered } = visit;
    const transit = visit.service;
    logAs('hire', `${formatBandwidth(order.kilobits)} of ${order.offer}`);
    return contractView(
      transit,
      await visit.bringing(order.support ?? [], () =>
        host.change(caller, () => metered(() => transit.machine.portal.hire(caller, order))),
      ),
      caller,
    );
  },

  'GET /v1/transit/contracts': async (page, visit) => {
    const transit = visit.service;
    const all = visible(visit, transit.machine.portal.contracts.values(), buyerOf);
    if (all.length > 0) await transit.count();
    return {
      total: all.length,
      contracts: pageOf(all, page).map((contract) => contractView(transit, contract, visit.caller)),
    };
  },

  'GET /v1/transit/contracts/:id': async ({ id }, visit) => {
    const contract = contractOf(visit, id);
    await visit.service.count();
    return contractView(visit.service, contract, visit.caller);
  },

  'POST /v1/transit/contracts/:id/chain': async ({ id, next }, visit) => {
    const transit = visit.service;
    visit.logAs('chain', `${id} to ${next?.addresses.join(' or ') ?? 'nothing'}`);
    return contractView(
      transit,
      await transit.chain(visit.caller, contractOf(visit, id).record.id, next),
      visit.caller,
    );
  },

  'POST /v1/transit/contracts/:id/rotations': async ({ id, generation, grace = DEFAULT_GRACE }, visit) => {
    const { host, caller, logAs } = visit;
    const transit = visit.service;
    logAs('rotate', id);
    const { record } = contractOf(visit, id);
    return contractView(
      transit,
      await host.change(caller, () => transit.machine.portal.rotate(caller, record.id, generation, 1000 * grace)),
      caller,
    );
  },

  'POST /v1/transit/contracts/:id/pings': ({ id, to, trace = false }, visit) => {
    const { state, offer, record } = contractOf(visit, id);
    if (state !== 'active')
      throw new TrustplexError('conflict', 'contract-ended', `the contract \`${record.name}\` is ${state}`);
    return visit.service.ping(visit.caller, offer.egress.pop, parseAddress(to), trace);
  },

  'DELETE /v1/transit/contracts/:id': async ({ id }, visit) => {
    const transit = visit.service;
    const { portal } = transit.machine;
    visit.logAs('relinquish', id);
    const contract = lookUp(visit, portal.contracts, id, buyerOf);
    if (!contract) return { removed: false };
    const removed = !contract.ended;
    await visit.host.takeBack(visit.caller, () => allEssential(portal.relinquish(contract)), {
      urgent: removed,
    });
    await transit.count();
    return { removed };
  },

  'POST /v1/transit/shields': async ({ prefix: text, buyers = [], support }, visit) => {
    const { host, caller, logAs, metered } = visit;
    const [{ shields }, prefix] = [visit.service.machine, parsePrefix(text)];
    logAs('shield', String(prefix));
    await takeSupport(visit, support);
    await host.change(caller, () => metered(() => shields.put(caller, prefix, buyers)));
    return { prefix: String(prefix), owner: caller, buyers };
  },

  'GET /v1/transit/shields': (_, visit) => ({
    shields: visible(visit, visit.service.machine.shields.all.values(), ({ record }) => record.owner).map(
      ({ record: { prefix, owner, buyers } }) => ({ prefix, owner, buyers }),
    ),
  }),

  'DELETE /v1/transit/shields': async ({ prefix: text }, visit) => {
    const { host, caller, logAs, metered } = visit;
    const [{ shields }, prefix] = [visit.service.machine, parsePrefix(text)];
    logAs('unshield', String(prefix));
    return { removed: await host.change(caller, () => metered(() => shields.remove(caller, prefix))) };
  },

  'POST /v1/transit/caches': async ({ name, replicas }, visit) => {
    const { host, caller, logAs } = visit;
    const { caches } = visit.service.machine;
    logAs('cache', name);
    const known = replicas.map(({ contract, url }) => {
      if (!URL.canParse(url) || /[?#]/.test(url))
        throw new TrustplexError('invalid', 'bad-url', `\`${url}\` is not the URL of a folder`);
      return { contract: contractOf(visit, contract).record.id, url: new URL(url).href.replace(/\/?$/, '/') };
    });
    await host.change(caller, () => caches.put(caller, name, known));
    return { name };
  },

  'GET /v1/transit/caches/:name': async ({ name, client }, visit) => {
    const transit = visit.service;
    const { caches } = transit.machine;
    if (caches.all.get(name)?.owner !== visit.caller) throw unknown('cache', name);
    return {
      replicas: (await transit.ask<RankedReplica[]>((then) => caches.rank(name, parseAddress(client), then))) ?? [],
    };
  },

  'DELETE /v1/transit/caches/:name': async ({ name }, visit) => {
    const { host, caller, logAs } = visit;
    const { caches } = visit.service.machine;
    logAs('end-cache', name);
    return { removed: await host.change(caller, () => caches.remove(caller, name)) };
  },
} satisfies Partial<Handlers>;
