import type { Path } from '../../base/files/index.js';
import { parseAddress, parseRegion } from '../../base/net/index.js';
import { Federation } from './federation.js';
import type { LabHost, LabKind, LabPlan } from './kind.js';
import { MemoryStitches } from './memory/stitched.js';
import { OvsStitches } from './ovs/stitched.js';
import type { ScenarioReader } from './read-members.js';
import type { CarrierTerms, End, FederationAct, Network, Probe, Role } from './scenario.js';
import type { ActionFiles, CarriersFile, ProbeFile } from './scenario-schema.js';
import type { StitchedTestbed } from './testbed.js';

type ActReaders = { [K in keyof ActionFiles]: (at: Path, value: ActionFiles[K]) => FederationAct };

const ANYONE: Role[] = ['network', 'customer', 'authority'];

function readCarriers(reader: ScenarioReader, at: Path, given: CarriersFile): CarrierTerms | undefined {
  const terms = readTerms(reader, at, given);
  return given.allowLegacy ? { ...(terms ?? { avoid: [] }), allowLegacy: true } : terms;
}

function readTerms(
  reader: ScenarioReader,
  at: Path,
  { anyOf, allOf, avoid, rules }: CarriersFile,
): CarrierTerms | undefined {
  if ([anyOf, allOf, avoid, rules].filter((given) => given !== undefined).length > 1)
    throw reader.error(at, 'give only one of `anyOf`, `allOf`, `avoid` and `rules`');
  if (anyOf) return { anyOf: reader.tagList([...at, 'anyOf'], anyOf) };
  if (allOf) return { allOf: reader.tagList([...at, 'allOf'], allOf) };
  if (avoid) return { avoid: avoid.map((name, index) => reader.member([...at, 'avoid', index], name, 'network').name) };
  return rules === undefined ? undefined : { rules: reader.rules([...at, 'rules'], rules) };
}

/** Each end is `NAME`, or `NETWORK/SWITCH`. */
function readEnds(reader: ScenarioReader, at: Path, kind: string, texts: readonly string[]): [End, End] {
  const [a, b] = texts.map((text, index): End => {
    const [name = '', place] = text.split(/\/(.*)/);
    reader.member([...at, index], name, 'network', 'customer');
    if (place !== undefined && !reader.networks.find((network) => network.name === name)?.switches.includes(place))
      throw reader.error([...at, index], `\`${name}\` has no switch \`${place}\``);
    return { name, switch: place };
  }) as [End, End];
  const isNetwork = ({ name }: End): boolean => reader.members.get(name)?.role === 'network';
  if (!isNetwork(a) && !isNetwork(b)) throw reader.error(at, 'a link has a network at one end at least');
  if (a.name === b.name && kind.endsWith('stitch')) throw reader.error(at, 'a network cannot stitch to itself');
  return isNetwork(b) ? [a, b] : [b, a];
}

