const MAX_ENTRIES = 65_536;
/** Ids and tags fit. */
const MAX_KEY_LENGTH = 160;
/** V8 copies a shorter slice, and makes a longer one a view that would keep its whole source alive. */
const MIN_VIEW = 13;

/** Remembers a pure function of short texts. It starts afresh when it is full, so strangers cannot make it grow. */
export class Memo<T> {
  private readonly known = new Map<string, T>();

  constructor(private readonly compute: (key: string) => T) {}

  of(key: string): T {
    if (key.length > MAX_KEY_LENGTH) return this.compute(key);
    return this.known.get(key) ?? this.learn(key.length < MIN_VIEW ? key : JSON.parse(JSON.stringify(key)));
  }

  private learn(key: string): T {
    if (this.known.size >= MAX_ENTRIES) this.known.clear();
    const value = this.compute(key);
    this.known.set(key, value);
    return value;
  }
}
