// The ExoPlex paper's Figure 9: pairs of nested prefixes of 8, 16 and 24 bits, nearly all of 24.
import { AreaQuadTree, Prefix, Region } from '../../dist/base/net/index.js';
import { check, cpuSeconds, liveBytes, range, seededRandom, stopwatch } from '../harness/measure.mjs';
import { atMost, count, ratio, spread } from '../harness/report.mjs';

const SCANS = 10;
/** So few regions that the nodes on their ways stay in the processor's cache. */
const FEW = 20;

function regionMaker() {
  const [random, made] = [seededRandom(), new Set()];
  const prefix = () => {
    const draw = random(1000);
    return new Prefix(
      4,
      [0, 8, 16, 24][draw < 1 ? 0 : draw < 4 ? 1 : draw < 20 ? 2 : 3],
      (16 << 24) + (random(2 ** 20) << 8),
    );
  };
  const next = () => {
    const region = new Region(prefix(), prefix());
    const key = [region.src, region.dst].map((each) => each.word(0) + each.length).join();
    return made.has(key) ? next() : made.add(key) && region;
  };
  return next;
}

/** Microseconds for each operation on a table of this size. Each round puts new regions in the place of the oldest. */
function measure(size, { rounds, operations }) {
  const [next, tree] = [regionMaker(), new AreaQuadTree()];
  const all = range(size + rounds * operations).map(next);
  for (const region of all.slice(0, size)) tree.set(region, region);
  liveBytes();
  const each = (items, work) => (1e6 * cpuSeconds(() => items.forEach(work))) / items.length;
  const batch = (from) => all.slice(from, from + operations);
  const costs = { insert: [], query: [], delete: [], again: [], scan: [] };
  for (const round of range(rounds)) {
    costs.insert.push(each(batch(size + round * operations), (region) => tree.set(region, region)));
    costs.delete.push(each(batch(round * operations), (region) => tree.delete(region)));
  }
  const held = all.slice(rounds * operations);
  check(tree.values().length === size && held.every((region) => tree.get(region) === region), 'a region was lost');
  const few = range(operations).map((at) => all[at % FEW]);
  const comeAndGo = (region) => {
    tree.set(region, region);
    tree.delete(region);
  };
  for (const _ of range(rounds)) costs.again.push(each(few, comeAndGo) / 2);
  for (const round of range(rounds))
    costs.query.push(each(batch(round * operations), (region) => tree.overlapping(region)));
  for (const region of all.slice(0, SCANS)) {
    const elapsed = stopwatch();
    const right = held.filter((other) => other.overlaps(region));
    costs.scan.push(1e6 * elapsed().cpu);
    const found = new Set(tree.overlapping(region));
    check(found.size === right.length && right.every((other) => found.has(other)), 'the tree and the scan differ');
  }
  return costs;
}

function run(size) {
  const { regions } = size;
  const [, small, large] = [regions / 100, regions / 100, regions].map((each) => measure(each, size));
  const line = (kind, what = kind) => ({
    work: `Quad-tree ${what} among ${count(regions)} regions`,
    ours: spread(large[kind], 'µs'),
    beside: `Among ${count(regions / 100)}: ${spread(small[kind], 'µs')}`,
  });
  return [
    ...['insert', 'delete'].map((kind) => ({ ...line(kind), ...atMost(ratio(large[kind], small[kind]), 2, '×') })),
    line('again', `updates of the same ${FEW} regions`),
    { ...line('query'), beside: `${line('query').beside}; a linear scan of all: ${spread(large.scan, 'µs')}` },
  ];
}

export default {
  'quad-tree': {
    run,
    size: { regions: 1_000_000, rounds: 101, operations: 1000 },
    tiny: { regions: 1000, rounds: 1, operations: 20 },
  },
};
