import type { Command } from 'commander';
import { readCertificates } from '../../client/home/key-file.js';
import { encodings } from '../../client/index.js';
import { report } from '../issuing.js';
import { acting, User, type UserOptions } from '../user.js';
import { verb } from '../verb.js';

async function run(file: string, options: UserOptions): Promise<void> {
  const client = await new User(options).controller();
  const [subject, ...support] = readCertificates(file);
  await client.call('POST /v1/certificates', { certificates: encodings([subject]), support: encodings(support) });
  report(
    options,
    { certificates: [subject], told: [await client.contact()] },
    `published \`${subject.label}\` of ${subject.issuer}`,
  );
}

export function define(program: Command): void {
  acting(
    verb(
      program,
      'publish <file>',
      'Hand a certificate file, such as a revocation, to a controller',
      'publish revoked.cert --at controllers/east.yaml',
    ),
  ).action(run);
}
