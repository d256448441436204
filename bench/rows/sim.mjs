// Valley-free routing on CAIDA's graph, or at the tiny size on a tree.
import { join } from 'node:path';
import { loadText } from '../../dist/base/files/index.js';
import { Routes, readTopology } from '../../dist/tools/sim/index.js';
import { cpuSeconds, range, timed } from '../harness/measure.mjs';
import { count, figure, spread } from '../harness/report.mjs';

async function run({ file, destinations }, { data }) {
  const tree = {
    name: 'tree',
    text: range(100)
      .map((at) => `${1 + (at >> 1)}|${at + 2}|-1\n`)
      .join(''),
  };
  const { result: graph, cpu } = await timed(async () => readTopology(file ? await loadText(join(data, file)) : tree));
  const routes = new Routes(graph);
  const times = range(destinations).map(
    (nth) => 1000 * cpuSeconds(() => routes.compute([Math.floor((nth * graph.size) / destinations)])),
  );
  return [
    {
      work: `The simulator's routes to one destination, among ${count(graph.size)} ASes`,
      ours: `${spread(times, 'ms')}, after ${figure(cpu)} s of reading`,
    },
  ];
}

export default {
  sim: {
    run,
    size: { file: 'topology/20250901.as-rel2.txt.bz2', destinations: 200 },
    tiny: { file: undefined, destinations: 3 },
    long: true,
  },
};
