// Talks to controllers. A `Client` makes signed calls to one controller's API. A `Participant` signs certificates and
// delivers them to the controllers that need them. The only lasting state is the user's home folder of keys, names and
// certificates (home/). It may import the layers below it, and never the controller.

export { Client, type ClientOptions, identify } from './client.js';
export { encodings, type Receipt } from './delivery.js';
export { type HttpOptions, parseUrl, STATUS_OF } from './http.js';
export { findLeftovers, type Leftover } from './leftovers.js';
export { type ActOptions, Participant, type ParticipantOptions } from './participant.js';
export {
  bearerToken,
  CONTROLLER_HEADER,
  contentDigest,
  MAX_BEARER_LIFETIME_MS,
  readBearerToken,
  SIGNED_FIELDS,
  signedHeaders,
} from './signing.js';
export { beginMove, finishMove } from './succession.js';
