export { Document, type Path } from './document.js';
export { parseBoundedJson } from './json.js';
export { loadText, readPieces, type StreamOptions, writePieces } from './stream.js';
export { decodeText, fileError, readText, readVersioned, writeWhole } from './text.js';
