import { existsSync } from 'node:fs';
import { basename, join } from 'node:path';
import { Document, type Path, readText } from '../../base/files/index.js';
import { PACKAGE_FOLDER } from '../../base/package.js';
import type { LabPlan, LoadedScenario } from './kind.js';
import { KINDS } from './kinds.js';
import { FEDERATION_LAB } from './read-federation.js';
import { type ScenarioFormat, ScenarioReader } from './read-members.js';
import type { Action, Step } from './scenario.js';
import { federationSchema } from './scenario-schema.js';

const ADDITIONS = KINDS.flatMap(({ key, adds }) => (adds ? { key, ...adds } : []));
const FEDERATION_FORMAT: ScenarioFormat = {
  schema: federationSchema(ADDITIONS),
  notOneAction: ['each item of `do` is one action', 'start the next action with `-`'],
  placeOf: ({ place }) => place,
};

/** A scenario fits one of these. */
export const SCENARIO_SCHEMAS = [FEDERATION_FORMAT.schema, ...KINDS.flatMap(({ format }) => format?.schema ?? [])];

function readAction(
  reader: ScenarioReader,
  plans: readonly LabPlan[],
  at: Path,
  { refused = false, ...given }: { refused?: boolean },
): Action {
  const [entry, second] = Object.entries(given);
  if (!entry || second) throw reader.error(at, ...reader.format.notOneAction);
  const [kind, value] = entry;
  for (const plan of plans.toReversed()) {
    const act = plan.readAction([...at, kind], kind, value);
    if (act) return { act, refused, place: reader.format.placeOf(reader.error(at, '')) };
  }
  const missing = ADDITIONS.find(({ actions }) => kind in actions)?.key;
  throw reader.error([...at, kind], `\`${kind}\` needs a \`${missing}\` section`);
}

/** A bare name that is no file here may be that of a scenario which ships with the package. */
function locate(file: string): string {
  const shipped = join(PACKAGE_FOLDER, 'controllers/labs', `${file}.yaml`);
  return /^[\w-]+$/.test(file) && !existsSync(file) && existsSync(shipped) ? shipped : file;
}

/** Reads a scenario, and checks all that can be checked without running it. */
export function loadScenario(file: string): LoadedScenario {
  const source = readText(locate(file));
  const keys = Document.keysOf(source);
  const format = KINDS.find(({ key, format }) => format && keys.includes(key))?.format;
  const reader = new ScenarioReader(source, format ?? FEDERATION_FORMAT);
  const { value } = reader;
  const plans = new Map<string, LabPlan>();
  for (const kind of [FEDERATION_LAB, ...KINDS])
    if (kind.key in value) plans.set(kind.key, kind.read(reader, value, plans));
  const all = [...plans.values()];
  const steps = value.steps.map(
    (step, index): Step => ({
      name: step.name ?? `Step ${index + 1}`,
      actions: (step.do ?? []).map((action, at) => readAction(reader, all, ['steps', index, 'do', at], action)),
      probes: [],
      ...all.findLast((plan) => plan.readChecks)?.readChecks?.(['steps', index], step),
    }),
  );
  return {
    name: value.name ?? basename(file),
    ...reader.finish(),
    plans,
    transit: plans.get('transit'),
    gulf: plans.get('gulf'),
    steps,
  };
}
