// The lab runs real controllers from a scenario file, in memory or in network namespaces, and reports where probes went.
// A lab keeps its keys, configurations and logs in a temporary folder, which goes when it ends.
// It may import the core. Features plug in through `kind.ts`, and only `kinds.ts` imports them.
export type { LoadedScenario as Scenario } from './kind.js';
export { Lab, runScenario } from './lab.js';
export { loadScenario, SCENARIO_SCHEMAS } from './read-scenario.js';
export type { LabReport, ProbeReport, RefusalReport, RouteReport, StepReport } from './report.js';
export { keepUp, type Resident, readResident, takeDown } from './resident.js';
export { DATAPLANES, type Dataplane, type LabOptions } from './testbed.js';
