import { TrustplexError } from '../../../base/errors/index.js';
import { parsePrefix } from '../../../base/net/index.js';
import { parseDuration } from '../../../base/time/index.js';
import { standardTemplates } from '../../../client/home/standard.js';
import type { Call, Output } from '../../../client/protocol/index.js';
import { type Handlers, isOperator, type Visit } from '../../../controller/api/handler.js';
import { type Controller, takeBack } from '../../../controller/index.js';
import { allEssential, type Change } from '../../../routing/index.js';
import { type Draft, revocation, Statements, sha256, signCertificate, tokenOf } from '../../../trust/index.js';
import type { Speaker } from '../../bgp/speaker/index.js';
import { fromPeering, grantDrafts, grantLabels, mayApprove, type Request, spellsIn } from '../core/index.js';
import type { PlatformEditions } from '../platform-editions.js';
import { experimentView, outcomeView, type Presence, popView, proposalView, termsView } from '../pop/index.js';

function popOf(controller: Controller): { presence: Presence; core: Speaker['core']; editions: PlatformEditions } {
  const { presence, speaker, editions } = controller;
  if (!presence || !speaker || !editions)
    throw new TrustplexError(
      'not-found',
      'not-a-pop',
      'this controller is no point of presence',
      'its configuration has no section `mux`',
    );
  presence.turn();
  return { presence, core: speaker.core, editions };
}

export function isApprover({ controller, caller }: Visit): boolean {
  return controller.router.core.guard.ask(mayApprove(caller)).isYes({ atLimit: false });
}

function seesAll(visit: Visit): boolean {
  return visit.metered(() => isApprover(visit) || isOperator(visit));
}

function requireApprover(visit: Visit): void {
  if (!visit.metered(() => isApprover(visit)))
    throw new TrustplexError('denied', 'not-approver', `${visit.caller} is not among the platform's approvers`);
}

function signHere({ key, router }: Controller, drafts: readonly Draft[], lifetime: number): Change<unknown> {
  const { catalog, now } = router.core;
  const signed = drafts.map((draft) => {
    const serial = (catalog.rank(tokenOf(key.id, draft.label))?.serial ?? 0) + 1;
    return signCertificate(key, draft, { serial, notBefore: now, notAfter: now + lifetime });
  });
  return router.submissions.submit(key.id, 'certificates', signed, []);
}

async function announce(
  request: Request,
  dryRun: boolean,
  { controller, caller, logAs }: Visit,
): Promise<Output<'POST /v1/experiment/announcements'>> {
  const { presence } = popOf(controller);
  const named = (items: readonly { prefix: string }[] = []): string =>
    [...new Set(items.map(({ prefix }) => prefix))].join(' ');
  const replaced = new Set(request.announce?.map(({ prefix }) => prefix));
  const [announced, withdrawn] = [
    named(request.announce),
    named(request.withdraw?.filter(({ prefix }) => !replaced.has(prefix))),
  ];
  if (!announced && !withdrawn)
    throw new TrustplexError('invalid', 'bad-request', 'the request neither announces nor withdraws anything');
  const subject = announced && withdrawn ? `${announced}, withdrawing ${withdrawn},` : announced || withdrawn;
  if (!dryRun) logAs(announced ? 'announce' : 'withdraw', `${subject} by REST`);
  const { trial, overBudget } = await presence.submit(caller, request, dryRun);
  return { ...outcomeView(presence.mux, trial, overBudget), dryRun };
}

