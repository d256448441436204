import { setImmediate as nextDue } from 'node:timers/promises';
import { TrustplexError } from '../../base/errors/index.js';
import { Prefix, parsePrefix, Region } from '../../base/net/index.js';
import type { Call, Input } from '../../client/protocol/index.js';
import { formatEffect, formatMatch } from '../../forwarding/plan/index.js';
import { certificateView, expiring, type Findings, inquire, policyView, routeViews } from '../../routing/index.js';
import { questions, type Token, withLinked } from '../../trust/index.js';
import { bundleOf, OURSELVES, takeSnapshot } from '../index.js';
import { readPacket } from './changes.js';
import { STEPS_PER_ENTRY } from './costs.js';
import { type ControllerCall, type Handlers, isOperator, pageOf, seesAll } from './handler.js';

const LOOKUP_BYTES = 2 * 2 ** 20;
const LANES_PER_TURN = 10_000;

function investigate(query: Input<'GET /v1/why'>, visit: ControllerCall): Findings {
  const { router } = visit.controller;
  const packet = readPacket(query);
  const holder = visit.metered(() =>
    [packet.src, packet.dst].some((address) =>
      router.core.guard.ask(questions.holds(visit.caller, address)).isYes({ atLimit: false }),
    ),
  );
  if (!holder && !isOperator(visit))
    throw new TrustplexError(
      'denied',
      'not-operator',
      `${visit.caller} holds neither address, and is not an operator of this controller`,
    );
  // Why there is no route is looked for among all the certificates.
  if (!router.rib.longest(packet.dst)) visit.charge(router.core.catalog.size);
  return visit.metered(() => inquire(router, packet, query.from));
}

