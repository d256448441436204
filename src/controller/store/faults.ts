import { messageOf, TrustplexError } from '../../base/errors/index.js';

export type Warn = (message: string) => void;
export type Listener = (key: string, value: string) => void;

export function warnOnProcess(message: string): void {
  process.emitWarning(message, 'TrustplexWarning');
}

export function closedError(): TrustplexError {
  return new TrustplexError('unavailable', 'store-closed', 'the store is closed');
}

/** An exception in a listener must neither fail the write that triggered it nor end its watch. */
export function shielded(listener: Listener, warn: Warn): Listener {
  return (key: string, value: string): void => {
    try {
      listener(key, value);
    } catch (error) {
      warn(`a watcher of \`${key}\` failed: ${messageOf(error)}`);
    }
  };
}
