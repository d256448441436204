import { nearest, TrustplexError } from '../../../base/errors/index.js';
import { type OutputOptions, print, table } from '../../../cli/output.js';
import type { Input, Output } from '../../../client/protocol/index.js';
import type { Posted, Request } from '../core/index.js';
import { checkPops, type Reached, type Researcher, type Survey } from './researcher.js';

const CALL = 'POST /v1/experiment/announcements';
type Outcome = Output<typeof CALL>;
type Part = { announce: Posted[]; withdraw: { prefix: string; pops?: readonly string[] }[] };

/**
 * Which PoP is to make the announcement at another. Traffic goes to the PoP that was told, so where the experiment
 * has no link in use, that is one where it has, over the backbone.
 */
function carrierFor(pop: string, { entry, reached, away }: Survey, inUse: readonly string[]): Reached {
  const linked = reached.filter(({ name, experiment }) => {
    const link = experiment?.link;
    return link && (!link.tunnel || link.session === 'established' || inUse.includes(name));
  });
  const reaches = ({ directory }: Reached): boolean => directory.neighbors.some((neighbor) => neighbor.pop === pop);
  const carrier =
    linked.find(({ name }) => name === pop) ?? linked.find(reaches) ?? reached.find(({ name }) => name === pop);
  const failure = away.get(pop);
  if (!carrier && failure) throw failure;
  return carrier ?? entry;
}

/** Splits a request for the whole platform into one for each PoP. */
function split(
  { announce = [], withdraw = [] }: Request,
  survey: Survey,
  inUse: readonly string[],
): Map<Reached, Part> {
  const { directory } = survey.entry;
  const parts = new Map(survey.reached.map((pop): [Reached, Part] => [pop, { announce: [], withdraw: [...withdraw] }]));
  const neighbors = survey.reached.flatMap((pop) => pop.directory.neighbors);
  const popOf = (wanted: string | number): string => {
    const found =
      neighbors.find(({ name }) => name === wanted) ?? neighbors.find(({ id }) => String(id) === String(wanted));
    if (found) return found.pop;
    const near = nearest(
      String(wanted),
      neighbors.map(({ name }) => name),
    );
    throw new TrustplexError(
      'invalid',
      'unknown-neighbor',
      `no neighbor is named \`${wanted}\``,
      near && `did you mean \`${near}\`?`,
    );
  };
  for (const posted of announce) {
    const pops = posted.pops ?? posted.neighbors?.map(popOf) ?? directory.pops.map(({ name }) => name);
    checkPops(pops, directory);
    for (const pop of new Set(pops)) {
      const [named, except] = [posted.neighbors, posted.except].map((some) =>
        some?.filter((one) => popOf(one) === pop),
      );
      // Whichever PoP carried it before lets go of it.
      for (const part of parts.values()) part.withdraw.push({ prefix: posted.prefix, pops: [pop] });
      if (named?.length !== 0)
        parts.get(carrierFor(pop, survey, inUse))?.announce.push({ ...posted, pops: [pop], neighbors: named, except });
    }
  }
  // Those that announce go first, so that there is no gap.
  return new Map([...parts].sort(([, a], [, b]) => Number(a.announce.length === 0) - Number(b.announce.length === 0)));
}

/** One line for each prefix and neighbour: what it hears, or else the most telling reason. */
function merge(outcomes: readonly Outcome[], dryRun: boolean): Outcome {
  const all = outcomes.flatMap(({ prefixes }) => prefixes);
  const prefixes = [...new Set(all.map(({ prefix }) => prefix))].map((prefix) => {
    const own = all.filter((one) => one.prefix === prefix);
    const refusal = own.find((one) => one.refusal)?.refusal;
    const rows = own.flatMap(({ neighbors }) => neighbors);
    const neighbors = [...new Set(rows.map(({ name }) => name))].flatMap((name) => {
      const said = rows.filter((row) => row.name === name);
      const row =
        said.find(({ hears }) => hears) ?? said.find(({ reason }) => !reason?.endsWith('from here')) ?? said[0];
      return row
        ? [
            refusal
              ? { name, pop: row.pop, hears: false, reason: refusal }
              : { ...row, reason: row.reason?.replace(/ from here$/, '') },
          ]
        : [];
    });
    return { prefix, refusal, neighbors };
  });
  return { ok: outcomes.every(({ ok }) => ok), dryRun, prefixes };
}

function describe({ prefixes, dryRun }: Outcome): string {
  const rows = prefixes.flatMap(({ prefix, neighbors }) =>
    neighbors.map(({ name, pop, hears, path = [], communities = [], stripped = [], reason }) => {
      const note = stripped.length > 0 ? ` (stripped: ${stripped.join(' ')})` : '';
      return [prefix, pop, name, hears ? [...path, ...communities].join(' ') + note : `nothing: ${reason}`];
    }),
  );
  return table(['PREFIX', 'POP', 'NEIGHBOR', dryRun ? 'WOULD HEAR' : 'HEARS'], rows);
}

/** Nothing is announced anywhere unless every PoP's dry run passes. A withdrawal goes to every PoP that can be reached. */
export async function carryOut(
  researcher: Researcher,
  request: Request,
  options: OutputOptions & { dryRun?: boolean },
): Promise<void> {
  const { dryRun = false } = options;
  const survey = await researcher.survey();
  for (const { pops = [] } of request.withdraw ?? []) checkPops(pops, survey.entry.directory);
  const parts = split(request, survey, researcher.workstation.note?.pops ?? []);
  const send = ([{ client }, part]: [Reached, Part], trial: boolean): Promise<Outcome> =>
    client.call(CALL, { ...(part as Input<typeof CALL>), dryRun: trial });
  let outcomes =
    dryRun || request.announce?.length ? await Promise.all(Array.from(parts, (part) => send(part, true))) : [];
  const refused = outcomes.findIndex(({ ok }) => !ok);
  // The real call changes nothing either, and puts the refusal in the log.
  if (!dryRun && refused >= 0) await send([...parts][refused] as [Reached, Part], false);
  const failures = [...survey.away].map(([name, error]) => ({ name, error }));
  if (!dryRun) outcomes = [];
  for (const part of dryRun ? [] : parts) {
    try {
      outcomes.push(await send(part, false));
    } catch (error) {
      if (!(error instanceof TrustplexError)) throw error;
      failures.push({ name: part[0].name, error });
    }
  }
  const outcome = merge(outcomes, dryRun);
  const [failure] = failures;
  if (outcomes.length > 0) print(options, outcome, () => describe(outcome));
  if (failure)
    throw new TrustplexError(
      failure.error.kind,
      failure.error.code,
      `the PoP ${failure.name}: ${failure.error.message}`,
      'repeating the command is harmless',
    );
  if (!outcome.ok) process.exitCode = 1;
}
