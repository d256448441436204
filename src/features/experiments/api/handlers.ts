import { TrustplexError } from '../../../base/errors/index.js';
import { parsePrefix } from '../../../base/net/index.js';
import { parseDuration } from '../../../base/time/index.js';
import { standardTemplates } from '../../../client/home/standard.js';
import type { Output } from '../../../client/protocol/index.js';
import type { FeatureCall, FeatureHandlers, Host } from '../../../controller/feature.js';
import { allEssential, type Change } from '../../../routing/index.js';
import { type Draft, revocation, Statements, sha256, signCertificate, tokenOf } from '../../../trust/index.js';
import { announcedPeriodsIn, fromPeering, grantDrafts, grantLabels, mayApprove, type Request } from '../core/index.js';
import { AIRING_ACTIONS } from '../core/records.js';
import { experimentView, outcomeView, popView, proposalView, termsView } from '../pop/index.js';
import type { PopService } from '../service.js';
import type { EXPERIMENT_ENDPOINTS } from './endpoints.js';

type ServiceCall = FeatureCall<PopService>;

/** The PoP, brought up to date with the events so far. */
function popOf(service: PopService): PopService {
  service.popRuntime.turn();
  return service;
}

export function isApprover({ host, caller }: ServiceCall): boolean {
  return host.router.guard.ask(mayApprove(caller)).isYes({ atLimit: false });
}

function seesAll(visit: ServiceCall): boolean {
  return visit.metered(() => isApprover(visit) || visit.isOperator());
}

function requireApprover(visit: ServiceCall): void {
  if (!visit.metered(() => isApprover(visit)))
    throw new TrustplexError('denied', 'not-approver', `${visit.caller} is not among the platform's approvers`);
}

function signHere({ router }: Host, drafts: readonly Draft[], lifetime: number): Change<unknown> {
  const { key, catalog, now } = router;
  const signed = drafts.map((draft) => {
    const serial = (catalog.rank(tokenOf(key.id, draft.label))?.serial ?? 0) + 1;
    return signCertificate(key, draft, { serial, notBefore: now, notAfter: now + lifetime });
  });
  return router.submissions.submit(key.id, 'certificates', signed, []);
}

async function announce(
  request: Request,
  dryRun: boolean,
  { service, caller, logAs }: ServiceCall,
): Promise<Output<'POST /v1/experiment/announcements'>> {
  const { popRuntime } = popOf(service);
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
  const { trial, overBudget } = await popRuntime.submit(caller, request, dryRun);
  return { ...outcomeView(popRuntime.mux, trial, overBudget), dryRun };
}

