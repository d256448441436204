// Reads binary formats field by field, with one check that no field runs past the end of its input.
// It keeps no state beyond a reader's position, and imports nothing.
export { ByteReader } from './reader.js';
