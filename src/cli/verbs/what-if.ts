import type { Command } from 'commander';
import { parseRegion } from '../../base/net/index.js';
import { standardTemplates } from '../../client/home/standard.js';
import type { Output } from '../../client/protocol/index.js';
import { type Draft, type Principal, revocation, Statements } from '../../trust/index.js';
import { labelOf } from '../labels.js';
import { print, remark, table } from '../output.js';
import { type CarrierOptions, readDirection, readRules, requireCarriers, withCarriers, withLinks } from '../rules.js';
import { acting, User, type UserOptions } from '../user.js';
import { plainVerb, verb } from '../verb.js';

type Options = UserOptions & CarrierOptions & { readonly issuer?: string };

function describe({ totals, routes, links, closed, flows }: Output<'POST /v1/previews'>): string {
  const path = (networks: string[] | undefined): string => networks?.join(' ') ?? 'dropped';
  const routeRows = routes.map(({ src, dst, before, after }) => [src, dst, path(before), path(after)]);
  const flowRows = flows.map((flow) => [flow.change, flow.switch, flow.table, flow.match, flow.effect]);
  return [
    `${totals.routes} routes and ${totals.flows} flows would change here`,
    ...links.map(({ party, trouble }) => `the link to ${party} would ${trouble ? `go down: ${trouble}` : 'come up'}`),
    ...closed.map(({ source, prefix }) => `the connection from ${source} to ${prefix} would close`),
    ...(routes.length > 0 ? [table(['FROM', 'TO', 'NOW', 'THEN'], routeRows)] : []),
    ...(flows.length > 0 ? [table(['CHANGE', 'SWITCH', 'TABLE', 'MATCH', 'EFFECT'], flowRows)] : []),
  ].join('\n');
}

async function ask(
  options: Options,
  draft: (user: User, statements: Statements, issuer: Principal) => Draft | Promise<Draft>,
): Promise<void> {
  const user = new User(options);
  const client = await user.controller();
  const issuer = options.issuer === undefined ? client.key.id : (await user.party(options.issuer)).id;
  const { label, logic, links } = await draft(user, new Statements(issuer, standardTemplates()), issuer);
  const preview = await client.call('POST /v1/previews', { suppose: [{ issuer, label, logic, links: [...links] }] });
  print(options, preview, () => describe(preview));
  if (preview.routes.some(({ after }) => !after))
    remark('note: neighbours might then offer paths that they do not offer now');
}

export function define(program: Command): void {
  const example = 'what-if revoke secure west --issuer fed --at controllers/east.yaml';
  const whatIf = plainVerb(
    program,
    'what-if',
    'Show which routes and flows would change at a controller, and change nothing',
    example,
  );
  const supposing = (usage: string, summary: string, sample: string): Command =>
    acting(verb(whatIf, usage, summary, sample)).option(
      '--issuer <principal>',
      'who would sign it, if not you; for operators',
    );
  supposing('revoke <what> [holder]', 'If a prefix, a tag or any certificate were taken back', example).action(
    (what: string, holder: string | undefined, options: Options) =>
      ask(options, async (user, _, issuer) => revocation(await labelOf(user, issuer, what, holder))),
  );
  withCarriers(
    supposing(
      'policy <direction> <src> <dst>',
      'If a policy were set',
      "what-if policy outbound 10.1.0.0/16 '*' --avoid west --as alice",
    ),
  ).action((way: string, src: string, dst: string, options: Options) =>
    ask(options, (user, statements) =>
      statements.policy(readDirection(way), parseRegion(src, dst), requireCarriers(options, user.names)),
    ),
  );
  withLinks(
    supposing(
      'issue <label> <file>',
      'If a rule file were issued',
      'what-if issue charter charter.trust --issuer fed --at controllers/east.yaml',
    ),
  ).action((label: string, file: string, options: Options) =>
    ask(options, (user, statements) => statements.custom(label, readRules(file, options, user.names))),
  );
}
