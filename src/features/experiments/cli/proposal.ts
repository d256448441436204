import { type Command, InvalidArgumentError } from 'commander';
import { TrustplexError } from '../../../base/errors/index.js';
import { readText } from '../../../base/files/index.js';
import { print, remark, table } from '../../../cli/output.js';
import { acting, User, type UserOptions } from '../../../cli/user.js';
import { collectList, plainVerb, verb, wholeNumber } from '../../../cli/verb.js';
import type { Client } from '../../../client/index.js';
import type { Input, Output } from '../../../client/protocol/index.js';
import type { Principal } from '../../../trust/index.js';
import { checkCapability } from '../core/index.js';
import { approve, tunnelIdentity } from '../pop/index.js';
import { Researcher } from './researcher.js';
import { describeCapabilities, describeTerms } from './view.js';

type Proposal = Output<'POST /v1/proposals'>;

interface TermOptions extends UserOptions {
  readonly ipv4?: number;
  readonly ipv6?: number;
  readonly asns?: number;
  readonly capability?: Record<string, number>;
  readonly for?: string;
  readonly rate?: string;
}

const EDITION = ['--edition <edition>', 'only if it is still as `proposal list` showed it, with this edition'] as const;

function capability(value: string, earlier: Record<string, number> = {}): Record<string, number> {
  const pairs = value.split(',').map((item) => {
    const [, name = '', count] = /^\s*([^=\s]+)\s*=\s*(\d{1,4})\s*$/.exec(item) ?? [];
    if (count === undefined) throw new InvalidArgumentError('Write it with a count, like `poisoning=2`.');
    return [checkCapability(name), Number(count)];
  });
  return { ...earlier, ...Object.fromEntries(pairs) };
}

function withTerms(command: Command): Command {
  return acting(command)
    .option('--ipv4 <n>', 'how many IPv4 prefixes from the pool', wholeNumber)
    .option('--ipv6 <n>', 'how many IPv6 prefixes', wholeNumber)
    .option('--asns <n>', 'how many AS numbers', wholeNumber)
    .option('--capability <name=count>', 'poisoning, communities, large-communities, attributes or transit', capability)
    .option('--for <duration>', 'the term, such as 90d')
    .option('--rate <rate>', 'the most traffic each way at each PoP, such as 10Mbit');
}

function termsOf({
  ipv4,
  ipv6,
  asns,
  capability: capabilities,
  for: term,
  rate,
}: TermOptions): Pick<Input<'POST /v1/proposals'>, 'ipv4' | 'ipv6' | 'asns' | 'capabilities' | 'term' | 'rate'> {
  return { ipv4, ipv6, asns, capabilities, term, rate };
}

async function submit(
  name: string,
  options: TermOptions & { title?: string; contact?: string; description?: string; file?: string },
): Promise<void> {
  const { title, contact, file } = options;
  const description = file === undefined ? options.description : readText(file).text.trim();
  if (!description || (file !== undefined && options.description !== undefined))
    throw new TrustplexError(
      'invalid',
      'bad-usage',
      'say what the experiment does, with one of `--description` and `--file`',
    );
  const researcher = new Researcher(options);
  const client = await researcher.entry();
  const tunnelKey = tunnelIdentity(researcher.key).fingerprint;
  const proposal = await client.call('POST /v1/proposals', {
    name,
    title,
    contact,
    description,
    tunnelKey,
    ...termsOf(options),
  });
  await researcher.remember(client);
  print(options, proposal, () => `proposed ${name}; \`trustplex proposal list\` shows the answer`);
}

async function list(options: UserOptions): Promise<void> {
  const client = await (options.at ? new User(options).controller() : new Researcher(options).entry());
  const page = await client.call('GET /v1/proposals');
  const rows = page.proposals.map(
    ({
      name,
      principal,
      state,
      ipv4 = 1,
      ipv6 = 0,
      asns = 0,
      capabilities,
      term,
      rate,
      title,
      description,
      rejection,
      edition,
    }) => [
      name,
      principal,
      state === 'rejected' ? `rejected: ${rejection}` : state,
      `${ipv4} IPv4, ${ipv6} IPv6, ${asns} AS`,
      describeCapabilities(capabilities),
      term,
      rate,
      (title ?? description).slice(0, 60),
      edition,
    ],
  );
  print(options, page, () =>
    table(['NAME', 'KEY', 'STATE', 'WANTS', 'CAPABILITIES', 'TERM', 'RATE', 'ABOUT', 'EDITION'], rows),
  );
}

