export { Client, type ClientOptions, identify } from './client.js';
export { encodings, type Receipt } from './delivery.js';
export { type HttpOptions, parseUrl, STATUS_OF } from './http.js';
export { findLeftovers, type Leftover } from './leftovers.js';
export { type ActOptions, Participant, type ParticipantOptions } from './participant.js';
export {
  bearerToken,
  CONTROLLER_HEADER,
  contentDigest,
  LONGEST_BEARER,
  readBearerToken,
  SIGNED_FIELDS,
  signedHeaders,
} from './signing.js';
export { beginMove, finishMove } from './succession.js';
