import { FormatError, LevelReader } from './bytes.js';

const [LITERAL, SHORT_COPY, COPY] = [0, 1, 2];

/** Expands a block in Snappy's raw format: its length, and then literals and copies of earlier output. */
export function uncompress(block: Buffer): Buffer {
  const input = new LevelReader(block);
  const output = Buffer.alloc(input.varint());
  let at = 0;
  while (!input.done) {
    const tag = input.fixed(1);
    const [kind, rest] = [tag & 3, tag >>> 2];
    if (kind === LITERAL) {
      const length = 1 + (rest < 60 ? rest : input.fixed(rest - 59));
      input.take(length).copy(output, at);
      at += length;
      continue;
    }
    const length = kind === SHORT_COPY ? 4 + (rest & 7) : 1 + rest;
    const distance = kind === SHORT_COPY ? (rest >>> 3) * 256 + input.fixed(1) : input.fixed(kind === COPY ? 2 : 4);
    // Byte by byte, since a copy may overlap its own output.
    for (const end = at + length; at < end; at++) output[at] = output[at - distance] as number;
  }
  if (at !== output.length) throw new FormatError('has a block that cannot be uncompressed');
  return output;
}
