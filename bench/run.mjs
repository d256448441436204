// Runs the benchmarks, each row in a process of its own. docs/performance.md has the method.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { loadavg } from 'node:os';
import { join } from 'node:path';
import { Command, Option } from 'commander';
import { findProgram } from '../dist/forwarding/devices/index.js';
import { stopwatch } from './harness/measure.mjs';
import { PROJECT } from './harness/processes.mjs';
import { describe, hardware, record } from './harness/report.mjs';
import { ROWS } from './rows/index.mjs';

/** At the tiny size the times mean nothing, so rows may share the machine. */
const TINY_PER_BATCH = 4;
const named = (long) => Object.keys(ROWS).filter((name) => Boolean(ROWS[name].long) === long);

const command = new Command('npm run bench --')
  .argument('[row...]', `of ${named(false).join(', ')}; and the long ones, ${named(true).join(', ')}`)
  .option('--long', 'run the long rows too')
  .addOption(new Option('--tiny', 'run at a tiny size, only to see that all works').conflicts('write'))
  .option('--write', 'put the figures in docs/performance.md and the README')
  .option('--data <folder>', 'where the public data is', join(PROJECT, '../shared/data'))
  .parse();
const options = command.opts();
const long = named(true).filter((name) => options.long && (!options.tiny || ROWS[name].tiny));
const names = command.args.length > 0 ? command.args : [...named(false), ...long];
for (const name of names) if (!Object.hasOwn(ROWS, name)) command.error(`there is no row \`${name}\`; see --help`);

async function measure(name) {
  const { file, needs = [], heapMiB } = ROWS[name];
  const lacking = needs.filter((need) => (need === 'root' ? process.getuid() !== 0 : !findProgram(need)));
  if (options.tiny && !ROWS[name].tiny) throw new Error('it has no tiny size');
  if (lacking.length > 0) throw new Error(`it needs ${lacking.join(', ')}`);
  const child = fork(join(import.meta.dirname, 'harness/row.mjs'), [file, name, JSON.stringify(options)], {
    execArgv: ['--expose-gc', ...(heapMiB ? [`--max-old-space-size=${heapMiB}`] : []), ...process.execArgv],
  });
  let lines;
  child.on('message', (message) => {
    lines = message;
  });
  const [status, signal] = await once(child, 'close');
  if (status !== 0 || !lines) throw new Error(`it ended with ${signal ?? `status ${status}`}`);
  return lines;
}

async function work(queue) {
  for (const name of queue) {
    const [elapsed, before] = [stopwatch(), loadavg()[0]];
    try {
      const lines = await measure(name);
      const load = Math.max(before, loadavg()[0]);
      console.log(`\n${name}, in ${elapsed().wall.toFixed(0)} s at a load of ${load.toFixed(1)}`);
      if (!options.tiny) for (const line of lines) console.log(`  ${describe(line)}`);
      if (options.write) record(ROWS, name, lines, load);
    } catch (error) {
      console.error(`\n${name} FAILED: ${error.message}`);
      process.exitCode = 1;
    }
  }
}

console.log(hardware());
const queue = names.values();
await Promise.all(Array.from({ length: options.tiny ? TINY_PER_BATCH : 1 }, () => work(queue)));
