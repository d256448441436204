import type { Command } from 'commander';
import { readText } from '../../../base/files/index.js';
import { parseTimestamp } from '../../../base/time/index.js';
import { type OutputOptions, print, table } from '../../../cli/output.js';
import { acting, User, type UserOptions } from '../../../cli/user.js';
import { collect, plainVerb, verb } from '../../../cli/verb.js';
import { readRouteList } from '../core/index.js';
import { type RecordOptions, readRecords } from './records.js';

interface Options extends OutputOptions, RecordOptions {
  readonly input: string;
  readonly at?: number;
}

async function validate(options: Options): Promise<void> {
  const { at = Date.now() } = options;
  const listed = readRouteList(readText(options.input));
  const records = await readRecords(options, at);
  const routes = listed.map(({ prefix, origin = null }) => ({
    prefix,
    asn: origin,
    validity: records.validate(prefix, origin ?? undefined),
  }));
  print(options, { routes }, () => listed.map(({ text }, index) => `${text} ${routes[index]?.validity}`).join('\n'));
}

async function status(prefix: string | undefined, options: UserOptions): Promise<void> {
  const view = await (await new User(options).controller()).call('GET /v1/rpki', { prefix });
  const sources = view.sources.map(({ source, records, trouble }) => [source, records, trouble]);
  const covering = view.covering?.map((vrp) => [vrp.prefix, vrp.maxLength, vrp.asn, vrp.expires]);
  print(options, view, () => {
    if (!covering) return `${view.records} records in use\n${table(['SOURCE', 'RECORDS', 'TROUBLE'], sources)}`;
    return covering.length > 0
      ? table(['PREFIX', 'MAX LENGTH', 'AS', 'EXPIRES'], covering)
      : `no record covers ${prefix}`;
  });
}

export function define(program: Command): void {
  const example = 'rpki validate --vrps vrps.json --input routes.txt';
  const rpki = plainVerb(program, 'rpki', 'Check origins against the RPKI', example);
  verb(rpki, 'validate', 'For each line `PREFIX ASN`, print whether it is valid, invalid or not-found', example)
    .requiredOption('--vrps <file>', "a validator's JSON or CSV export; may be given more than once", collect)
    .requiredOption('--input <file>', 'the routes, or `-` for standard input')
    .option('--slurm <file>', 'local exceptions (RFC 8416)')
    .option('--at <time>', 'judge expiry at this time, as in 2025-07-20T10:00:00Z', parseTimestamp)
    .action(validate);
  const summary = "Show a controller's sources of records, or the records that cover a prefix";
  acting(verb(rpki, 'status [prefix]', summary, 'rpki status 192.0.2.0/24 --at controllers/bgp.yaml')).action(status);
}
