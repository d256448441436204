import type { Command } from 'commander';
import { parseDuration } from '../../base/time/index.js';
import type { Output } from '../../client/protocol/index.js';
import { viewAsHeld } from '../certificate-view.js';
import { print, remarkOnRest, table } from '../output.js';
import { acting, User, type UserOptions } from '../user.js';
import { type PageOptions, paged, verb } from '../verb.js';

interface Options extends UserOptions, PageOptions {
  readonly issuer?: string;
  readonly expiring?: number;
}

async function list(user: User, options: Options): Promise<Output<'GET /v1/certificates'>> {
  const { offset = 0, limit, expiring } = options;
  const issuer = options.issuer === undefined ? undefined : (await user.party(options.issuer)).id;
  if (options.at) {
    const expiringWithin = expiring === undefined ? undefined : Math.ceil(expiring / 1000);
    return (await user.controller()).call('GET /v1/certificates', { issuer, expiringWithin, offset, limit });
  }
  const wanted = issuer ?? (options.as === undefined ? undefined : user.key().id);
  const all = [...user.home.shelf.values()]
    .filter((held) => held.issuer === (wanted ?? held.issuer))
    .filter(({ revoked, notAfter }) => expiring === undefined || (!revoked && notAfter < Date.now() + expiring))
    .sort((a, b) => a.issuer.localeCompare(b.issuer) || a.label.localeCompare(b.label));
  return { total: all.length, certificates: all.slice(offset, offset + (limit ?? all.length)).map(viewAsHeld) };
}

async function run(options: Options): Promise<void> {
  const page = await list(new User(options), options);
  const rows = page.certificates.map(({ issuer, label, serial, standing, notAfter }) => [
    issuer,
    label,
    serial,
    standing,
    notAfter,
  ]);
  print(options, page, () => table(['ISSUER', 'LABEL', 'SERIAL', 'STANDING', 'UNTIL'], rows));
  remarkOnRest(page.total, rows.length, options.offset);
}

export function define(program: Command): void {
  paged(
    acting(
      verb(
        program,
        'certificates',
        "List your certificates, or with --at a controller's",
        'certificates --as fed',
        'certificates --expiring 7d --at controllers/east.yaml',
      ),
    ),
  )
    .option('--issuer <principal>', 'only those that it signed')
    .option('--expiring <duration>', 'only those that end within this time', parseDuration)
    .action(run);
}
