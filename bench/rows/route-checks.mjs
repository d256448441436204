// Route checks with warm certificates, beside Prolog on the same clauses; and with cold ones, beside bare verification.
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { verifyAhead } from '../../dist/controller/verifiers.js';
import { readCertificate } from '../../dist/trust/index.js';
import { inBatches } from '../fixtures/federation.mjs';
import { prologProgram, prologValue } from '../fixtures/prolog.mjs';
import { checkAnswers, Judge, POLICY_SETS, Workload } from '../fixtures/routes.mjs';
import { byTurns, cpuSeconds, range, timed } from '../harness/measure.mjs';
import { scratchFile, timeProgram } from '../harness/processes.mjs';
import { atLeast, count, ratio, spread } from '../harness/report.mjs';

const TABLED = ':- table allocated/3, holds/3, hasTag/3, mayGrant/3.';
const BOTH = Object.values(POLICY_SETS).at(-1);

/** Rounds of routes whose certificates have all been read. */
function warmRounds(workload, rounds) {
  const read = (encoded) => readCertificate(encoded, { verified: true });
  return range(rounds).map(() => workload.routes().map((route) => ({ ...route, hops: route.chain.map(read) })));
}

/** `judged(Round, Directions, Answers)` judges a round's routes. */
function programOf(workload, rounds) {
  const self = prologValue(workload.self.id);
  const certificates = [...workload.certificates, ...rounds.flat().flatMap(({ origin, hops }) => [origin, ...hops])];
  const modules = [
    ...new Judge(workload, []).guard.rulebook.program.modules,
    ...certificates.map(({ module }) => module),
  ];
  const routes = rounds.flatMap((round, number) =>
    round.map(({ destination, path, networks }) => {
      const policies = BOTH.map((direction) => {
        const { issuer, region } = destination[direction];
        return [direction, issuer.id, region.src, region.dst];
      });
      return `route(${[number, destination.prefix, path, networks, policies].map(prologValue)}).`;
    }),
  );
  return `${prologProgram(modules, ['validRoute/3', 'mayCarry/5'])}
${routes.join('\n')}
allows(Prefix, [First|Path], Networks, Policies, Directions) :-
  validRoute(${self}, First, Prefix, [First|Path]),
  \\+ (member(D, Directions), member([D, Issuer, Src, Dst], Policies), member(N, Networks),
      \\+ mayCarry(${self}, N, Issuer, D, Src, Dst)).
judged(Round, Directions, Answers) :-
  findall(A, (route(Round, X, P, N, Ps), (allows(X, P, N, Ps, Directions) -> A = true ; A = false)), Answers).`;
}

function ourSeconds(workload, rounds, directions) {
  const judge = new Judge(workload, directions);
  judge.keep([...workload.certificates, ...rounds.flat().map(({ origin }) => origin)]);
  return rounds.map((routes) => {
    let answers;
    const seconds = cpuSeconds(() => {
      answers = routes.map((route) => judge.allows(route, route.hops));
    });
    checkAnswers('Trustplex', answers, routes, directions);
    return seconds;
  });
}

/** For each policy set, the seconds of each round. */
async function swiSeconds(workload, rounds) {
  const sets = Object.values(POLICY_SETS);
  const main = `main :- forall(member(Ds, ${prologValue(sets)}), (abolish_all_tables,
  forall(between(0, ${rounds.length - 1}, R),
    (T0 is cputime, judged(R, Ds, As), T is cputime - T0, writeln([T, As]))))).`;
  const text = [':- style_check(-singleton).', TABLED, programOf(workload, rounds), main, ''].join('\n');
  const { printed } = await timeProgram(['swipl', '-O', '-g', 'main', '-t', 'halt', scratchFile('routes.pl', text)]);
  const results = String(printed).trim().split('\n').values();
  return sets.map((directions) =>
    rounds.map((routes) => {
      const [seconds, answers] = JSON.parse(results.next().value);
      checkAnswers('SWI-Prolog', answers, routes, directions);
      return seconds;
    }),
  );
}

async function warm({ networks, rounds: measured }) {
  const workload = new Workload(networks);
  const rounds = warmRounds(workload, 1 + measured);
  const swi = await swiSeconds(workload, rounds);
  // The first round fills each engine's tables and indexes.
  const rates = (seconds) => seconds.slice(1).map((each) => networks / each);
  return Object.entries(POLICY_SETS).map(([name, directions], at) => {
    const [ours, theirs] = [rates(ourSeconds(workload, rounds, directions)), rates(swi[at])];
    return {
      work: `Route checks, warm, ${count(networks)} networks: ${name}`,
      ours: spread(ours, '/s'),
      beside: `SWI-Prolog: ${spread(theirs, '/s')}`,
      ...atLeast(ratio(ours, theirs), 1, '×'),
    };
  });
}

