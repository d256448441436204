export { EntryReader, ESTABLISHED, type MrtEntry, type MrtPeer } from './entries.js';
export { formatJsonLines, formatLines, type Line, linesOf } from './lines.js';
export { beginsAsMrt, type MrtRecord, RecordSplitter } from './records.js';
export { updateOf } from './replay.js';
export { CURSOR_PATTERN, tablePage } from './table-pages.js';
