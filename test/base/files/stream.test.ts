import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { loadText, readPieces, readText } from '../../../src/base/files/index.js';
import { needs } from '../../support/needs.js';
import { seeded } from '../../support/random.js';
import { scratch } from '../../support/scratch.js';

const random = seeded(1);
const TEXT = Array.from({ length: 40_000 }, () => `${random.below(1e9)}\n`).join('');
const bzip2 = (input) => execFileSync('bzip2', ['-1'], { input, maxBuffer: 2 ** 26 });

function saved(bytes) {
  const path = join(scratch(), 'data');
  writeFileSync(path, bytes);
  return path;
}

async function drain(path, options = {}) {
  const pieces = [];
  try {
    for await (const piece of readPieces(path, options)) pieces.push(piece);
  } catch (error) {
    return { bytes: Buffer.concat(pieces), error };
  }
  return { bytes: Buffer.concat(pieces) };
}

describe.each([
  ['gzip', gzipSync, []],
  ['bzip2', bzip2, ['bzip2']],
])('%s', (format, pack, programs) => {
  needs(...programs);

  test('is told from the content, also with several streams end to end', async () => {
    const path = saved(Buffer.concat([pack(TEXT), pack(''), pack('last\r\n')]));
    expect(readText(path).text).toBe(`${TEXT}last\n`);
    expect((await loadText(path)).text).toBe(`${TEXT}last\n`);
  });

  test('gives what comes before a cut, and then says so', async () => {
    const packed = pack(TEXT);
    for (const length of [Math.floor(packed.length * 0.7), packed.length - 2]) {
      const path = saved(packed.subarray(0, length));
      const { bytes, error } = await drain(path);
      expect(bytes.length).toBeGreaterThan(TEXT.length / 2);
      expect(TEXT.startsWith(bytes.toString())).toBe(true);
      expect(error.message).toBe(`cannot read ${path}: its ${format} data is cut off`);
      expect(() => readText(path)).toThrow(error.message);
    }
  });

  test('refuses damage', async () => {
    const packed = pack(TEXT);
    packed[5000] ^= 0x10;
    expect((await drain(saved(packed))).error.message).toContain(`its ${format} data is damaged`);
  });

  test('reports progress through the file', async () => {
    const packed = pack(TEXT);
    const seen = [];
    await drain(saved(packed), { progress: (done, size) => seen.push(done / size) });
    expect(seen[0]).toBeLessThan(0.6);
    expect(seen.at(-1)).toBeGreaterThan(0.99);
  });
});

test('plain bytes pass, also when they are few or start like bzip2', async () => {
  for (const text of ['', 'a', 'BZh9 is a timestamp']) {
    expect(await drain(saved(text))).toEqual({ bytes: Buffer.from(text), error: undefined });
  }
});

test('a missing file and a folder are named', async () => {
  expect((await drain(join(scratch(), 'none'))).error.message).toContain('there is no such file');
  expect((await drain(scratch())).error.message).toContain('it is a folder');
});