async function tau({ networks, routes, rounds: measured }) {
  const { default: prolog } = await import('tau-prolog');
  const workload = new Workload(networks);
  const rounds = warmRounds(workload, 1 + measured).map((round) => round.slice(0, routes));
  const session = prolog.create(Number.MAX_SAFE_INTEGER);
  const call = (method, ...args) =>
    new Promise((success, reject) => {
      const error = (cause) => reject(new Error(`tau-prolog: ${cause}`));
      session[method](...args, { success, error, fail: error, limit: error, file: false });
    });
  await call('consult', `member(X, [X|_]).\nmember(X, [_|R]) :- member(X, R).\n${programOf(workload, rounds)}`);
  const theirs = [];
  for (const [number, round] of rounds.entries()) {
    await call('query', `judged(${number}, ${prologValue(BOTH)}, As).`);
    const { cpu, result } = await timed(() => call('answer'));
    checkAnswers('tau-prolog', result.links.As.toJavaScript(), round, BOTH);
    theirs.push(cpu);
  }
  const rates = (seconds) =>
    spread(
      seconds.slice(1).map((each) => routes / each),
      '/s',
    );
  return [
    {
      work: `Route checks, warm, with both policies, in rounds of ${routes}`,
      ours: rates(ourSeconds(workload, rounds, BOTH)),
      beside: `tau-prolog: ${rates(theirs)}`,
    },
  ];
}

/** Takes batches as a controller does. With `waiting`, each has arrived while the one before is being judged. */
function takeBatches(batches, waiting) {
  const checks = [];
  return batches.flatMap(({ encodings, judge }, at) => {
    for (const next of batches.slice(checks.length, at + (waiting ? 2 : 1))) checks.push(verifyAhead(next.encodings));
    return judge(encodings.map((encoded) => readCertificate(encoded, { verified: checks[at]?.confirms(encoded) })));
  });
}

async function cold({ networks, rounds }) {
  const workload = new Workload(networks);
  const routes = workload.routes();
  const support = [...workload.certificates, ...routes.map(({ origin }) => origin)].map(({ encoded }) => encoded);
  const signatures = support.length + routes.flatMap(({ chain }) => chain).length;
  const verifiers = range(2).map(() => new Worker(new URL('../fixtures/verifier.mjs', import.meta.url)));
  const bare = (threads) => async () => {
    const work = async (thread) => {
      thread.postMessage(signatures / threads.length);
      await once(thread, 'message');
    };
    return signatures / (await timed(() => Promise.all(threads.map(work)))).wall;
  };
  const ours = (waiting) => async () => {
    const judge = new Judge(workload, BOTH);
    const keep = (certificates) => judge.keep(certificates) ?? [];
    const batches = [
      ...inBatches(support).map((encodings) => ({ encodings, judge: keep })),
      ...inBatches(routes).map((some) => ({
        encodings: some.flatMap(({ chain }) => chain),
        judge: (hops) => some.map((route) => judge.allows(route, hops.splice(0, route.chain.length))),
      })),
    ];
    const { wall, result } = await timed(() => takeBatches(batches, waiting));
    checkAnswers('Trustplex', result, routes, BOTH);
    return signatures / wall;
  };
  await bare(verifiers)();
  await ours(false)();
  const { busy, alone, one, two } = await byTurns(rounds, {
    busy: ours(true),
    alone: ours(false),
    one: bare(verifiers.slice(1)),
    two: bare(verifiers),
  });
  const line = (work, rates, beside) => ({
    work,
    ours: spread(rates, 'certificates/s'),
    beside,
    ...atLeast(100 * ratio(rates, two), 60, '%'),
  });
  return [
    line(
      `Route checks, cold, with both policies: ${count(signatures)} certificates for ${count(networks)} routes, from several peers`,
      busy,
      `Bare verification on two cores: ${spread(two, '/s')}; on one: ${spread(one, '/s')}`,
    ),
    line('The same from one peer, which sends a batch only when the last is judged', alone, 'The same'),
  ];
}

const tiny = { networks: 30, rounds: 1, routes: 3 };

export default {
  warm: { run: warm, size: { networks: 1800, rounds: 9 }, tiny, needs: ['swipl'], headline: true },
  'warm-tau': { run: tau, size: { networks: 1800, rounds: 3, routes: 20 }, tiny, long: true },
  cold: { run: cold, size: { networks: 1800, rounds: 5 }, tiny },
};
