// Addresses, prefixes, MACs, rates and regions (a source prefix with a destination prefix), and the trees that look
// prefixes and regions up. It keeps no state of its own, does no I/O, and may import only the rest of base/.

export { formatMac, type Mac } from './mac.js';
export { parseAddress, parsePrefix, parseRegion } from './parse.js';
export { type Family, Prefix } from './prefix.js';
export { AreaQuadTree } from './quad-tree.js';
export { formatRate, parseRate } from './rate.js';
export { Region } from './region.js';
export { PrefixTrie } from './trie.js';
