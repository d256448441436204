import type { Command } from 'commander';
import { stringify } from 'yaml';
import { print } from '../../../cli/output.js';
import { acting, User, type UserOptions } from '../../../cli/user.js';
import { verb } from '../../../cli/verb.js';
import type { Output } from '../../../client/protocol/index.js';

function formatDescriptors({ prefix, routes, aggregate }: Output<'GET /v1/bgp/descriptors'>): string {
  const blocks = routes.map(({ neighbor, status, reason, path, bytes, trimmed, protocols, unknownProtocols }) => {
    const facts = {
      path: path || undefined,
      bytes,
      trimmed: trimmed || undefined,
      ...protocols,
      'unknown protocols': unknownProtocols.join(', ') || undefined,
    };
    const lines = stringify(facts, { lineWidth: 0 }).trimEnd().replace(/^/gm, '  ');
    return `${prefix} from ${neighbor}: ${status}${reason ? `; ${reason}` : ''}\n${lines}`;
  });
  if (routes.length === 0) blocks.push(`no route covers ${prefix}`);
  if (aggregate?.obstacle) blocks.push(`${aggregate.prefix} is not aggregated: ${aggregate.obstacle}`);
  else if (aggregate) blocks.push(`${aggregate.prefix} is the aggregate of ${aggregate.parts.join(', ')}`);
  return blocks.join('\n\n');
}

async function run(prefix: string, options: UserOptions): Promise<void> {
  const answer = await (await new User(options).controller()).call('GET /v1/bgp/descriptors', { prefix });
  if (answer.routes.length === 0) process.exitCode = 1;
  print(options, answer, () => formatDescriptors(answer));
}

/** Adds to the verb `bgp`, which the feature bgp has defined. */
export function define(program: Command): void {
  const bgp = program.commands.find((command) => command.name() === 'bgp') as Command;
  const example = 'bgp descriptors 203.0.113.7 --at controllers/bgp.yaml';
  acting(verb(bgp, 'descriptors <prefix>', 'Show what the descriptors of each route say', example)).action(run);
}
