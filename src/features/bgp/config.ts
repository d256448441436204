import { join } from 'node:path';
import type { Document, Path } from '../../base/files/index.js';
import { type Prefix, parseAddress, parsePrefix } from '../../base/net/index.js';
import { PACKAGE_FOLDER } from '../../base/package.js';
import { checkName } from '../../client/home/names.js';
import { readParameter } from '../../client/home/parameter.js';
import type { ConfigReader, NamingReader } from '../../controller/config/reader.js';
import { parseSocketAddress } from '../../controller/transport/index.js';
import { sha256 } from '../../trust/index.js';
import type { BgpSections, BgpSection as Section } from './config-schema.js';
import { BUILT_IN, each, readPolicyChoice } from './config-values.js';
import { LOCAL_FEED } from './core/constants.js';
import type { Announcement, NeighborOptions } from './core/index.js';
import { RulePolicy } from './core/policy/rules.js';
import { AS_TRANS, parseAsn } from './core/wire/as-path.js';
import { parseCommunity } from './core/wire/community.js';
import type { FeedsConfig } from './feeds/index.js';
import { readFeeds } from './feeds-config.js';
import type { PolicySource, SpeakerOptions } from './speaker/index.js';

type NeighborEntry = NonNullable<Section['neighbors']>[number];
type PolicyEntry = NonNullable<Section['policies']>[string];

export type BgpConfig = SpeakerOptions & FeedsConfig;

const SHIPPED_MODULES = new Map([['trustplex:adjacency', join(PACKAGE_FOLDER, 'dist/policies/adjacency.js')]]);
const NO_HOSTS = ['0.0.0.0/8', '224.0.0.0/4', '255.255.255.255', '::', 'ff00::/8'].map(parsePrefix);
const MAX_HOLD_TIME_MS = 65_535_000;
const MAX_TIMEOUT_MS = 3_600_000;

export function readAsn(reader: Document<unknown>, at: Path, text: string): number {
  const asn = reader.read(at, () => parseAsn(text));
  if (asn === 0 || asn === AS_TRANS) throw reader.error(at, `AS ${asn} is reserved, and no speaker may have it`);
  return asn;
}

function readPolicy(reader: ConfigReader<BgpSections>, name: string, entry: PolicyEntry, asn: number): PolicySource {
  const at = ['bgp', 'policies', name];
  const { rules, parameters = {}, steps, options, timeout } = entry;
  const module = SHIPPED_MODULES.get(entry.module ?? '') ?? entry.module;
  if (BUILT_IN.includes(reader.read(at, () => checkName(name))))
    throw reader.error(at, `\`${name}\` is built in, and cannot name a policy`);
  if ((rules === undefined) === (module === undefined))
    throw reader.error(at, 'a policy has either `rules` or a `module`');
  const stray = (rules ? ['options', 'timeout'] : ['parameters', 'steps']).find((key) => key in entry);
  if (stray) throw reader.error([...at, stray], `\`${stray}\` does not go with \`${rules ? 'rules' : 'module'}\``);
  if (module !== undefined) {
    const timeoutMs = timeout === undefined ? undefined : reader.duration([...at, 'timeout'], timeout, '100ms');
    if (timeoutMs && timeoutMs > MAX_TIMEOUT_MS) throw reader.error([...at, 'timeout'], '`timeout` must be at most 1h');
    const digest = sha256(reader.file([...at, 'module'], module).text);
    return { module: reader.path(module), digest, options, folder: reader.path('.'), timeout: timeoutMs };
  }
  const source = {
    rules: each(reader, [...at, 'rules'], rules ?? [], (file, place) => reader.file(place, file)),
    parameters: Object.fromEntries(
      Object.entries(parameters).map(([key, value]) => {
        const place = [...at, 'parameters', key];
        return [key, reader.read(place, () => readParameter(value, (root) => reader.principal(place, root)))];
      }),
    ),
    steps,
  };
  reader.read(at, () => new RulePolicy(source.rules, { ...source, asn }));
  return source;
}

function readNextHop(reader: Document<unknown>, at: Path, given: NeighborEntry['nextHop']): NeighborOptions['nextHop'] {
  if (given === undefined || given === 'self' || given === 'keep') return given;
  const addresses = each(reader, at, given, parseAddress);
  const odd = addresses.find((address) => NO_HOSTS.some((block) => block.contains(address)));
  if (odd) throw reader.error(at, `\`${odd.address}\` is not the address of a host`);
  if (new Set(addresses.map(({ family }) => family)).size === addresses.length) return addresses;
  throw reader.error(at, '`nextHop` takes one address of each family at most');
}

