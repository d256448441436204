// What the configuration and the API's schemas share with the state machines. A controller loads this file even if the
// feature is off, so it imports nothing.

export const SESSION_STATES = ['idle', 'connect', 'active', 'open-sent', 'open-confirm', 'established'] as const;
/** The steps of RFC 4271, section 9.1.2.2, with those of RFC 4456. There is no IGP, so all next hops cost the same. */
export const STEPS = [
  'preference',
  'descriptors',
  'path-length',
  'origin',
  'med',
  'external',
  'router-id',
  'cluster-list',
  'address',
  'path-id',
] as const;
/** The place of the last prefix, the number of the next record, and the time of the dump. */
export const CURSOR_PATTERN = '^\\d{1,9}-\\d{1,9}-[0-3]?\\d{1,9}$';
/** The name of the feed that holds the routes of `originate`. */
export const LOCAL_FEED = 'local';
