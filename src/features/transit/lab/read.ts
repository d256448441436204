import type { Path } from '../../../base/files/index.js';
import { parseRegion } from '../../../base/net/index.js';
import { parseDuration } from '../../../base/time/index.js';
import { checkName } from '../../../client/home/names.js';
import type { ScenarioReader } from '../../../tools/lab/read-members.js';
import type { Probe } from '../../../tools/lab/scenario.js';
import { hostIn } from '../../../tools/lab/testbed.js';
import { parseBandwidth, parseLatency, parseLoss } from '../core/index.js';
import { TransitLayout } from './layout.js';
import type { TransitAct, TransitSection } from './schema.js';

const ROOT = 'transit';

function checkNetwork(
  reader: ScenarioReader,
  name: string,
  section: TransitSection,
  place: (at: Path, customer: string) => void,
): void {
  const at = [ROOT, 'networks', name];
  const { pops, offers = {}, adjacent = [] } = section.networks[name] as TransitSection['networks'][string];
  reader.member(at, name, 'network');
  for (const [index, other] of adjacent.entries()) reader.member([...at, 'adjacent', index], other, 'network');
  const taken = new Set<string>();
  for (const [pop, { at: legacy, routers = [pop], customer, capacity }] of Object.entries(pops)) {
    const here = [...at, 'pops', pop];
    reader.oneOf([...here, 'at'], 'plain router', legacy, Object.keys(section.legacy));
    for (const each of [pop, ...routers]) reader.read(here, () => checkName(each));
    if (routers.some((router) => taken.has(router) || !taken.add(router)))
      throw reader.error(here, `two routers of \`${name}\` have one name`);
    if (capacity !== undefined) reader.read([...here, 'capacity'], () => parseBandwidth(capacity));
    if (customer === undefined) continue;
    if (routers.length > 1) throw reader.error([...here, 'customer'], 'in a lab, a PoP with a customer has one router');
    place([...here, 'customer'], customer);
  }
  for (const [offer, { ingress, egress, bandwidth, latency, loss = '0%', longest = '1s' }] of Object.entries(offers)) {
    const here = [...at, 'offers', offer];
    for (const pop of [ingress, egress].flat()) reader.oneOf(here, 'PoP', pop, Object.keys(pops));
    reader.read(here, () => [
      parseBandwidth(bandwidth),
      parseLatency(latency),
      parseLoss(loss),
      parseDuration(longest),
    ]);
  }
}

export function readLayout(reader: ScenarioReader, section: TransitSection): TransitLayout {
  const routers = Object.keys(section.legacy);
  reader.routers.push(...routers);
  const placed = new Set<string>();
  const place = (at: Path, customer: string): void => {
    if (reader.member(at, customer, 'customer').prefixes.length === 0)
      throw reader.error(at, `\`${customer}\` has no prefix`);
    if (placed.has(customer)) throw reader.error(at, `\`${customer}\` is in two places`);
    placed.add(customer);
  };
  for (const [name, others] of Object.entries(section.legacy)) {
    const at = [ROOT, 'legacy', name];
    if (reader.members.has(reader.read(at, () => checkName(name))))
      throw reader.error(at, `the name \`${name}\` is used twice`);
    for (const [index, other] of others.entries())
      reader.oneOf(
        [...at, index],
        'other plain router',
        other,
        routers.filter((each) => each !== name),
      );
  }
  for (const name of Object.keys(section.networks)) checkNetwork(reader, name, section, place);
  for (const { name } of reader.networks)
    if (Object.keys(section.networks[name]?.pops ?? {}).length === 0)
      throw reader.error([ROOT, 'networks'], `the network \`${name}\` has no PoP`);
  for (const [customer, router] of Object.entries(section.hosts ?? {})) {
    place([ROOT, 'hosts', customer], customer);
    reader.oneOf([ROOT, 'hosts', customer], 'plain router', router, routers);
  }
  for (const [setting, text] of Object.entries(section.timing ?? {}))
    reader.read([ROOT, 'timing', setting], () => parseDuration(String(text)));
  return new TransitLayout(section, (customer) => reader.members.get(customer)?.prefixes ?? []);
}

export function checkTransitProbe(reader: ScenarioReader, layout: TransitLayout, at: Path, { from, src }: Probe): void {
  const own = layout.sites.get(from)?.prefixes.map(hostIn) ?? [];
  if (!own.some((address) => address.equals(src)))
    throw reader.error(
      [...at, 'src'],
      `no host of \`${from}\` has this address`,
      own[0] && `did you mean \`${own[0].address}\`?`,
    );
}

/** Checks the names and the values in an action. */
export function readTransitAct(reader: ScenarioReader, layout: TransitLayout, at: Path, act: TransitAct): TransitAct {
  const places = [
    ...layout.legacy.keys(),
    ...layout.edges.flatMap(({ network, pop, path }) => [network, `${network}/${pop}`, path]),
  ];
  const check = (path: Path, key: string, value: unknown): void => {
    const text = String(value);
    if (['by', 'from', 'to'].includes(key)) reader.oneOf(path, 'customer with a host', text, [...layout.sites.keys()]);
    else if (['lose', 'regain', 'losing'].includes(key)) reader.oneOf(path, 'router, PoP or network', text, places);
    else if (key === 'at') reader.member(path, text, 'network');
    else if (key === 'bandwidth') reader.read(path, () => parseBandwidth(text));
    else if (['src', 'dst', 'prefix'].includes(key)) reader.prefix(path, text);
    else if (key === 'buyers') for (const name of value as string[]) reader.member(path, name, 'network', 'customer');
    else if (typeof value === 'object')
      for (const [inner, part] of Object.entries(value ?? {})) check([...path, inner], inner, part);
  };
  check(at, act.kind, act.transit);
  if (act.kind === 'tunnel') reader.read(at, () => parseRegion(act.transit.src, act.transit.dst));
  if ((act.kind === 'tunnel' || act.kind === 'shield') && !layout.sites.get(act.transit.by)?.edge)
    throw reader.error([...at, 'by'], `\`${act.transit.by}\` is the \`customer\` of no PoP`);
  return act;
}
