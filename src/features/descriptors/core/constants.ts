// What the configuration and the API's schemas share with the state machines. A controller loads this file even if the
// feature is off, so it imports nothing.

/** The name of the feed that holds the aggregates. */
export const AGGREGATE_FEED = 'aggregates';
/** Kept for development (RFC 2042). */
export const DEFAULT_TYPE = 255;
export const DEFAULT_MAX_BYTES = 3072;
/** As in the paper. */
export const MAX_PATHS = 10;
export const MAX_STRETCHES = 8;
