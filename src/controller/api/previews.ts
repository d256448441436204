import { setImmediate as nextDue } from 'node:timers/promises';
import { KeyedQueue } from '../../base/index.js';
import { standardTemplates } from '../../client/home/standard.js';
import type { Call } from '../../client/protocol/index.js';
import { formatEffect, formatMatch } from '../../forwarding/plan/index.js';
import {
  lanesTouched,
  overLimit,
  type Preview,
  type ProposedCertificate,
  preview,
  type Router,
} from '../../routing/index.js';
import type { Token } from '../../trust/index.js';
import { type Controller, copyRouter } from '../index.js';
import { type ControllerCall, type Handlers, pageOf, requireOperator, seesAll } from './handler.js';

/** About what it takes to load one record, and to route one lane again, in steps of logic. */
const STEPS_PER_RECORD = 1000;
const STEPS_PER_LANE = 200;
/** A large certificate counts as several records. */
const BYTES_PER_RECORD = 2048;
/** A customer's preview may cost so many seconds of its allowance. */
const MAX_PREVIEW_SECONDS = 20;

/** The customers' previews at each controller run one at a time, since each holds a copy. */
const previews = new KeyedQueue<Controller>();

type Outcome = Preview & { readonly copy: Router };

async function run(
  controller: Controller,
  suppositions: ProposedCertificate[],
  stepsPerSecond: number,
): Promise<Outcome> {
  const copy = await copyRouter(controller, stepsPerSecond);
  const steps = preview(copy, standardTemplates(), suppositions);
  for (let step = steps.next(); ; step = steps.next()) {
    if (step.done) return { ...step.value, copy };
    await nextDue();
  }
}

/** Refuses what is too large before any of it is done, and has the rest paid for first. */
async function runForCustomer(
  { controller, charge }: ControllerCall,
  suppositions: ProposedCertificate[],
): Promise<Outcome> {
  const { router } = controller;
  const { limits, catalog } = router.core;
  const routes = router.links.all('peer').reduce((sum, { principal }) => sum + router.rib.offeredBy(principal).size, 0);
  const most = (MAX_PREVIEW_SECONDS * limits.stepsPerSecond) / STEPS_PER_RECORD;
  let records = catalog.size + routes + router.pairs.all().length;
  if (records <= most)
    for (const { encoded } of catalog.certificates()) records += Math.floor(encoded.length / BYTES_PER_RECORD);
  const tooLarge = (what: string): Error =>
    overLimit(limits, 'stepsPerSecond', `only an operator may preview a change that ${what}`);
  if (records > most) {
    charge(records);
    throw tooLarge(`needs a copy of ${records} records`);
  }
  charge(STEPS_PER_RECORD * records);
  const lanes = lanesTouched(router, suppositions);
  if (STEPS_PER_LANE * lanes > limits.stepsPerSecond) throw tooLarge(`touches ${lanes} routes`);
  const outcome = await previews.run(controller, () => run(controller, suppositions, limits.stepsPerSecond));
  charge(outcome.steps);
  // Verdicts beyond the allowance were put off, so the outcome would be wrong.
  if (outcome.steps > limits.stepsPerSecond) throw tooLarge(`takes ${outcome.steps} steps of logic`);
  return outcome;
}

export const PREVIEWS = {
  'POST /v1/previews': async ({ suppose, limit }, visit) => {
    const { controller, caller } = visit;
    const all = seesAll(visit);
    if (suppose.some(({ issuer }) => issuer !== caller)) requireOperator(visit);
    const suppositions = suppose.map((draft) => ({ logic: '', links: [], ...draft }));
    const { copy, routes, links, closed, flows } = await (all
      ? run(controller, suppositions, Number.MAX_SAFE_INTEGER)
      : runForCustomer(visit, suppositions));
    const visible = routes.filter(
      ({ outbound }) => all || !outbound || copy.core.catalog.get(outbound as Token)?.issuer === caller,
    );
    return {
      totals: { routes: visible.length, flows: flows.length },
      routes: pageOf(visible, { limit }).map(({ outbound: _outbound, ...shift }) => shift),
      links: links.filter(({ party }) => all || party === caller),
      closed: pageOf(
        closed.filter(({ sender, receiver }) => all || sender === caller || receiver === caller),
        { limit },
      ),
      flows: pageOf(all ? flows : [], { limit }).map(({ flow, ...rest }) => ({
        ...rest,
        table: flow.table,
        priority: flow.priority,
        match: formatMatch(flow.match),
        effect: formatEffect(flow),
      })),
    };
  },
} satisfies Partial<Handlers<Call>>;
