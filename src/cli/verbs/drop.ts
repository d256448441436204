import type { Command } from 'commander';
import { TrustplexError } from '../../base/errors/index.js';
import { ID_PATTERN, type Principal, readOwn, type Token, tokenOf } from '../../trust/index.js';
import { checkHeard, type IssueOptions, report, save, saving } from '../issuing.js';
import { labelOf } from '../labels.js';
import { acting, User } from '../user.js';
import { verb } from '../verb.js';

async function grantOf(user: User, holder: Principal, what: string, giver: string | undefined): Promise<Token> {
  if (giver !== undefined) {
    const { id } = await user.party(giver);
    return tokenOf(id, await labelOf(user, id, what, holder));
  }
  if (ID_PATTERN.test(what)) return what as Token;
  const help = `name who gave it, as in \`trustplex drop ${what} fed\`, or give the grant's token`;
  throw new TrustplexError('invalid', 'bad-usage', `\`${what}\` is not a token`, help);
}

async function run(
  what: string,
  giver: string | undefined,
  options: IssueOptions & { network?: boolean },
): Promise<void> {
  const user = new User(options);
  const done = `dropped \`${what}\`${giver === undefined ? '' : ` from ${giver}`}`;
  if (options.network) {
    const client = await user.controller();
    const network = await client.contact();
    const token = await grantOf(user, network.id, what, giver);
    const { credentials } = await client.call('DELETE /v1/credentials/:token', { token });
    return report(options, { certificates: [readOwn(credentials)], told: [network] }, done);
  }
  const { participant, at } = await user.customer();
  checkHeard(options, participant, 'change');
  const receipt = await participant.drop(await grantOf(user, participant.id, what, giver), { at });
  save(options, participant, receipt.certificates);
  report(options, receipt, done);
}

export function define(program: Command): void {
  saving(
    acting(
      verb(
        program,
        'drop <what> [giver]',
        'Give up a prefix or a tag that you have taken up, or any grant by its token',
        'drop 10.1.0.0/16 fed --as alice',
        'drop nice rater --network --at controllers/east.yaml',
      ),
    ),
  )
    .option('--network', 'have the controller drop it for itself')
    .action(run);
}
