import type { Path } from '../../base/files/index.js';
import { parsePrefix } from '../../base/net/index.js';
import type { Names } from '../../client/home/names.js';
import { readParameter } from '../../client/home/parameter.js';
import { standardRules } from '../../client/home/standard.js';
import { parseUrl } from '../../client/index.js';
import { checkTypes, type TypeCheck } from '../../logic/index.js';
import { controllerSignatures, type Principal, type TrustSettings } from '../../trust/index.js';
import type { ConfigReader, NamingReader } from './reader.js';

/** A controller that we ask for replacements and revocations. */
export interface PublicationPoint {
  readonly url: string;
  readonly id: Principal | undefined;
}

export interface Publication {
  readonly points: readonly PublicationPoint[];
  readonly pollEvery: number;
}

/** Each member is a principal, or as `ROOT:NAME`, whoever has a tag. */
export function readCircle(
  reader: NamingReader<unknown>,
  at: Path,
  members: readonly string[] = [],
): TrustSettings['peers'] {
  const circle = { principals: [] as Principal[], tags: [] as string[] };
  for (const [index, member] of members.entries()) {
    if (member.includes(':')) circle.tags.push(reader.tag([...at, index], member));
    else circle.principals.push(reader.principal([...at, index], member));
  }
  return circle;
}

/** Nothing if the rules are just those that we ship, which need no check at every start. */
export function checkTrustTypes(
  { rules, parameters }: TrustSettings,
  names: Names,
  listNesting?: number,
): TypeCheck | undefined {
  const shipped = new Set(standardRules().map(({ text }) => text));
  if (rules.every(({ text }) => shipped.has(text))) return undefined;
  return checkTypes(rules, {
    signatures: controllerSignatures(rules, names.ids, listNesting),
    parameters,
    listNesting,
  });
}

/** In the result's rules, each value is written as its type. Throws for one that cannot be. */
export function readTrust(reader: ConfigReader): TrustSettings {
  const trust = readAsWritten(reader);
  const checked = checkTrustTypes(trust, reader.names, reader.value.limits?.listNesting);
  if (checked?.errors[0]) throw checked.errors[0];
  return { ...trust, rules: checked?.sources ?? trust.rules };
}

function readAsWritten(reader: ConfigReader): TrustSettings {
  const { trust = {}, dataplane } = reader.value;
  const { roots = [], admit = {}, subscribe = [], rules = [], parameters = {} } = trust;
  const folder = trust.standardRules && reader.path(trust.standardRules);
  return {
    roots: roots.map(({ principal, prefixes = [] }, index) => ({
      principal: reader.principal(['trust', 'roots', index, 'principal'], principal),
      prefixes: prefixes.map((prefix, at) =>
        reader.read(['trust', 'roots', index, 'prefixes', at], () => parsePrefix(prefix)),
      ),
    })),
    operators: readCircle(reader, ['trust', 'operators'], trust.operators),
    customers: {
      ...readCircle(reader, ['trust', 'admit', 'customers'], admit.customers),
      holders: admit.holders === true,
    },
    peers: readCircle(reader, ['trust', 'admit', 'peers'], admit.peers),
    buyers: readCircle(reader, ['trust', 'admit', 'buyers'], admit.buyers),
    partners: readCircle(reader, ['trust', 'admit', 'partners'], admit.partners),
    reservedPorts: Object.entries(dataplane?.ports ?? {}).flatMap(([port, { for: users = [] }]) =>
      users.map((user, at) => ({ port, principal: reader.principal(['dataplane', 'ports', port, 'for', at], user) })),
    ),
    subscriptions: subscribe.map(({ authority, label }, index) => ({
      authority: reader.principal(['trust', 'subscribe', index, 'authority'], authority),
      label,
    })),
    rules: [
      ...reader.read(['trust', 'standardRules'], () => standardRules(folder)),
      ...rules.map((file, index) => reader.file(['trust', 'rules', index], file)),
    ],
    parameters: Object.fromEntries(
      Object.entries(parameters).map(([name, value]) => {
        const at = ['trust', 'parameters', name];
        return [name, reader.read(at, () => readParameter(value, (root) => reader.principal(at, root)))];
      }),
    ),
  };
}

/** Controllers, each as a URL, or with the principal that must answer there. */
export function readPoints(
  reader: ConfigReader,
  path: Path,
  points: readonly (string | { url: string; principal?: string })[],
): PublicationPoint[] {
  return points.map((point, index) => {
    const at = [...path, index];
    const { url, principal } = typeof point === 'string' ? { url: point, principal: undefined } : point;
    return {
      url: reader.read([...at, 'url'], () => parseUrl(url).origin),
      id: principal === undefined ? undefined : reader.principal([...at, 'principal'], principal),
    };
  });
}

export function readPublication(reader: ConfigReader): Publication {
  const { publicationPoints = [], pollEvery = '30s' } = reader.value.trust ?? {};
  const points = readPoints(reader, ['trust', 'publicationPoints'], publicationPoints);
  return { points, pollEvery: reader.duration(['trust', 'pollEvery'], pollEvery, '100ms') };
}
