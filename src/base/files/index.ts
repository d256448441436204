// Reads and writes files as people save them: text in the usual encodings, YAML or JSON checked against a schema, and
// compressed streams. It keeps no state. It may import only the rest of base/.

export { Document, type Path } from './document.js';
export { parseBoundedJson } from './json.js';
export { loadText, readPieces, type StreamOptions, writePieces } from './stream.js';
export { decodeText, fileError, readText, readVersioned, writeWhole } from './text.js';
