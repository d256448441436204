import type { Command } from 'commander';
import { TrustplexError } from '../../base/errors/index.js';
import { readCertificates } from '../../client/home/key-file.js';
import { encodings } from '../../client/index.js';
import { report } from '../issuing.js';
import { acting, User, type UserOptions } from '../user.js';
import { verb } from '../verb.js';

async function run(file: string, options: UserOptions & { network?: boolean }): Promise<void> {
  const user = new User(options);
  const [grant, ...support] = readCertificates(file);
  const done = `took up \`${grant.label}\` from ${grant.issuer}`;
  const check = (holder: string): void => {
    if (grant.logic.includes(holder)) return;
    throw new TrustplexError(
      'invalid',
      'not-the-holder',
      `${file} grants nothing to ${holder}`,
      grant.revoked
        ? 'it is a revocation: hand it over with `trustplex publish`'
        : `see \`trustplex show ${file}\`${options.network ? '' : '; for a grant to your network, add `--network`'}`,
    );
  };
  if (options.network) {
    const client = await user.controller();
    const network = await client.contact();
    check(network.id);
    await client.call('POST /v1/credentials', { certificates: encodings([grant]), support: encodings(support) });
    return report(options, { certificates: [grant], told: [network] }, done);
  }
  const { participant, at } = await user.customer();
  check(participant.id);
  report(options, await participant.takeUp([grant], support, { at }), done);
}

export function define(program: Command): void {
  acting(
    verb(
      program,
      'take <file>',
      'Take up a grant that came as a file',
      'take alice.cert --as alice',
      'take east.cert --network --at controllers/east.yaml',
    ),
  )
    .option('--network', 'have the controller take it up for itself')
    .action(run);
}
