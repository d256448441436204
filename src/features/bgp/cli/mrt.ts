import type { Command } from 'commander';
import { type StreamOptions, writePieces } from '../../../base/files/index.js';
import { type OutputOptions, print, remark } from '../../../cli/output.js';
import { printPart, withProgress } from '../../../cli/streaming.js';
import { acting, User, type UserOptions } from '../../../cli/user.js';
import { plainVerb, verb } from '../../../cli/verb.js';
import type { Output } from '../../../client/protocol/index.js';
import { dumpMrt } from '../feeds/index.js';

async function dump(file: string, { json }: OutputOptions): Promise<void> {
  const read = (options: StreamOptions): Promise<number> =>
    dumpMrt(file, { ...options, json, write: printPart, warn: (message) => remark(`warning: ${message}`) });
  // On a terminal, the lines themselves show the progress.
  await (process.stdout.isTTY ? read({}) : withProgress(file, read));
}

async function write(file: string, options: UserOptions & { chosen?: boolean; neighbor?: string }): Promise<void> {
  const client = await new User(options).controller();
  const selection = { view: options.chosen ? 'chosen' : 'received', neighbor: options.neighbor } as const;
  let routes = 0;
  async function* pages(): AsyncGenerator<Buffer> {
    let [cursor, index]: (string | undefined)[] = [];
    do {
      const page: Output<'GET /v1/bgp/mrt'> = await client.call('GET /v1/bgp/mrt', { ...selection, cursor });
      if (page.index !== index) yield Buffer.from(page.index, 'base64');
      yield Buffer.from(page.records, 'base64');
      routes += page.routes;
      [cursor, index] = [page.next, page.index];
    } while (cursor !== undefined);
  }
  await writePieces(file, pages());
  print(options, { file, routes }, () => `wrote ${routes} routes to ${file}`);
}

export function define(program: Command): void {
  const mrt = plainVerb(program, 'mrt', 'Read and write MRT files', 'mrt dump updates.gz');
  verb(
    mrt,
    'dump <file>',
    'Print the lines that `bgpdump -m` prints, or with --json an object for each. `-` is standard input.',
    'mrt dump updates.gz',
  ).action(dump);
  const summary = "Save a controller's BGP tables as TABLE_DUMP_V2. A name that ends in .gz is packed.";
  acting(verb(mrt, 'write <file>', summary, 'mrt write table.mrt.gz --at controllers/bgp.yaml'))
    .option('--chosen', 'only the best routes, after policy; otherwise all, as they were received')
    .option('--neighbor <name>', 'only the routes of this neighbor or feed')
    .action(write);
}
