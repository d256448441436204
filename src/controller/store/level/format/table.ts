// A LevelDB table is a series of blocks, each followed by its kind of compression (1 byte) and a checksum (4).
// The footer locates two index blocks, which between them locate all the others.
import { crc32c, FormatError, LevelReader, masked } from './bytes.js';
import { uncompress } from './snappy.js';

const FOOTER_BYTES = 48;
const MAGIC = 0xdb4775248b80fb57n;
const SNAPPY = 1;

interface Block {
  readonly contents: Buffer;
  readonly compressed: boolean;
}

/** Reads an offset and a size from `handle`, and verifies the block that is there. */
function checkBlock(table: Buffer, handle: LevelReader): Block {
  const start = handle.varint();
  const end = start + handle.varint();
  if (end + 5 > table.length || masked(crc32c(table, start, end + 1)) !== table.readUInt32LE(end + 1))
    throw new FormatError(`has a bad checksum in the block at byte ${start}`);
  return { contents: table.subarray(start, end), compressed: table[end] === SNAPPY };
}

function* valuesOf({ contents, compressed }: Block): Generator<Buffer> {
  const block = compressed ? uncompress(contents) : contents;
  // A block ends with a list of 4-byte offsets, and then their number.
  const entries = new LevelReader(block.subarray(0, block.length - 4 * (block.readUInt32LE(block.length - 4) + 1)));
  while (!entries.done) {
    const [, keyBytes, valueBytes] = [entries.varint(), entries.varint(), entries.varint()];
    entries.take(keyBytes);
    yield entries.take(valueBytes);
  }
}

/** Verifies every block of a table. `size` is what the manifest says. */
export function checkTable(table: Buffer, size: number): void {
  if (table.length !== size) throw new FormatError(`has ${table.length} bytes, and should have ${size}`);
  if (table.readBigUInt64LE(size - 8) !== MAGIC) throw new FormatError('has a bad footer');
  const footer = new LevelReader(table.subarray(size - FOOTER_BYTES));
  for (const index of [checkBlock(table, footer), checkBlock(table, footer)])
    for (const handle of valuesOf(index)) checkBlock(table, new LevelReader(handle));
}
