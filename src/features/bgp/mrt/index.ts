// Reads and writes MRT (RFC 6396), the format in which route collectors publish BGP tables and updates. A reader keeps
// only an unfinished record and the file's list of peers; the caller opens the files. It may import base/ and the BGP
// core.

export { EntryReader, ESTABLISHED, type MrtEntry, type MrtPeer } from './entries.js';
export { formatJsonLines, formatLines, type Line, linesOf } from './lines.js';
export { beginsAsMrt, type MrtRecord, RecordSplitter } from './records.js';
export { updateOf } from './replay.js';
export { tablePage } from './table-pages.js';
