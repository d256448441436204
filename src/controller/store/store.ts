/** New values by key. `undefined` removes the key. */
export type Writes = ReadonlyMap<string, string | undefined>;

/**
 * Text under text keys. Every failure is a TrustplexError of the kind `unavailable` that names the
 * cause, and every call has a deadline.
 */
export interface Store {
  get(key: string): Promise<string | undefined>;
  /** The entries whose keys start with `prefix`, in key order, as of one moment. */
  entries(prefix: string): AsyncIterable<[key: string, value: string]>;
  /** All or nothing, and durable when it resolves. */
  write(writes: Writes): Promise<void>;
  /** Writes only if the key still holds `expected`, and says whether it did. */
  replace(key: string, expected: string | undefined, value: string): Promise<boolean>;
  /**
   * Reports every present entry under `prefix` and then each new value, until the returned function is
   * called. It may repeat a value or skip a superseded one, but never misses a key's latest.
   */
  watch(prefix: string, listener: (key: string, value: string) => void): () => void;
  close(): Promise<void>;
}