/** The calls that only show something. */
export const READS = {
  'GET /v1/identity': (_, { controller }) => ({ id: controller.key.id, name: controller.config.name }),

  'GET /v1/status': ({ wait = 0 }, { controller }) => controller.status(wait * 1000),

  'GET /v1/certificates/:token': ({ token }, { controller }) => {
    const { catalog } = controller.router.core;
    const certificate = catalog.get(token);
    if (!certificate)
      throw new TrustplexError('not-found', 'unknown-certificate', `no certificate here has the token ${token}`);
    return { ...certificateView(certificate, catalog.standing(certificate)), encoded: certificate.encoded };
  },

  'POST /v1/certificates/lookup': ({ tokens, linked }, { controller }) => {
    const { catalog, limits } = controller.router.core;
    const given = new Set<Token>();
    const certificates: string[] = [];
    const freed = tokens.flatMap((token) => {
      const { serial, revoked } = catalog.tombstone(token) ?? {};
      return serial === undefined ? [] : { token, serial, revoked: revoked === true };
    });
    let room = LOOKUP_BYTES;
    for (const [at, root] of tokens.entries()) {
      if (room <= 0) return { certificates, freed, rest: tokens.slice(at) };
      const unseen = (token: Token): ReturnType<typeof catalog.get> =>
        given.has(token) ? undefined : catalog.get(token);
      for (const { token, encoded } of withLinked([root], unseen, linked ? limits.contextCertificates : 1)) {
        if (room <= -LOOKUP_BYTES) break;
        given.add(token);
        certificates.push(encoded);
        room -= encoded.length;
      }
    }
    return { certificates, freed, rest: [] };
  },

  'GET /v1/certificates': ({ issuer, expiringWithin, ...page }, { controller: { router } }) => {
    const { catalog } = router.core;
    const all =
      expiringWithin === undefined
        ? [...catalog.certificates()]
        : expiring(router.core, expiringWithin * 1000).flatMap(({ token }) => catalog.get(token as Token) ?? []);
    const found = all.filter((certificate) => (issuer ?? certificate.issuer) === certificate.issuer);
    return {
      total: found.length,
      certificates: pageOf(found, page).map((certificate) =>
        certificateView(certificate, catalog.standing(certificate)),
      ),
    };
  },

  'GET /v1/replacements': ({ after }, { controller }) => controller.replacements.since(after),

  'GET /v1/routes': async ({ prefix, via, offset = 0, limit = 1000 }, visit) => {
    const { router } = visit.controller;
    const all = seesAll(visit);
    const visible = (outbound: string | undefined, path: readonly string[] | undefined): boolean =>
      (all || !outbound || router.core.catalog.get(outbound as Token)?.issuer === visit.caller) &&
      (!via || (path !== undefined && (via === router.core.self || path.includes(via))));
    const announcements = router.rib.announcements(prefix === undefined ? undefined : parsePrefix(prefix));
    visit.charge(STEPS_PER_ENTRY * announcements.length);
    const routes: ReturnType<typeof routeViews> = [];
    let [total, lanes] = [0, 0];
    for (const announcement of announcements) {
      if (lanes >= LANES_PER_TURN) {
        visit.charge(lanes);
        lanes = 0;
        await nextDue();
        visit.controller.engine.settle();
      }
      // Views are made for the page alone, so that a large table costs little to count.
      let count = 0;
      for (const lane of announcement.allLanes()) {
        lanes++;
        if (visible(lane.outbound?.token, lane.chosen?.route.path)) count++;
      }
      if (count > 0 && total + count > offset && routes.length < limit) {
        const views = routeViews(router.core, announcement).filter(({ outbound, path }) => visible(outbound, path));
        routes.push(...pageOf(views, { offset: Math.max(0, offset - total), limit: limit - routes.length }));
      }
      total += count;
    }
    visit.charge(lanes);
    return { total, routes };
  },

  'GET /v1/policies': (page, visit) => {
    const { router } = visit.controller;
    const all = seesAll(visit);
    const policies = ([4, 6] as const).flatMap((family) =>
      router.rib.policiesOverlapping(Region.toward(Prefix.all(family))),
    );
    visit.charge(STEPS_PER_ENTRY * policies.length);
    const found = policies.filter(({ issuer }) => all || issuer === visit.caller);
    return { total: found.length, policies: pageOf(found, page).map((policy) => policyView(router.core, policy)) };
  },

  'GET /v1/connections': (page, visit) => {
    const all = seesAll(visit);
    const pairs = visit.controller.router.pairs.all().map(({ pair }) => pair);
    visit.charge(STEPS_PER_ENTRY * pairs.length);
    const found = pairs.filter(({ sender, receiver }) => all || [sender, receiver].includes(visit.caller));
    return { total: found.length, connections: pageOf(found, page) };
  },

  'GET /v1/flows': async ({ switch: name, table, ...page }, { controller: { switchSync } }) => {
    if (name !== undefined && !switchSync.views.some((view) => view.name === name))
      throw new TrustplexError('not-found', 'unknown-switch', `this network has no switch \`${name}\``);
    const found = (await switchSync.counters(name))
      .filter(({ flow }) => (table ?? flow.table) === flow.table)
      .sort(
        (a, b) =>
          a.switch.localeCompare(b.switch, 'en') || a.flow.table - b.flow.table || b.flow.priority - a.flow.priority,
      );
    const flows = pageOf(found, page).map(({ flow, ...counts }) => ({
      ...counts,
      table: flow.table,
      priority: flow.priority,
      match: formatMatch(flow.match),
      effect: formatEffect(flow),
    }));
    return { total: found.length, flows };
  },

  'GET /v1/why': (query, visit) => {
    const { explanation } = investigate(query, visit);
    const packet = readPacket(query);
    const [taken] = visit.controller.features.running.flatMap((service) => service.explain?.(packet) ?? []);
    return taken ? { src: explanation.src, dst: explanation.dst, ...taken } : explanation;
  },
  'GET /v1/why/bundle': (query, visit) => bundleOf(visit.controller.router, investigate(query, visit)),
  'GET /v1/decisions': async ({ wait = 0, ...query }, { controller }) => {
    await controller.decisions.until(query.after ?? 0, wait * 1000);
    return controller.decisions.search(query);
  },

  'GET /v1/backup': async (_, { controller, logAs }) => {
    logAs('backup', 'all stored state');
    const { journal, store, key } = controller;
    if (journal.trouble === undefined) return takeSnapshot(store, key.id);
    // On a full disk, some of what is in force is only in memory. No change may come between the two readings.
    return journal.change(OURSELVES, async () => {
      const snapshot = await takeSnapshot(store, key.id);
      const stored = snapshot.records.filter((record) => !journal.pending.has(record.key));
      const unstored = [...journal.pending].flatMap(([name, value]) =>
        value === undefined ? [] : { key: name, value },
      );
      return { writes: new Map(), commit: () => ({ ...snapshot, records: [...stored, ...unstored] }) };
    });
  },
} satisfies Partial<Handlers<Call>>;