/** The calls of a point of presence. */
export const EXPERIMENT_CALLS: FeatureHandlers<PopService, typeof EXPERIMENT_ENDPOINTS> = {
  'GET /v1/pop': (_, visit) => {
    const { popRuntime, core } = popOf(visit.service);
    // One whose grant has expired may still have announcements to withdraw.
    const granted = popRuntime.mux.experiments.grantsOf(visit.caller).some(({ revoked }) => !revoked);
    if (!granted && !seesAll(visit)) popRuntime.mux.experimentOf(visit.caller);
    return popView(popRuntime, core);
  },

  'POST /v1/proposals': async (asked, { host, service, caller, logAs }) => {
    const { popRuntime } = popOf(service);
    logAs('propose', asked.name);
    if (asked.term !== undefined) parseDuration(asked.term);
    const proposal = { ...asked, principal: caller, submitted: Date.now() };
    return proposalView(popRuntime, await host.journal.change(caller, () => popRuntime.proposals.submit(proposal)));
  },

  'GET /v1/proposals': (_, visit) => {
    const { popRuntime } = popOf(visit.service);
    const all = seesAll(visit);
    const shown = [...popRuntime.proposals.all.values()].filter(({ principal }) => all || principal === visit.caller);
    return { proposals: shown.sort((a, b) => a.submitted - b.submitted).map((one) => proposalView(popRuntime, one)) };
  },

  'POST /v1/approvals': async ({ dryRun, ...approval }, visit) => {
    const { host, service, caller, logAs } = visit;
    const { popRuntime } = popOf(service);
    const { id } = host.router.key;
    if (!dryRun) logAs('approve', approval.principal);
    requireApprover(visit);
    const term = approval.term ?? popRuntime.proposals.term(approval.principal);
    const lifetime = parseDuration(term);
    if (lifetime === 0) throw new TrustplexError('invalid', 'bad-duration', 'a term must be longer than nothing');
    let terms = popRuntime.proposals.terms(approval);
    if (dryRun) return { terms: termsView(terms), term, issued: false };
    if (!host.router.guard.ask(mayApprove(id)).isYes({ atLimit: false })) {
      const help = 'sign the grant yourself with `trustplex proposal approve`, or add this PoP to `approvers`';
      throw new TrustplexError(
        'denied',
        'pop-not-approver',
        'this PoP is not among the approvers, so it cannot sign grants',
        help,
      );
    }
    await host.change(caller, () => {
      popRuntime.turn();
      terms = popRuntime.proposals.terms(approval);
      const issuer = popRuntime.mux.experiments.running.get(terms.holder)?.grant.issuer ?? id;
      if (issuer !== id)
        throw new TrustplexError('conflict', 'other-approver', `its grant is from ${issuer}, who alone can change it`);
      return signHere(host, grantDrafts(new Statements(id, standardTemplates()), id, terms), lifetime);
    });
    return { terms: termsView(terms), term, issued: true };
  },

  'POST /v1/rejections': async ({ principal, reason, edition }, visit) => {
    const { host, service, caller, logAs } = visit;
    const { popRuntime } = popOf(service);
    logAs('reject', principal);
    requireApprover(visit);
    const rejected = await host.journal.change(caller, () => {
      // An approval may have come while this waited its turn.
      popRuntime.turn();
      return popRuntime.proposals.reject(principal, reason, edition);
    });
    return proposalView(popRuntime, rejected);
  },

  'GET /v1/experiments': (_, visit) => {
    const { popRuntime, core } = popOf(visit.service);
    const all = seesAll(visit);
    const shown = [...popRuntime.mux.experiments.running.values()].filter(
      ({ holder }) => all || holder === visit.caller,
    );
    return {
      experiments: shown.sort((a, b) => a.number - b.number).map((one) => experimentView(popRuntime, core, one)),
    };
  },

  'DELETE /v1/experiments/:principal': async ({ principal }, visit) => {
    const { host, service, caller, logAs } = visit;
    const { catalog } = host.router;
    const issuer = popOf(service).popRuntime.mux.experiments.running.get(principal)?.grant.issuer;
    logAs('revoke', principal);
    requireApprover(visit);
    const grant = catalog.get(tokenOf(host.router.key.id, grantLabels.experiment(principal)));
    if (issuer && issuer !== host.router.key.id)
      throw new TrustplexError('conflict', 'other-approver', `its grant is from ${issuer}, who alone can revoke it`);
    if (!grant)
      throw new TrustplexError('not-found', 'nothing-to-revoke', `this PoP has signed no grant for ${principal}`);
    const parts = grant.links
      .flatMap((token) => catalog.get(token) ?? [])
      .filter(({ label }) => label.includes(principal));
    const revoked = [grant, ...parts].filter((one) => !one.revoked).map(({ label }) => label);
    const sign = (): Change<unknown> => signHere(host, revoked.map(revocation), parseDuration('1y'));
    await host.takeBack(caller, () => allEssential(sign()), { urgent: revoked.length > 0 });
    return { revoked };
  },

  'GET /v1/experiment': (_, { service, caller }) => {
    const { popRuntime, core } = popOf(service);
    return experimentView(popRuntime, core, popRuntime.mux.experimentOf(caller));
  },

  'POST /v1/experiment/announcements': ({ dryRun = false, ...request }, visit) => announce(request, dryRun, visit),

  'POST /v1/experiment/peering': ({ dryRun = false, ...request }, visit) =>
    announce(fromPeering(request), dryRun, visit),

  'GET /v1/pop/history': ({ prefix: text, since = 0, until = Number.MAX_SAFE_INTEGER }, visit) => {
    popOf(visit.service);
    const [prefix, all] = [parsePrefix(text), seesAll(visit)];
    const spells = announcedPeriodsIn(visit.host.decisions.withActions(AIRING_ACTIONS), since, until, Date.now());
    return {
      spells: spells.filter(
        (one) => (all || one.principal === visit.caller) && parsePrefix(one.prefix).overlaps(prefix),
      ),
    };
  },

  'GET /v1/platform': async (_, { service }) => {
    const { editions } = popOf(service);
    return { text: editions.running.source.text, earlier: (await editions.earlier()).length };
  },

  'POST /v1/platform': ({ text, dryRun }, { service, logAs }) => {
    const { editions } = popOf(service);
    if (dryRun) return editions.preview(text);
    logAs('platform', `the edition ${sha256(text)}`);
    return editions.apply(text);
  },

  'POST /v1/platform/rollbacks': ({ from }, { service, logAs }) => {
    logAs('platform', `back from the edition ${from}`);
    return popOf(service).editions.rollBack(from);
  },
};
