import type { Command } from 'commander';
import { parseDuration } from '../../schedule/index.js';
import { checkHeard, type IssueOptions, lasting, report, save, saving } from '../issuing.js';
import { remark } from '../output.js';
import { User } from '../user.js';
import { verb } from '../verb.js';

async function run(options: IssueOptions & { within?: number; expired?: boolean }): Promise<void> {
  const { participant, at } = await new User(options).customer();
  checkHeard(options, participant, 'renewal');
  const receipt = await participant.renew(options.within ?? parseDuration('30d'), {
    at,
    lifetime: options.for,
    expired: options.expired,
  });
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
    .action(run);
}
