import type { Command } from 'commander';
import { TrustplexError } from '../../base/errors/index.js';
import { checkHeard, type IssueOptions, save, saving } from '../issuing.js';
import { labelOf } from '../labels.js';
import { reportRemoval } from '../removal.js';
import { acting, User } from '../user.js';
import { verb } from '../verb.js';

async function run(what: string, holder: string | undefined, options: IssueOptions): Promise<void> {
  const user = new User(options);
  const label = await labelOf(user, user.key().id, what, holder);
  const { participant, at } = await user.customer();
  checkHeard(options, participant, 'revocation');
  const receipt = await participant.revoke(label, { at }).catch((error) => {
    if (options.out === undefined || !(error instanceof TrustplexError) || error.kind !== 'unavailable') throw error;
    const revocation = participant.wallet.own(label) && participant.wallet.revocation(label);
    if (!revocation) throw error;
    participant.wallet.keep([revocation]);
    save(options, participant, [revocation]);
    const help = `the revocation is in ${options.out}: hand it to \`trustplex publish\`, or repeat this command`;
    throw new TrustplexError(error.kind, error.code, error.message, help);
  });
  save(options, participant, receipt.certificates);
  await reportRemoval(options, participant, receipt, {
    done: `revoked \`${label}\``,
    signed: `the revocation of \`${label}\``,
    narrow: holder === undefined,
  });
}

export function define(program: Command): void {
  saving(
    acting(
      verb(
        program,
        'revoke <what> [holder]',
        'Take back a prefix or a tag from a holder, or any certificate by its label',
        'revoke 10.1.0.0/16 alice --as fed',
        'revoke secure east --as fed',
        'revoke charter --as fed',
      ),
    ),
  ).action(run);
}