/** Anyone can propose under any name, so a name must fit one proposal alone, and no other key that we know. */
async function find(
  user: User,
  client: Client,
  who: string,
): Promise<{ principal: Principal; proposal: Proposal | undefined }> {
  const [{ proposals }, { experiments }] = await Promise.all([
    client.call('GET /v1/proposals'),
    client.call('GET /v1/experiments'),
  ]);
  const running = experiments.filter(({ name }) => name === who);
  const known = (await user.party(who).catch(() => undefined))?.id;
  const named = proposals.filter(({ name, principal }) => name === who || principal === known);
  const keys = (running.length > 0 ? running : named).map(({ principal }) => principal);
  if (keys.length > 1)
    throw new TrustplexError(
      'conflict',
      'ambiguous',
      `${keys.length} proposals go by \`${who}\``,
      `name the key: ${keys.join(' or ')}`,
    );
  const principal = keys[0] ?? known;
  if (!principal)
    throw new TrustplexError(
      'not-found',
      'unknown-proposal',
      `no proposal that you may see is named \`${who}\``,
      'see `trustplex proposal list`',
    );
  return { principal, proposal: proposals.find((one) => one.principal === principal) };
}

async function approval(
  who: string,
  options: TermOptions & { prefix?: string[]; asn?: string[]; name?: string; edition?: string; dryRun?: boolean },
): Promise<void> {
  const user = new User(options);
  const contact = await (await user.controller()).contact();
  const approver = user.participant();
  const client = approver.client(contact);
  const { principal, proposal } = await find(user, client, who);
  const terms = termsOf(options);
  const input = {
    ...terms,
    principal,
    edition: options.edition,
    name: options.name,
    prefixes: options.prefix,
    asns: options.asn ?? terms.asns,
  };
  const { receipt: _receipt, ...answer } = options.dryRun
    ? { ...(await client.call('POST /v1/approvals', { ...input, dryRun: true })), receipt: undefined }
    : await approve(approver, contact, input);
  if (proposal?.state === 'rejected') remark(`note: it had been rejected: ${proposal.rejection}`);
  const left = Object.keys(proposal?.capabilities ?? {}).filter((name) => !(name in answer.terms.capabilities));
  if (left.length > 0)
    remark(`note: it asked for ${describeCapabilities(proposal?.capabilities)}; only \`--capability\` grants one`);
  print(
    options,
    answer,
    () =>
      `${answer.terms.name} ${answer.issued ? 'has' : 'would have'}, for ${answer.term}: ${describeTerms(answer.terms)}`,
  );
}

async function reject(who: string, reason: string, options: UserOptions & { edition?: string }): Promise<void> {
  const user = new User(options);
  const client = user.client(await (await user.controller()).contact(), user.key());
  const proposal = await client.call('POST /v1/rejections', {
    principal: (await find(user, client, who)).principal,
    edition: options.edition,
    reason,
  });
  print(options, proposal, () => `rejected ${proposal.name}`);
}

export function define(program: Command): void {
  const example = 'proposal submit anycast --description "Measures catchments" --ipv4 1 --at https://pop.example:7400';
  const group = plainVerb(program, 'proposal', 'Propose an experiment, or decide on a proposal', example);
  withTerms(verb(group, 'submit <name>', 'Propose an experiment', example))
    .option('--title <text>', 'one line')
    .option('--description <text>', 'its goals and its plan')
    .option('--file <file>', 'the same, from a file')
    .option('--contact <text>', 'how to reach you')
    .action(submit);
  acting(
    verb(group, 'list', 'Show your proposal; or as an approver, all', 'proposal list --as admin --at east'),
  ).action(list);
  withTerms(
    verb(
      group,
      'approve <who>',
      'Issue the certificates of an experiment, or change them',
      'proposal approve anycast --for 90d --capability poisoning=2 --as admin --at east',
    ),
  )
    .option('--prefix <prefix>', 'these prefixes of the pool, and no others', collectList)
    .option('--asn <asn>', 'these AS numbers of the pool', collectList)
    .option('--name <name>', 'its name, if it made no proposal')
    .option(...EDITION)
    .option('--dry-run', 'only show what it would get')
    .action(approval);
  acting(
    verb(
      group,
      'reject <who> <reason>',
      'Turn a proposal down',
      'proposal reject anycast "Too many poisoned ASes" --as admin --at east',
    ),
  )
    .option(...EDITION)
    .action(reject);
}
