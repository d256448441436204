import { messageOf, TrustplexError } from '../errors/index.js';

/** Remembers why something last failed, for `status` to show. It warns when the reason changes, not at every retry. */
export class LastFailure {
  private last: { readonly cause: unknown; readonly kind: string } | undefined = undefined;

  /** `subject` goes before the reason in a warning, as in `cannot store changes: the disk is full`. */
  constructor(
    private readonly warn: (message: string) => void,
    private readonly subject?: string,
  ) {}

  /** The error or text that was last reported. Like `reason` and `warning`, it is undefined while all is well. */
  get cause(): unknown {
    return this.last?.cause;
  }

  get reason(): string | undefined {
    return this.last && messageOf(this.last.cause);
  }

  get warning(): string | undefined {
    return this.last && this.subject ? `${this.subject}: ${this.reason}` : this.reason;
  }

  /** Warns unless the last failure was of the same `kind`. */
  report(cause: unknown, kind: string = messageOf(cause)): void {
    const changed = kind !== this.last?.kind;
    this.last = { cause, kind };
    if (changed) this.warn(this.warning as string);
  }

  /** For errors whose text varies within one outage, as when each retry goes to another server. */
  reportByCode(error: unknown): void {
    this.report(error, error instanceof TrustplexError ? error.code : undefined);
  }

  /** For a failure that the caller has already warned of. */
  remember(reason: string): void {
    this.last = { cause: reason, kind: reason };
  }

  clear(): void {
    this.last = undefined;
  }
}
