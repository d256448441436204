import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { type Command, Option } from 'commander';
import { nearest, TrustplexError } from '../../base/errors/index.js';
import { Home } from '../../client/home/home.js';
import { findProgram } from '../../forwarding/devices/index.js';
import {
  DATAPLANES,
  type Dataplane,
  keepUp,
  type Lab,
  type LabReport,
  loadScenario,
  type Resident,
  readResident,
  runScenario,
  type StepReport,
  takeDown,
} from '../../tools/lab/index.js';
import { describeOutcome, describeStep } from '../lab-report.js';
import { type OutputOptions, print } from '../output.js';
import { plainVerb, verb } from '../verb.js';

interface Options extends OutputOptions {
  readonly dataplane: Dataplane;
  readonly foreground?: boolean;
}

/** A signal ends a lab only after it has cleaned up. */
function interruption(): AbortSignal {
  const controller = new AbortController();
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP'])
    process.on(name, () => controller.abort(new TrustplexError('unavailable', 'interrupted', `stopped by ${name}`)));
  process.stdout.removeAllListeners('error').on('error', () => undefined);
  return controller.signal;
}

function stepPrinter({ json }: Options): (step: StepReport) => void {
  return (step) => (json ? undefined : print({}, step, () => describeStep(step)));
}

async function run(file: string, options: Options): Promise<void> {
  const report = await runScenario(loadScenario(file), {
    ...options,
    signal: interruption(),
    onStep: stepPrinter(options),
  });
  print(options, report, () => describeOutcome(report));
  if (!report.ok) process.exitCode = 1;
}

function announceReady(options: Options, report: LabReport, { home, folder, places = {} }: Resident, lab: Lab): void {
  const { sites } = lab;
  const controllers = [...sites.values()].map(({ name, contact }) => ({ name, ...contact }));
  const hints = lab.partWith('hints')?.hints;
  const hosts = Object.entries(places).flatMap(([name, { namespace }]) => {
    const addresses = sites.has(name) ? undefined : hints?.addressesOf(name);
    return addresses ? { name, namespace, addresses: addresses.map(({ address }) => address) } : [];
  });
  const first = controllers[0]?.name;
  print(options, { ...report, folder, home, controllers, hosts }, () =>
    [
      describeOutcome(report),
      `The lab is up. Its configurations and logs are in ${folder}.`,
      ...controllers.map(({ name, url }) => `  controller ${name}: ${url}`),
      ...hosts.map(({ name, addresses }) => `  host ${name}: ${addresses.join(', ')}`),
      'Open the console:  trustplex console',
      `Ask a controller:  TRUSTPLEX_HOME=${home} trustplex ${hints?.verb} --at ${first}`,
      ...(hosts[0] ? [`Run on a host:     trustplex lab exec ${hosts[0].name} ip address`] : []),
      'Remove the lab:    trustplex lab down',
    ].join('\n'),
  );
}

/** The lab lives in a process of its own. Its output comes by pipes, which are let go once it is ready. */
async function up(file: string, options: Options): Promise<void> {
  const scenario = loadScenario(file);
  if (options.foreground) {
    const onReady = (report: LabReport, resident: Resident, lab: Lab): void => {
      announceReady(options, report, resident, lab);
      process.stdout.write('', () => process.connected && process.send?.(report.ok));
    };
    return keepUp(scenario, new Home(), { ...options, signal: interruption(), onStep: stepPrinter(options), onReady });
  }
  const args = [
    process.argv[1] as string,
    'lab',
    'up',
    '--foreground',
    '--dataplane',
    options.dataplane,
    ...(options.json ? ['--json'] : []),
    '--',
    file,
  ];
  const child = spawn(process.execPath, args, { detached: true, stdio: ['ignore', 'pipe', 'pipe', 'ipc'] });
  child.stdout?.pipe(process.stdout);
  child.stderr?.pipe(process.stderr);
  for (const name of ['SIGINT', 'SIGTERM'] as const) process.on(name, () => child.kill(name));
  const [outcome] = await Promise.race([once(child, 'message'), once(child, 'close')]);
  process.exitCode = typeof outcome === 'boolean' ? Number(!outcome) : (outcome ?? 3);
  if (typeof outcome !== 'boolean') return;
  await new Promise(setImmediate);
  child.disconnect();
  for (const pipe of [child.stdout, child.stderr]) pipe?.destroy();
  child.unref();
}

async function down(options: OutputOptions): Promise<void> {
  const removed = await takeDown(new Home());
  print(options, { removed }, () => (removed ? 'the lab is removed' : 'no lab is up'));
}

async function exec(name: string, command: string[]): Promise<void> {
  const { places, home } = readResident(new Home()) ?? {};
  if (!places)
    throw new TrustplexError('not-found', 'no-lab', 'no lab is up', 'run `trustplex lab up FILE --dataplane ovs`');
  const place = Object.hasOwn(places, name) ? places[name] : undefined;
  if (!place) {
    const near = nearest(name, Object.keys(places));
    const help = near ? `did you mean \`${near}\`?` : 'only a lab with `--dataplane ovs` has them';
    throw new TrustplexError('invalid', 'unknown-name', `the lab has no host or switch \`${name}\``, help);
  }
  const env = { ...process.env, ...place.env, TRUSTPLEX_HOME: home };
  const args = ['netns', 'exec', place.namespace, ...(command[0] === '--' ? command.slice(1) : command)];
  const child = spawn(findProgram('ip') ?? 'ip', args, { env, stdio: 'inherit' });
  for (const signal of ['SIGINT', 'SIGTERM'] as const) process.on(signal, () => child.kill(signal));
  process.exitCode = (await once(child, 'close'))[0] ?? 1;
}

export function define(program: Command): void {
  const dataplane = (): Option =>
    new Option('--dataplane <kind>', 'what forwards the packets').choices(DATAPLANES).default('memory');
  const file = 'controllers/labs/path-control.yaml';
  const lab = plainVerb(
    program.enablePositionalOptions(),
    'lab',
    'Run a whole federation from a scenario',
    `lab run ${file}`,
  ).enablePositionalOptions();
  verb(lab, 'run <file>', 'Run a scenario, and show where each probe went', `lab run ${file} --dataplane ovs`)
    .addOption(dataplane())
    .action(run);
  verb(lab, 'up <file>', 'Run a scenario, and leave it running', `lab up ${file} --dataplane ovs`)
    .addOption(dataplane())
    .option('--foreground', 'stay, and remove the lab on Ctrl-C')
    .action(up);
  plainVerb(
    lab,
    'exec <name> <command...>',
    "Run a program on a customer's host, or beside a network's switches",
    'lab exec A ping -c 3 192.168.30.2',
    'lab exec S1 ovs-ofctl dump-flows S1',
  )
    .passThroughOptions()
    .action(exec);
  verb(lab, 'down', 'Remove the lab that is up', 'lab down').action(down);
}
