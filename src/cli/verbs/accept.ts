import type { Command } from 'commander';
import { TrustplexError } from '../../base/errors/index.js';
import { type IssueOptions, lasting, pending, report } from '../issuing.js';
import { optionalRules, type RuleOptions, withLinks } from '../rules.js';
import { User } from '../user.js';
import { verb } from '../verb.js';

async function run(
  whom: string[],
  options: IssueOptions & RuleOptions & { anyone?: boolean; nobody?: boolean },
): Promise<void> {
  const user = new User(options);
  const { participant, at } = await user.customer();
  const { names } = user;
  const rules = optionalRules(options, names);
  if ([whom.length > 0 || rules, options.anyone, options.nobody].filter(Boolean).length !== 1)
    throw new TrustplexError(
      'invalid',
      'bad-usage',
      'give tags, principals or `--rules`; or `--anyone`; or `--nobody`',
    );
  const acceptance = {
    anyone: options.anyone,
    tags: whom.filter((text) => text.includes(':')).map((tag) => names.tag(tag)),
    principals: whom.filter((text) => !text.includes(':')).map((name) => names.principal(name)),
    rules,
  };
  const receipt = await participant.accept(acceptance, { at, lifetime: options.for });
  const accepted = [...whom, ...(rules ? ['whom its rules welcome'] : [])].join(', ');
  report(
    options,
    receipt,
    `${participant.id} accepts ${accepted || (options.anyone ? 'anyone' : 'nobody')}${pending(receipt)}`,
  );
}

export function define(program: Command): void {
  withLinks(
    lasting(
      verb(
        program,
        'accept [whom...]',
        'Say with whom you will talk: tags as ROOT:NAME, and principals. It replaces what you said before.',
        'accept fed:member bob --as alice',
      ),
    ),
  )
    .option('--anyone', 'whoever accepts you')
    .option('--nobody', 'close all connections')
    .option('--rules <file>', 'also those for whom these rules prove welcome(?Other)')
    .action(run);
}
