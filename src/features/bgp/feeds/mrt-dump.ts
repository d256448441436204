import type { StreamOptions } from '../../../base/files/index.js';
import { formatJsonLines, formatLines, linesOf } from '../mrt/index.js';
import { readMrt } from './mrt-file.js';

const MIN_BYTES = 2 ** 19;

export interface DumpOptions extends StreamOptions {
  /** One JSON object for each line. */
  readonly json?: boolean;
  /** Reading waits for it, and then overwrites `text`. */
  write(text: Buffer): Promise<unknown> | undefined;
  warn(message: string): void;
}

/** Writes the lines that `bgpdump -m` prints. Resolves and rejects as `readMrt` does. */
export function dumpMrt(path: string, options: DumpOptions): Promise<number> {
  const format = options.json ? formatJsonLines : formatLines;
  // Lines are copied into one reused buffer, since keeping strings or allocating buffers costs more than decoding.
  let page = Buffer.allocUnsafe(MIN_BYTES);
  let used = 0;
  return readMrt(
    path,
    {
      entry(entry, record) {
        const text = format(linesOf(record, entry));
        if (used + text.length > page.length) page = Buffer.concat([page], 2 * (used + text.length));
        // A dump is all ASCII.
        used += page.write(text, used, 'latin1');
      },
      pause() {
        const ready = page.subarray(0, used);
        used = 0;
        return ready.length === 0 ? undefined : options.write(ready);
      },
      warn: options.warn,
    },
    options,
  );
}