/** All of a neighbour but its policies. */
export function readSession(
  reader: NamingReader<unknown>,
  at: Path,
  entry: NeighborEntry,
  ownAsn: number,
): NeighborOptions {
  const time = (key: keyof NeighborEntry, least: string): number | undefined =>
    entry[key] === undefined ? undefined : reader.duration([...at, key], String(entry[key]), least);
  const addressOf = (key: 'address' | 'localAddress'): Prefix =>
    reader.read([...at, key], () => parseAddress(entry[key] ?? ''));
  const { families } = entry;
  const neighbor: NeighborOptions = {
    ...entry,
    name: reader.read([...at, 'name'], () => checkName(entry.name)),
    address: addressOf('address'),
    asn: readAsn(reader, [...at, 'asn'], entry.asn),
    localAddress: entry.localAddress === undefined ? undefined : addressOf('localAddress'),
    families: families && ([4, 6] as const).filter((family) => families.includes(`ipv${family}`)),
    holdTime: time('holdTime', '0s'),
    connectRetry: time('connectRetry', '100ms'),
    advertisementInterval: time('advertisementInterval', '0s'),
    staleTime: time('staleTime', '1s'),
    prefixLimitPause: time('prefixLimitPause', '1s'),
    nextHop: readNextHop(reader, [...at, 'nextHop'], entry.nextHop),
  };
  const { name, address, localAddress, holdTime, role } = neighbor;
  const faults: [unknown, string, string][] = [
    [name === LOCAL_FEED, 'name', `\`${LOCAL_FEED}\` is the name of our own routes`],
    [
      holdTime && (holdTime < 3000 || holdTime > MAX_HOLD_TIME_MS),
      'holdTime',
      '`holdTime` is 0s, or from 3s to 65535s',
    ],
    [localAddress && localAddress.family !== address.family, 'localAddress', 'it is not of the family of `address`'],
    [role && neighbor.asn === ownAsn, 'role', 'a neighbor in our own AS has no role'],
    [entry.requireRole && !role, 'requireRole', '`requireRole` needs a `role`'],
  ];
  for (const [broken, key, message] of faults) if (broken) throw reader.error([...at, key], message);
  return neighbor;
}

function readNeighbor(
  reader: ConfigReader<BgpSections>,
  at: Path,
  entry: NeighborEntry,
  ownAsn: number,
): NeighborOptions {
  const session = readSession(reader, at, entry, ownAsn);
  if (entry.passive && !reader.value.bgp?.listen?.length)
    throw reader.error([...at, 'passive'], 'a passive neighbor needs `bgp.listen`');
  return {
    ...session,
    import: readPolicyChoice(reader, [...at, 'import'], entry.import),
    export: readPolicyChoice(reader, [...at, 'export'], entry.export),
  };
}

function readOriginated(reader: ConfigReader<BgpSections>, entries: NonNullable<Section['originate']>): Announcement[] {
  const seen = new Set<string>();
  return entries.map((entry, index) => {
    const at = ['bgp', 'originate', index];
    const { prefix: text, communities: given = [], med } = typeof entry === 'string' ? { prefix: entry } : entry;
    const prefix = reader.read([...at, 'prefix'], () => parsePrefix(text));
    if (seen.size === seen.add(prefix.toString()).size) throw reader.error(at, `\`${prefix}\` is given twice`);
    const communities = each(reader, [...at, 'communities'], given, parseCommunity);
    return { prefix, attributes: { origin: 'igp', asPath: [], communities, med } };
  });
}

export function readBgp(reader: ConfigReader<BgpSections>): BgpConfig | undefined {
  const section = reader.value.bgp;
  if (!section) return undefined;
  const asn = readAsn(reader, ['bgp', 'asn'], section.asn);
  const routerId = reader.read(['bgp', 'routerId'], () => parseAddress(section.routerId));
  if (routerId.family !== 4 || routerId.address === '0.0.0.0')
    throw reader.error(['bgp', 'routerId'], 'a router id is written as an IPv4 address, other than 0.0.0.0');
  if (section.namespace !== undefined && !/^\w[\w.-]*$/.test(section.namespace))
    throw reader.error(['bgp', 'namespace'], `\`${section.namespace}\` cannot name a network namespace`);
  const neighbors: NeighborOptions[] = [];
  for (const [index, entry] of (section.neighbors ?? []).entries()) {
    const at = ['bgp', 'neighbors', index];
    const neighbor = readNeighbor(reader, at, entry, asn);
    for (const { name, address } of neighbors) {
      if (name === neighbor.name) throw reader.error([...at, 'name'], `two neighbors are named \`${name}\``);
      if (address.equals(neighbor.address)) throw reader.error([...at, 'address'], `\`${name}\` has this address too`);
    }
    neighbors.push(neighbor);
  }
  const policies = Object.entries(section.policies ?? {});
  const originate = readOriginated(reader, section.originate ?? []);
  return {
    asn,
    routerId,
    listen: each(reader, ['bgp', 'listen'], section.listen ?? [], parseSocketAddress),
    namespace: section.namespace,
    neighbors,
    policies: Object.fromEntries(policies.map(([name, entry]) => [name, readPolicy(reader, name, entry, asn)])),
    originate,
    ...readFeeds(reader),
  };
}
