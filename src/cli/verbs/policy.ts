import type { Command } from 'commander';
import { parseRegion } from '../../base/net/index.js';
import { labels } from '../../trust/index.js';
import { checkHeard, type IssueOptions, lasting, pending, report } from '../issuing.js';
import { print, remarkOnRest, table } from '../output.js';
import { reportRemoval } from '../removal.js';
import { type CarrierOptions, readDirection, requireCarriers, withCarriers } from '../rules.js';
import { acting, User, type UserOptions } from '../user.js';
import { type PageOptions, paged, plainVerb, verb } from '../verb.js';

async function set(way: string, src: string, dst: string, options: IssueOptions & CarrierOptions): Promise<void> {
  const [direction, region] = [readDirection(way), parseRegion(src, dst)];
  const user = new User(options);
  const { participant, at } = await user.customer();
  const carriers = requireCarriers(options, user.names);
  const receipt = await participant.setPolicy(direction, region, carriers, { at, lifetime: options.for });
  report(options, receipt, `set the ${direction} policy for ${region}${pending(receipt)}`);
}

async function retract(way: string, src: string, dst: string, options: UserOptions): Promise<void> {
  const [direction, region] = [readDirection(way), parseRegion(src, dst)];
  const { participant, at } = await new User(options).customer();
  if (!participant.wallet.own(labels.policy(direction, region))) checkHeard(options, participant, 'retraction', false);
  await reportRemoval(options, participant, await participant.retractPolicy(direction, region, { at }), {
    done: `retracted the ${direction} policy for ${region}`,
    signed: `the retraction of the ${direction} policy for ${region}`,
  });
}

async function list(options: UserOptions & PageOptions): Promise<void> {
  const { offset, limit } = options;
  const page = await (await new User(options).controller()).call('GET /v1/policies', { offset, limit });
  const rows = page.policies.map(({ direction, src, dst, issuer, standing }) => [
    direction,
    src,
    dst,
    issuer,
    standing,
  ]);
  print(options, page, () => table(['DIRECTION', 'FROM', 'TO', 'ISSUER', 'STANDING'], rows));
  remarkOnRest(page.total, rows.length, offset);
}

export function define(program: Command): void {
  const example = "policy set outbound 10.1.0.0/16 '*' --any-of fed:secure --as alice";
  const policy = plainVerb(program, 'policy', 'Set, retract and list path policies', example);
  withCarriers(
    lasting(verb(policy, 'set <direction> <src> <dst>', 'Say which networks may carry a region', example)),
  ).action(set);
  acting(
    verb(
      policy,
      'retract <direction> <src> <dst>',
      'End a policy',
      "policy retract outbound 10.1.0.0/16 '*' --as alice",
    ),
  ).action(retract);
  paged(acting(verb(policy, 'list', 'List the policies in force', 'policy list --as alice'))).action(list);
}
