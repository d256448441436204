import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { TrustplexError } from '../../base/errors/index.js';
import { readVersioned, writeWhole } from '../../base/files/index.js';
import type { Home } from '../../client/home/home.js';
import { findProgram, runProgram } from '../../forwarding/devices/index.js';
import { type ConsoleContact, serveConsole } from './console/server.js';
import type { LoadedScenario } from './kind.js';
import { Lab } from './lab.js';
import type { LabReport, StepReport } from './report.js';
import type { LabOptions, Whereabouts } from './testbed.js';

/** What is noted of the lab that is left running. */
export interface Resident {
  readonly version: 1;
  readonly folder: string;
  /** The names of its namespaces start with this. */
  readonly stem: string;
  /** The home with its keys and names. */
  readonly home?: string;
  readonly console?: ConsoleContact;
  readonly places?: Readonly<Record<string, Whereabouts>>;
}

export interface ResidentListener {
  onStep(report: StepReport): void;
  onReady(report: LabReport, resident: Resident, lab: Lab): void;
}

const notePath = (home: Home): string => join(home.folder, 'lab.json');
const socketPath = (folder: string): string => join(folder, 'down.sock');

export function readResident(home: Home): Resident | undefined {
  return existsSync(notePath(home)) ? readVersioned<Resident>(notePath(home), 'the note of a lab', 1) : undefined;
}

/** Runs a scenario, and keeps its lab until `takeDown` or the signal ends it. */
export async function keepUp(
  scenario: LoadedScenario,
  home: Home,
  options: LabOptions & ResidentListener,
): Promise<void> {
  if (readResident(home))
    throw new TrustplexError('conflict', 'lab-up', 'a lab is up already', 'run `trustplex lab down` first');
  const asked = new AbortController();
  const signal = AbortSignal.any([asked.signal, ...(options.signal ? [options.signal] : [])]);
  // Whoever asks learns that all is gone when this process ends, and its connection with it.
  const door = createServer((socket) => {
    socket.on('error', () => undefined).unref();
    asked.abort();
  }).unref();
  let note: Resident | undefined;
  const onFounded = (folder: string, stem: string): void => {
    writeWhole(notePath(home), JSON.stringify({ version: 1, folder, stem }), { fresh: true });
    note = { version: 1, folder, stem };
    door.listen(socketPath(folder));
  };
  let lab: Lab | undefined;
  let web: Awaited<ReturnType<typeof serveConsole>> | undefined;
  try {
    lab = await Lab.start(scenario, { ...options, signal, remember: true, onFounded });
    const report = await lab.run(options.onStep);
    web = await serveConsole(lab, report.dataplane === 'memory');
    note = {
      ...(note as Resident),
      home: lab.home.folder,
      console: web.contact,
      places: (await lab.testbed.handOver?.()) ?? {},
    };
    writeWhole(notePath(home), JSON.stringify(note));
    options.onReady(report, note, lab);
    if (!signal.aborted) await new Promise((ended) => signal.addEventListener('abort', ended));
  } finally {
    await web?.close();
    await lab?.close();
    if (note) rmSync(notePath(home), { force: true });
  }
}

/** For a lab whose process was killed: ends its daemons, by the ids that they wrote, and removes its namespaces. */
async function clearRemains({ folder, stem }: Resident): Promise<void> {
  const listed = findProgram('ip') ? await runProgram('ip', ['netns', 'list']) : '';
  const names = listed.split('\n').map((line) => line.split(' ')[0] as string);
  const written = (existsSync(folder) ? readdirSync(folder, { recursive: true, encoding: 'utf8' }) : [])
    .filter((file) => /^[^/]+\/[^/]+\.pid$/.test(file))
    .map((file) => readFileSync(join(folder, file), 'utf8').trim());
  for (const name of names.filter((each) => each === stem || each.startsWith(`${stem}-`))) {
    const inside = (await runProgram('ip', ['netns', 'pids', name])).split('\n');
    for (const pid of written) if (pid !== '' && inside.includes(pid)) process.kill(Number(pid), 'SIGKILL');
    await runProgram('ip', ['netns', 'delete', name]);
  }
  rmSync(folder, { recursive: true, force: true });
}

/** Says whether there was a lab. */
export async function takeDown(home: Home): Promise<boolean> {
  const resident = readResident(home);
  if (!resident) return false;
  await new Promise((closed) =>
    connect(socketPath(resident.folder))
      .on('error', () => undefined)
      .on('close', closed)
      .resume(),
  );
  await clearRemains(resident);
  rmSync(notePath(home), { force: true });
  return true;
}
