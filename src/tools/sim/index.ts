// Simulates routing on a graph of ASes, to study path control, tunnels and gradual adoption at the scale of the
// Internet. Runs are seeded and keep nothing; their results are tables and charts. It may import the core's layers and
// the features whose behaviour it measures.

export { formatSvg } from './chart.js';
export type { Graph } from './graph.js';
export { type Chart, type Findings, formatCsv, type Table } from './report.js';
export { Routes } from './routes.js';
export { runStudy } from './run.js';
export type { StudyName, StudySettings } from './studies.js';
export { readAsns, readTopology, waxman } from './topology.js';
