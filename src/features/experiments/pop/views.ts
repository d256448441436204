import { formatMac, formatRate } from '../../../base/net/index.js';
import { formatTime } from '../../../base/time/index.js';
import type { Output } from '../../../client/protocol/index.js';
import type { BgpCore } from '../../bgp/core/index.js';
import {
  bestFor,
  type CheckedRequest,
  type CheckResult,
  type Experiment,
  exitsFrom,
  isPermit,
  linkOf,
  type Mux,
  macOfExit,
  Numbering,
  type Pair,
  recent,
  steer,
  type Terms,
} from '../core/index.js';
import type { PopRuntime } from './pop-runtime.js';
import type { Proposal } from './proposals.js';
import { sessionAsOf, sessionName } from './sessions.js';

export type ExperimentView = Output<'GET /v1/experiments'>['experiments'][number];
export type PopView = Output<'GET /v1/pop'>;
type Outcome = Output<'POST /v1/experiment/announcements'>;

function addresses(pair: Pair): { ipv4: string; ipv6: string } {
  return { ipv4: pair[4].address, ipv6: pair[6].address };
}

function stateOf(core: BgpCore, name: string): string {
  return core.neighbors.get(name)?.session.state ?? 'none';
}

export function termsView({
  holder,
  name,
  number,
  blocks,
  asns,
  capabilities,
  rate,
  tunnelKey,
}: Terms): Output<'POST /v1/approvals'>['terms'] {
  const limit = rate === undefined ? undefined : formatRate(rate);
  return {
    principal: holder,
    name,
    number,
    prefixes: blocks.map(String),
    asns: [...asns],
    capabilities,
    rate: limit,
    tunnelKey,
  };
}

export function proposalView({ proposals }: PopRuntime, proposal: Proposal): Output<'POST /v1/proposals'> {
  const { earlier: _earlier, submitted, ...rest } = proposal;
  return {
    ...rest,
    submitted: formatTime(submitted),
    state: proposals.stateOf(proposal),
    edition: proposals.editionOf(proposal),
  };
}

export function popView({ mux }: PopRuntime, core: BgpCore): PopView {
  const { platform, here } = mux.checker;
  const local = Numbering.at(platform, here);
  return {
    name: here.name,
    asn: platform.asn,
    pops: platform.pops.map((pop) => ({
      name: pop.name,
      id: pop.id,
      url: pop.url,
      principal: pop.principal,
      session: pop === here ? undefined : stateOf(core, sessionName.pop(pop)),
      allow: steer(platform.asn, 'toPop', pop.id),
      deny: steer(platform.asn, 'notToPop', pop.id),
    })),
    neighbors: exitsFrom(platform, here).map(({ id, name, pop, routeServer, session }) => ({
      id,
      name,
      pop,
      asn: session.asn,
      routeServer,
      nextHop: addresses(local.nextHop(id)),
      mac: formatMac(macOfExit(id)),
      allow: steer(platform.asn, 'to', id),
      deny: steer(platform.asn, 'notTo', id),
      ...(pop === here.name && {
        session: stateOf(core, name),
        routes: core.neighbors.get(name)?.source.accepted ?? 0,
      }),
    })),
  };
}

function announcementsOf(mux: Mux, holder: string, now: number): ExperimentView['announcements'] {
  const { platform, here } = mux.checker;
  return [...mux.prefixStates.values()].flatMap(({ prefix, checkResults, heard, held, account }) => {
    const permits = checkResults.filter(isPermit);
    return checkResults
      .filter(({ requested, experiment }) => (experiment?.holder ?? requested.owner) === holder)
      .map((checkResult) => {
        const hearers = exitsFrom(platform, here).filter(
          (exit) => (exit.pop === here.name ? heard.get(exit.id) : bestFor(exit, permits)) === checkResult,
        );
        return {
          prefix: String(prefix),
          by: checkResult.requested.by,
          neighbors: hearers.map(({ name }) => name),
          updates: recent(account.times, now).length,
          ...(isPermit(checkResult)
            ? {
                path: [...checkResult.path],
                communities: [...checkResult.attributes.communities],
                stripped: [...checkResult.stripped],
                reason: held,
              }
            : { reason: checkResult.refusal }),
        };
      });
  });
}

export function experimentView(
  { mux, identity, settings }: PopRuntime,
  core: BgpCore,
  experiment: Experiment,
): ExperimentView {
  const { platform, here } = mux.checker;
  const { grant, number, name, holder } = experiment;
  const local = Numbering.at(platform, here);
  const tunnel = !Object.hasOwn(here.direct, name) && here.tunnel;
  const session = core.neighbors.get(sessionName.experiment(experiment));
  const link = {
    asn: sessionAsOf(experiment),
    popAsn: platform.asn,
    router: addresses(local.router(number)),
    pop: addresses(local.host(1)),
    port: settings.bgpPort,
    session: stateOf(core, sessionName.experiment(experiment)),
    updatesReceived: session?.counts.updatesReceived ?? 0,
    ...(tunnel && { tunnel: { host: tunnel.host, port: tunnel.port + number - 1, key: identity.fingerprint } }),
  };
  return {
    ...termsView(experiment),
    approver: grant.issuer,
    expires: formatTime(grant.notAfter),
    link: linkOf(here, experiment) === undefined ? undefined : link,
    announcements: announcementsOf(mux, holder, Date.now()),
  };
}

/** What each neighbour hears of each prefix of a request, or why it hears nothing. */
export function outcomeView(
  { checker: { platform, here } }: Mux,
  trial: CheckedRequest,
  shared: ReadonlyMap<string, string>,
): Omit<Outcome, 'dryRun'> {
  const prefixes = trial.prefixes.map(({ prefix, own, all, overBudget }) => {
    const refusal =
      own.flatMap((checkResult: CheckResult) => (isPermit(checkResult) ? [] : [checkResult.refusal]))[0] ??
      overBudget ??
      shared.get(String(prefix));
    const neighbors = exitsFrom(platform, here).map((exit) => {
      const permit = refusal ? undefined : bestFor(exit, all.filter(isPermit));
      const place = { name: exit.name, pop: exit.pop };
      if (permit)
        return {
          ...place,
          hears: true,
          path: [...permit.path],
          communities: [...permit.attributes.communities],
          stripped: [...permit.stripped],
        };
      const there = own.filter(({ requested }) => requested.pop === exit.pop);
      const passed = there.some(({ requested }) => requested.rules)
        ? 'its own rules or its lists leave this neighbor out'
        : 'this neighbor is left out';
      return {
        ...place,
        hears: false,
        reason: refusal ?? (there.length > 0 ? passed : `it is not announced at ${exit.pop} from here`),
      };
    });
    return { prefix: String(prefix), refusal, neighbors };
  });
  return { ok: prefixes.every(({ refusal }) => refusal === undefined), prefixes };
}
