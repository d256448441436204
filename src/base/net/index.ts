export { formatMac, type Mac } from './mac.js';
export { parseAddress, parsePrefix, parseRegion } from './parse.js';
export { type Family, Prefix } from './prefix.js';
export { AreaQuadTree } from './quad-tree.js';
export { formatRate, parseRate } from './rate.js';
export { Region } from './region.js';
export { PrefixTrie } from './trie.js';
