import { existsSync } from 'node:fs';
import type { Command } from 'commander';
import { TrustplexError } from '../../base/errors/index.js';
import { readCertificates } from '../../client/home/key-file.js';
import type { CertificateView } from '../../routing/index.js';
import { viewAsHeld } from '../certificate-view.js';
import { print } from '../output.js';
import { readToken } from '../rules.js';
import { acting, User, type UserOptions } from '../user.js';
import { verb } from '../verb.js';

async function find(user: User, what: string, remote: boolean): Promise<CertificateView[]> {
  if (existsSync(what) || /\.cert$/.test(what)) return readCertificates(what).map(viewAsHeld);
  const token = readToken(what, user.names);
  if (remote) return [await (await user.controller()).call('GET /v1/certificates/:token', { token })];
  const held = user.home.shelf.get(token);
  if (held) return [viewAsHeld(held)];
  throw new TrustplexError(
    'not-found',
    'unknown-certificate',
    `${user.home.folder} has no certificate \`${what}\``,
    'ask a controller with `--at`',
  );
}

function describe({
  label,
  issuer,
  serial,
  token,
  notBefore,
  notAfter,
  standing,
  links,
  logic,
}: CertificateView): string {
  return [
    `${label}, from ${issuer}`,
    `  serial ${serial}, ${standing}, from ${notBefore} to ${notAfter}`,
    `  token ${token}`,
    ...links.map((link) => `  links ${link}`),
    ...logic.split('\n').flatMap((line) => (line === '' ? [] : `  | ${line}`)),
  ].join('\n');
}

async function run(what: string, options: UserOptions): Promise<void> {
  const certificates = await find(new User(options), what, options.at !== undefined);
  print(options, { certificates }, () => certificates.map(describe).join('\n\n'));
}

export function define(program: Command): void {
  acting(
    verb(
      program,
      'show <certificate>',
      'Show a certificate, by file, token or ISSUER/LABEL',
      'show alice.cert',
      'show fed/prefix/alice/10.1.0.0/16 --at east',
    ),
  ).action(run);
}