function actReaders(reader: ScenarioReader): ActReaders {
  const link =
    (kind: 'stitch' | 'unstitch' | 'fail' | 'repair'): ActReaders['stitch'] =>
    (at, texts) => ({ kind, ends: readEnds(reader, at, kind, texts) });
  const customer = (at: Path, name: string): string => reader.member([...at, 'by'], name, 'customer').name;
  const holder = (at: Path, name: string): string => {
    if (name === reader.root) throw reader.error(at, 'nobody gives to the root, or takes from it');
    return reader.member(at, name, ...ANYONE).name;
  };
  const policy = (at: Path, value: ActionFiles['policy']): FederationAct & { kind: 'policy' } => {
    for (const side of ['src', 'dst'] as const) if (value[side] !== '*') reader.prefix([...at, side], value[side]);
    const region = reader.read(at, () => parseRegion(value.src, value.dst));
    const carriers = readCarriers(reader, at, value);
    return { kind: 'policy', by: customer(at, value.by), direction: value.direction, region, carriers };
  };
  return {
    stitch: link('stitch'),
    unstitch: link('unstitch'),
    fail: link('fail'),
    repair: link('repair'),
    announce: (at, value) => ({
      kind: 'announce',
      by: customer(at, value.by),
      prefix: reader.prefix([...at, 'prefix'], value.prefix),
      carriers: readCarriers(reader, at, value),
    }),
    withdraw: (at, { by, prefix }) => ({
      kind: 'withdraw',
      by: customer(at, by),
      prefix: reader.prefix([...at, 'prefix'], prefix),
    }),
    policy: (at, value) => {
      const act = policy(at, value);
      if (act.carriers) return act;
      throw reader.error(at, 'a policy needs one of `anyOf`, `allOf`, `avoid` and `rules`');
    },
    retract: policy,
    accept: (at, { by, whom }) => ({
      kind: 'accept',
      by: customer(at, by),
      whom: reader.acceptance([...at, 'whom'], whom),
    }),
    grant: (at, { tag, to }) => ({
      kind: 'give',
      holder: holder([...at, 'to'], to),
      what: reader.tag([...at, 'tag'], tag),
    }),
    delegate: (at, { prefix, to }) => ({
      kind: 'give',
      holder: holder([...at, 'to'], to),
      what: reader.prefix([...at, 'prefix'], prefix),
    }),
    revoke: (at, { tag, prefix, from }) => {
      if ((tag === undefined) === (prefix === undefined))
        throw reader.error(at, '`revoke` needs either `tag` or `prefix`');
      const what =
        tag === undefined ? reader.prefix([...at, 'prefix'], prefix as string) : reader.tag([...at, 'tag'], tag);
      return { kind: 'revoke', holder: holder([...at, 'from'], from), what };
    },
    govern: (at, text) => {
      if (reader.value.governance === undefined) throw reader.error(at, 'there is no `governance` to replace');
      return { kind: 'govern', rules: reader.rules(at, text) };
    },
    restart: (at, name) => ({ kind: 'restart', network: reader.member(at, name, 'network').name }),
  };
}

function readProbe(reader: ScenarioReader, at: Path, { from, via, across, expect, ...addresses }: ProbeFile): Probe {
  const address = (side: 'src' | 'dst'): Probe['src'] =>
    reader.read([...at, side], () => parseAddress(addresses[side]));
  const [src, dst] = [address('src'), address('dst')];
  if (src.bytes().every((byte) => byte === 0)) throw reader.error([...at, 'src'], 'no host can send from this address');
  if (src.family !== dst.family) throw reader.error([...at, 'dst'], 'the two addresses are of different families');
  const path = (text: string): string =>
    text === 'drop'
      ? text
      : text
          .split(/\s+/)
          .map((name) => reader.member([...at, 'expect'], name, 'network').name)
          .join(' ');
  if (Array.isArray(expect) && expect.length === 0) throw reader.error([...at, 'expect'], '`expect` lists no path');
  const routers = across?.trim().split(/\s+/);
  if (routers && expect === undefined) throw reader.error([...at, 'across'], '`across` needs an `expect`');
  for (const name of routers ?? []) reader.oneOf([...at, 'across'], 'plain router', name, reader.routers);
  return {
    across: routers,
    from: reader.member([...at, 'from'], from, 'customer').name,
    src,
    dst,
    via: via === undefined ? undefined : reader.member([...at, 'via'], via, 'network').name,
    expect: expect === undefined ? undefined : [expect].flat().map(path),
  };
}

export function readProbes(reader: ScenarioReader, at: Path, { probes = [] }: { probes?: ProbeFile[] }): Probe[] {
  return probes.map((probe, index) => readProbe(reader, [...at, 'probes', index], probe));
}

/** What it takes to run some networks and their customers. */
export function federationOf(networks: readonly Network[]): Pick<LabPlan, 'testbed' | 'open'> {
  return {
    testbed: async (options) => new (options.dataplane === 'ovs' ? OvsStitches : MemoryStitches)(networks, options),
    open: async (lab: LabHost<StitchedTestbed>) => new Federation(lab),
  };
}

export const FEDERATION_LAB: LabKind = {
  key: 'networks',
  read: (reader) => ({
    readAction: (at, kind, value) => actReaders(reader)[kind as keyof ActReaders]?.(at, value as never),
    readChecks: (at, step) => ({ probes: readProbes(reader, at, step) }),
    ...federationOf(reader.networks),
  }),
};
