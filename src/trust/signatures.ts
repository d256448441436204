import { isSigned } from './certificate.js';

/** The first cell counts the certificates that have been taken. The others say what was found of each. */
const [NEXT, FIRST] = [0, 1];
const [OPEN, SIGNED, FORGED] = [0, 1, 2];

/** What a thread needs to take part in some checks. */
export interface SharedChecks {
  readonly encodings: readonly string[];
  readonly cells: Int32Array;
}

/** Verifies the next certificate that no thread has taken. False when there is none. */
export function checkNext({ encodings, cells }: SharedChecks): boolean {
  const at = Atomics.add(cells, NEXT, 1);
  const encoded = encodings[at];
  if (encoded === undefined) return false;
  Atomics.store(cells, FIRST + at, isSigned(encoded) ? SIGNED : FORGED);
  return true;
}

/**
 * The signatures of certificates that are about to be read, which other threads may verify ahead of the reader.
 * The reader never waits, and relies on nothing but a signature found good. So a thread that is slow or gone costs
 * only time.
 */
export class SignatureChecks {
  readonly shared: SharedChecks;
  private readonly places = new Map<string, number>();

  /** In the order in which they will be read. */
  constructor(encodings: readonly string[]) {
    const { places } = this;
    for (const encoded of encodings) if (!places.has(encoded)) places.set(encoded, places.size);
    const cells = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT * (FIRST + places.size)));
    this.shared = { encodings: [...places.keys()], cells };
  }

  /** Whether its signature was found good. While another thread is at it, this one verifies those that follow. */
  confirms(encoded: string): boolean {
    const at = this.places.get(encoded);
    if (at === undefined) return false;
    const { cells } = this.shared;
    while (Atomics.load(cells, FIRST + at) === OPEN) if (!checkNext(this.shared)) break;
    return Atomics.load(cells, FIRST + at) === SIGNED;
  }

  /** Leaves nothing for other threads to take. */
  end(): void {
    Atomics.store(this.shared.cells, NEXT, this.places.size);
  }
}
