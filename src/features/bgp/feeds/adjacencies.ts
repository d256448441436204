import { type SourceText, TrustplexError } from '../../../base/errors/index.js';
import { loadText, readPieces } from '../../../base/files/index.js';
import { type AsPath, decodeUpdate, parseAsn } from '../core/index.js';
import { beginsAsMrt, updateOf } from '../mrt/index.js';
import { readMrt } from './mrt-file.js';

export type Adjacency = readonly [number, number];

/** The pairs of different ASes that follow each other in a path. A set hides who is next to whom. */
export function adjacenciesOf(path: AsPath): Adjacency[] {
  const pairs: Adjacency[] = [];
  let last: number | undefined;
  for (const { kind, asns } of path) {
    if (kind !== 'sequence') last = undefined;
    for (const asn of kind === 'sequence' ? asns : []) {
      if (last !== undefined && last !== asn) pairs.push([last, asn]);
      last = asn;
    }
  }
  return pairs;
}

/** Links between ASes, which have no direction. */
export class Adjacencies {
  size = 0;
  private readonly higher = new Map<number, Set<number>>();

  has([a, b]: Adjacency): boolean {
    return this.higher.get(Math.min(a, b))?.has(Math.max(a, b)) === true;
  }

  add([a, b]: Adjacency): void {
    if (this.has([a, b])) return;
    this.higher.set(Math.min(a, b), (this.higher.get(Math.min(a, b)) ?? new Set()).add(Math.max(a, b)));
    this.size++;
  }
}

/** CAIDA's lines are `AS|AS|RELATIONSHIP`, and in its second format a source follows. An error from `take` gets the line's number. */
export function readRelationships(
  source: SourceText,
  take: (first: number, second: number, relationship: number) => void,
): void {
  for (const { 0: line, index } of source.text.matchAll(/\S.*/g)) {
    if (/^"?#|^[\s|,;"]*$/.test(line)) continue;
    const [first = '', second = '', relationship = ''] = line.replaceAll('"', '').split(/\s*[|,;\t]\s*/);
    try {
      if (!/^(-1|0|1|2)\s*$/.test(relationship))
        throw new TrustplexError(
          'invalid',
          'bad-topology',
          'this is not an AS relationship',
          'write one like `1|2|-1`',
        );
      take(parseAsn(first), parseAsn(second), Number(relationship));
    } catch (error) {
      if (!(error instanceof TrustplexError)) throw error;
      const number = source.text.slice(0, index).split('\n').length;
      throw new TrustplexError('invalid', error.code, `${source.name}:${number}: ${error.message}`, error.help);
    }
  }
}

async function holdsMrt(path: string): Promise<boolean> {
  for await (const piece of readPieces(path)) return beginsAsMrt(piece);
  return false;
}

/** Reads a CAIDA file of AS relationships, or the paths in an MRT file. The content tells which it is. */
export async function loadAdjacencies(path: string, warn: (message: string) => void): Promise<Adjacencies> {
  const known = new Adjacencies();
  if (await holdsMrt(path)) {
    await readMrt(path, {
      entry(entry) {
        const update = entry.kind === 'state' ? undefined : updateOf(entry);
        const route = update && decodeUpdate(update.message, update.updateEncoding).announced[0];
        for (const pair of adjacenciesOf(route?.attributes.asPath ?? [])) known.add(pair);
      },
      warn,
    });
  } else readRelationships(await loadText(path), (first, second) => known.add([first, second]));
  if (known.size > 0) return known;
  throw new TrustplexError('invalid', 'bad-topology', `${path} names no link between two ASes`);
}
