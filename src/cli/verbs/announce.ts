import type { Command } from 'commander';
import { parsePrefix } from '../../base/net/index.js';
import { type IssueOptions, lasting, report } from '../issuing.js';
import { type CarrierOptions, readCarriers, withCarriers } from '../rules.js';
import { User } from '../user.js';
import { verb } from '../verb.js';

async function run(text: string, options: IssueOptions & CarrierOptions): Promise<void> {
  const prefix = parsePrefix(text);
  const user = new User(options);
  const { participant, at } = await user.customer();
  const receipt = await participant.announce(prefix, {
    at,
    lifetime: options.for,
    carriers: readCarriers(options, user.names),
  });
  report(
    options,
    receipt,
    receipt.told.length > 0 ? `announced ${prefix}` : `${prefix} will be announced once you stitch to a provider`,
  );
}

export function define(program: Command): void {
  withCarriers(
    lasting(
      verb(
        program,
        'announce <prefix>',
        'Announce a prefix to your providers, and say who may carry what is sent to it',
        'announce 10.1.0.0/16 --any-of fed:secure --as alice',
      ),
    ),
  ).action(run);
}
