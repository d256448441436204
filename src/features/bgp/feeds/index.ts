// Routes that come or go by other means than BGP sessions: MRT files, BMP in both directions, and Linux routing tables.
// It keeps nothing on disk; a feed's routes stay in the speaker's tables until the feed is closed. It may import the
// rest of the BGP feature and the core's layers.
export { type Adjacency, adjacenciesOf, loadAdjacencies, readRelationships } from './adjacencies.js';
export { Feeds, type FeedsConfig } from './feeds.js';
export { dumpMrt } from './mrt-dump.js';
