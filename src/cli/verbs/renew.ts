import type { Command } from 'commander';
import { parseDuration } from '../../base/time/index.js';
import { checkHeard, type IssueOptions, lasting, report, save, saving } from '../issuing.js';
import { remark } from '../output.js';
import { User } from '../user.js';
import { verb } from '../verb.js';

async function run(
  options: IssueOptions & { within?: number; expired?: boolean; skipUnreachable?: boolean },
): Promise<void> {
  const { participant, at } = await new User(options).customer();
  checkHeard(options, participant, 'renewal');
  const receipt = await participant.renew(options.within ?? parseDuration('30d'), {
    at,
    lifetime: options.for,
    expired: options.expired,
    skipUnreachable: options.skipUnreachable,
  });
  const skipped = participant.audience(at).filter(({ id }) => !receipt.told.some((told) => told.id === id));
  if (receipt.certificates.length > 0 && (skipped.length > 0 || receipt.told.length === 0)) {
    const who = receipt.told.length === 0 ? 'any controller' : skipped.map(({ id }) => id).join(', ');
    remark(`warning: renewed what this home has, without asking or telling ${who}`);
  }
  if (receipt.certificates.length > 0) save(options, participant, receipt.certificates);
  for (const { label, revoked, notAfter } of participant.wallet.issued())
    if (!revoked && notAfter <= Date.now() && !options.expired)
      remark(`note: \`${label}\` has expired, and only --expired renews it`);
  report(options, receipt, `renewed ${receipt.certificates.length} of the certificates of ${participant.id}`);
}

export function define(program: Command): void {
  saving(
    lasting(
      verb(
        program,
        'renew',
        'Sign again, unchanged, those of your certificates that end soon',
        'renew --within 60d --as fed',
      ),
      'as long as before',
    ),
  )
    .option('--within <duration>', 'how soon; by default 30d', parseDuration)
    .option('--expired', 'also bring back those that have ended')
    .option('--skip-unreachable', 'go on without the controllers that do not answer')
    .action(run);
}