/** The calls of a point of presence. */
export const EXPERIMENT_CALLS = {
  'GET /v1/pop': (_, visit) => {
    const { presence, core } = popOf(visit.controller);
    // One whose grant has expired may still have announcements to withdraw.
    const granted = presence.mux.experiments.grantsOf(visit.caller).some(({ revoked }) => !revoked);
    if (!granted && !seesAll(visit)) presence.mux.experimentOf(visit.caller);
    return popView(presence, core);
  },

  'POST /v1/proposals': async (asked, { controller, caller, logAs }) => {
    const { presence } = popOf(controller);
    logAs('propose', asked.name);
    if (asked.term !== undefined) parseDuration(asked.term);
    const proposal = { ...asked, principal: caller, submitted: Date.now() };
    return proposalView(presence, await controller.journal.change(caller, () => presence.proposals.submit(proposal)));
  },

  'GET /v1/proposals': (_, visit) => {
    const { presence } = popOf(visit.controller);
    const all = seesAll(visit);
    const shown = [...presence.proposals.all.values()].filter(({ principal }) => all || principal === visit.caller);
    return { proposals: shown.sort((a, b) => a.submitted - b.submitted).map((one) => proposalView(presence, one)) };
  },

  'POST /v1/approvals': async ({ dryRun, ...approval }, visit) => {
    const { controller, caller, logAs } = visit;
    const { presence } = popOf(controller);
    const { id } = controller.key;
    if (!dryRun) logAs('approve', approval.principal);
    requireApprover(visit);
    const term = approval.term ?? presence.proposals.term(approval.principal);
    const lifetime = parseDuration(term);
    if (lifetime === 0) throw new TrustplexError('invalid', 'bad-duration', 'a term must be longer than nothing');
    let terms = presence.proposals.terms(approval);
    if (dryRun) return { terms: termsView(terms), term, issued: false };
    if (!controller.router.core.guard.ask(mayApprove(id)).isYes({ atLimit: false })) {
      const help = 'sign the grant yourself with `trustplex proposal approve`, or add this PoP to `approvers`';
      throw new TrustplexError(
        'denied',
        'pop-not-approver',
        'this PoP is not among the approvers, so it cannot sign grants',
        help,
      );
    }
    await controller.change(caller, () => {
      presence.turn();
      terms = presence.proposals.terms(approval);
      const issuer = presence.mux.experiments.running.get(terms.holder)?.grant.issuer ?? id;
      if (issuer !== id)
        throw new TrustplexError('conflict', 'other-approver', `its grant is from ${issuer}, who alone can change it`);
      return signHere(controller, grantDrafts(new Statements(id, standardTemplates()), id, terms), lifetime);
    });
    return { terms: termsView(terms), term, issued: true };
  },

  'POST /v1/rejections': async ({ principal, reason, edition }, visit) => {
    const { controller, caller, logAs } = visit;
    const { presence } = popOf(controller);
    logAs('reject', principal);
    requireApprover(visit);
    const rejected = await controller.journal.change(caller, () => {
      // An approval may have come while this waited its turn.
      presence.turn();
      return presence.proposals.reject(principal, reason, edition);
    });
    return proposalView(presence, rejected);
  },

  'GET /v1/experiments': (_, visit) => {
    const { presence, core } = popOf(visit.controller);
    const all = seesAll(visit);
    const shown = [...presence.mux.experiments.running.values()].filter(({ holder }) => all || holder === visit.caller);
    return { experiments: shown.sort((a, b) => a.number - b.number).map((one) => experimentView(presence, core, one)) };
  },

  'DELETE /v1/experiments/:principal': async ({ principal }, visit) => {
    const { controller, caller, logAs } = visit;
    const { catalog } = controller.router.core;
    const issuer = popOf(controller).presence.mux.experiments.running.get(principal)?.grant.issuer;
    logAs('revoke', principal);
    requireApprover(visit);
    const grant = catalog.get(tokenOf(controller.key.id, grantLabels.experiment(principal)));
    if (issuer && issuer !== controller.key.id)
      throw new TrustplexError('conflict', 'other-approver', `its grant is from ${issuer}, who alone can revoke it`);
    if (!grant)
      throw new TrustplexError('not-found', 'nothing-to-revoke', `this PoP has signed no grant for ${principal}`);
    const parts = grant.links
      .flatMap((token) => catalog.get(token) ?? [])
      .filter(({ label }) => label.includes(principal));
    const revoked = [grant, ...parts].filter((one) => !one.revoked).map(({ label }) => label);
    const sign = (): Change<unknown> => signHere(controller, revoked.map(revocation), parseDuration('1y'));
    await takeBack(controller, caller, () => allEssential(sign()), { urgent: revoked.length > 0 });
    return { revoked };
  },

  'GET /v1/experiment': (_, { controller, caller }) => {
    const { presence, core } = popOf(controller);
    return experimentView(presence, core, presence.mux.experimentOf(caller));
  },

  'POST /v1/experiment/announcements': ({ dryRun = false, ...request }, visit) => announce(request, dryRun, visit),

  'POST /v1/experiment/peering': ({ dryRun = false, ...request }, visit) =>
    announce(fromPeering(request), dryRun, visit),

  'GET /v1/pop/history': ({ prefix: text, since = 0, until = Number.MAX_SAFE_INTEGER }, visit) => {
    popOf(visit.controller);
    const [prefix, all] = [parsePrefix(text), seesAll(visit)];
    const spells = spellsIn(visit.controller.decisions.airings(), since, until, Date.now());
    return {
      spells: spells.filter(
        (one) => (all || one.principal === visit.caller) && parsePrefix(one.prefix).overlaps(prefix),
      ),
    };
  },

  'GET /v1/platform': async (_, { controller }) => {
    const { editions } = popOf(controller);
    return { text: editions.running.source.text, earlier: (await editions.earlier()).length };
  },

  'POST /v1/platform': ({ text, dryRun }, { controller, logAs }) => {
    const { editions } = popOf(controller);
    if (dryRun) return editions.preview(text);
    logAs('platform', `the edition ${sha256(text)}`);
    return editions.apply(text);
  },

  'POST /v1/platform/rollbacks': ({ from }, { controller, logAs }) => {
    logAs('platform', `back from the edition ${from}`);
    return popOf(controller).editions.rollBack(from);
  },
} satisfies Partial<Handlers<Call>>;
