export { type Adjacency, adjacenciesOf, loadAdjacencies, readRelationships } from './adjacencies.js';
export { Feeds, type FeedsConfig } from './feeds.js';
export { dumpMrt } from './mrt-dump.js';
