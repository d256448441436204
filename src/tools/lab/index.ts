export { Lab, runScenario } from './lab.js';
export { loadScenario } from './read-scenario.js';
export type { LabReport, ProbeReport, RefusalReport, RouteReport, StepReport } from './report.js';
export { keepUp, type Resident, readResident, takeDown } from './resident.js';
export type { Scenario } from './scenario.js';
export { SCENARIO_SCHEMA } from './scenario-schema.js';
export { DATAPLANES, type Dataplane, type LabOptions } from './testbed.js';
export { planAddresses } from './wiring.js';
