import { printable } from './printable.js';

/** What the caller should do about an error. It decides the HTTP status and the exit status. */
export type ErrorKind =
  /** Mend the input. */
  | 'invalid'
  /** Sign the request properly. */
  | 'unauthenticated'
  /** Obtain the permission. */
  | 'denied'
  /** Name something that exists. */
  | 'not-found'
  /** Look at the present state first. */
  | 'conflict'
  /** Ask for less, or raise the limit. */
  | 'limit'
  /** Try again later. */
  | 'unavailable';

/** Every expected error. `code` is stable, for programs; the message and `help` are for people. */
export class TrustplexError extends Error {
  override name = 'TrustplexError';

  constructor(
    readonly kind: ErrorKind,
    readonly code: string,
    message: string,
    readonly help?: string,
  ) {
    super(message);
  }

  /** The whole report, as a terminal shows it. */
  render(): string {
    return printable(`error: ${this.message}${this.help ? `\nhelp: ${this.help}` : ''}`);
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
