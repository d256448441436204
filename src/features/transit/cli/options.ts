import { type Command, Option } from 'commander';
import { parseRegion } from '../../../base/net/index.js';
import { optionalRules, type RuleOptions, withLinks } from '../../../cli/rules.js';
import { acting, User, type UserOptions } from '../../../cli/user.js';
import { wholeNumber } from '../../../cli/verb.js';
import { type Client, encodings } from '../../../client/index.js';
import type { Input } from '../../../client/protocol/index.js';
import { type Certificate, readOwn, signCertificate } from '../../../trust/index.js';
import { parseBandwidth, parseLatency, parseLoss } from '../core/index.js';

export interface WishOptions extends UserOptions, RuleOptions {
  readonly bandwidth: number;
  readonly prefer: 'price' | 'latency';
  readonly maxPrice?: number;
  readonly maxLatency?: number;
  readonly maxLoss?: number;
  readonly advertised?: number;
}

/** The rules of a query are needed only until it is answered. */
const QUERY_LIFETIME = 600_000;

export function withBandwidth(command: Command): Command {
  return command.addOption(
    new Option('--bandwidth <rate>', 'such as 500kbit or 20Mbit').argParser(parseBandwidth).default(1000, '1Mbit'),
  );
}

/** Adds the options that say which paths will do. */
export function withPathOptions(command: Command): Command {
  return withLinks(
    withBandwidth(acting(command))
      .addOption(
        new Option('--prefer <measure>', 'the cheapest path, or the fastest')
          .choices(['price', 'latency'])
          .default('price'),
      )
      .option('--max-price <n>', 'for a megabit a second for a day', wholeNumber)
      .option('--max-latency <time>', 'one way, such as 40ms', parseLatency)
      .option('--max-loss <share>', 'such as 0.5%', parseLoss)
      .option('--advertised <n>', 'follow the nth extra path that the BGP route to the destination lists', wholeNumber)
      .option('--rules <file>', 'only paths for which these rules prove suitable(?Networks, ?Price, ?Latency, ?Loss)'),
  );
}

/** The caller's credentials and policies, and what some more certificates link. */
export function supportOf(user: User, { key }: Client, more: readonly Certificate[] = []): string[] {
  const { wallet } = user.participant(key);
  return encodings([...new Set([...wallet.dossier(), ...wallet.support(more)])]);
}

export async function readPathOptions(
  src: string,
  dst: string,
  options: WishOptions,
): Promise<{ user: User; client: Client; wishes: Input<'POST /v1/transit/paths'> }> {
  const region = parseRegion(src, dst);
  const user = new User(options);
  const client = await user.controller();
  const { bandwidth: kilobits, prefer, maxPrice, maxLatency, maxLoss, advertised } = options;
  const own = optionalRules(options, user.names);
  const draft = own && user.participant(client.key).wallet.statements.pathQuery(own);
  const rules =
    draft &&
    signCertificate(client.key, draft, { serial: 1, notBefore: Date.now(), notAfter: Date.now() + QUERY_LIFETIME });
  const support = supportOf(user, client, rules ? [readOwn(rules)] : []);
  return {
    user,
    client,
    wishes: {
      src: String(region.src),
      dst: String(region.dst),
      kilobits,
      prefer,
      maxPrice,
      maxLatency,
      maxLoss,
      advertised,
      rules,
      support,
    },
  };
}
