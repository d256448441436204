export { formatSvg } from './chart.js';
export type { Graph } from './graph.js';
export { type Chart, type Findings, formatCsv, type Table } from './report.js';
export { Routes } from './routes.js';
export { runStudy } from './run.js';
export type { StudyName, StudySettings } from './studies.js';
export { readAsns, readTopology, waxman } from './topology.js';
