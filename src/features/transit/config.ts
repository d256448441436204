import type { Static } from 'typebox';
import { nearest } from '../../base/errors/index.js';
import type { Path } from '../../base/files/index.js';
import { type Prefix, parseAddress, parsePrefix } from '../../base/net/index.js';
import type { ConfigReader } from '../../controller/config/reader.js';
import { readPoints } from '../../controller/config/trust.js';
import { ENVELOPE_BYTES } from '../../forwarding/packet/index.js';
import type { TRANSIT_SCHEMA } from './config-schema.js';
import { MAX_ROUTERS } from './core/listing.js';
import {
  DEFAULT_TRANSIT_LIMITS,
  DEFAULT_TRANSIT_TIMING,
  type EdgeSettings,
  type OfferSettings,
  type PopSettings,
  parseBandwidth,
  parseLatency,
  parseLoss,
  type SideSettings,
  type TransitSettings,
  type TransitTiming,
} from './core/settings.js';

type Section = Static<typeof TRANSIT_SCHEMA>;

/** The part of the file that this feature reads. */
export interface TransitSections {
  readonly transit?: Section;
}
type RouterEntry = Section['pops'][string]['routers'][string];

const ROOT = 'transit';
const SHORTEST: Readonly<Record<keyof TransitTiming, string>> = {
  probeEvery: '5ms',
  hopTimeout: '1ms',
  pathTimeout: '20ms',
  pingTimeout: '10ms',
  measureEvery: '1s',
  scoutEvery: '100ms',
  countEvery: '100ms',
  mailboxHold: '100ms',
  keepEnded: '1s',
};
const MAX_TIMER_MS = 86_400_000;

function checkWord(reader: ConfigReader, at: Path, name: string): string {
  if (/^[\w.-]{1,64}$/.test(name)) return name;
  throw reader.error(at, `\`${name}\` cannot be a name`, 'use ASCII letters, digits, `_`, `.` and `-`');
}

function oneOf(reader: ConfigReader, at: Path, what: string, name: string, names: readonly string[]): string {
  if (names.includes(name)) return name;
  const near = nearest(name, names);
  throw reader.error(at, `there is no ${what} \`${name}\``, near && `did you mean \`${near}\`?`);
}

function readSide(reader: ConfigReader, at: Path, entry: RouterEntry['outside']): SideSettings {
  const addresses = entry.addresses.map((text, index) =>
    reader.read([...at, 'addresses', index], () => parseAddress(text)),
  );
  const gateway = reader.read([...at, 'gateway'], () => parseAddress(entry.gateway));
  const families = new Set(addresses.map(({ family }) => family));
  if (families.size < addresses.length)
    throw reader.error([...at, 'addresses'], 'give at most one address of each family');
  if (!families.has(gateway.family))
    throw reader.error([...at, 'gateway'], "the port has no address of its gateway's family");
  return { port: entry.port, addresses, gateway };
}

function readRouter(
  reader: ConfigReader,
  at: Path,
  name: string,
  { tunnel, outside, inside, ...entry }: RouterEntry,
): EdgeSettings {
  const { switches = {}, trunks = [], ports = {} } = reader.value.dataplane ?? {};
  const names = Object.keys(switches).length > 0 ? Object.keys(switches) : ['main'];
  oneOf(reader, at, 'switch', name, names);
  const address = reader.read([...at, 'address'], () => parseAddress(entry.address));
  if (address.family !== 4)
    throw reader.error(
      [...at, 'address'],
      'envelopes travel in IPv4',
      'the packets inside them may be of either family',
    );
  const others = [
    ...trunks.flat(),
    ...Object.entries(ports).map(([key, { switch: on = names[0], port = key }]) => ({ switch: on, port })),
  ];
  const used = [
    tunnel,
    outside.port,
    ...(inside ? [inside.port] : []),
    ...others.flatMap((end) => (end.switch === name ? end.port : [])),
  ];
  const twice = used.find((port, index) => used.indexOf(port) < index);
  if (twice) throw reader.error(at, `the port \`${twice}\` of \`${name}\` is named twice`);
  return {
    name,
    address,
    tunnel,
    outside: readSide(reader, [...at, 'outside'], outside),
    inside: inside && readSide(reader, [...at, 'inside'], inside),
  };
}

function readPops(reader: ConfigReader, section: Section): PopSettings[] {
  const taken = new Set<string>();
  return Object.entries(section.pops).map(([name, { routers: entries, capacity, serves = [] }]) => {
    const at = [ROOT, 'pops', name];
    const routers = Object.entries(entries).map(([each, entry]) =>
      readRouter(reader, [...at, 'routers', each], each, entry),
    );
    if (routers.length === 0 || routers.length > MAX_ROUTERS)
      throw reader.error(at, `a PoP has from 1 to ${MAX_ROUTERS} routers`);
    for (const router of routers) {
      for (const mark of [`switch \`${router.name}\``, `address ${router.address.address}`]) {
        if (taken.has(mark)) throw reader.error([...at, 'routers', router.name], `two routers have the ${mark}`);
        taken.add(mark);
      }
    }
    return {
      name: checkWord(reader, at, name),
      routers,
      capacity: capacity === undefined ? undefined : reader.read([...at, 'capacity'], () => parseBandwidth(capacity)),
      serves: serves.map((text, index) => reader.read([...at, 'serves', index], () => parsePrefix(text))),
    };
  });
}

function readOffers(reader: ConfigReader, { offers = {}, pops }: Section): OfferSettings[] {
  return Object.entries(offers).map(
    ([name, { ingress, egress, price, bandwidth, latency, loss = '0.1%', longest = '30d' }]) => {
      const at = [ROOT, 'offers', name];
      const pop = (path: Path, text: string): string => oneOf(reader, [...at, ...path], 'PoP', text, Object.keys(pops));
      return {
        name: checkWord(reader, at, name),
        ingress: [...new Set([ingress].flat().map((text, index) => pop(['ingress', index], text)))],
        egress: pop(['egress'], egress),
        price,
        kilobits: reader.read([...at, 'bandwidth'], () => parseBandwidth(bandwidth)),
        latency: reader.read([...at, 'latency'], () => parseLatency(latency)),
        loss: reader.read([...at, 'loss'], () => parseLoss(loss)),
        seconds: Math.floor(reader.duration([...at, 'longest'], longest, '1s') / 1000),
      };
    },
  );
}

function readTiming(reader: ConfigReader, given: Section['timing'] = {}): TransitTiming {
  const timing = { ...DEFAULT_TRANSIT_TIMING };
  for (const [setting, text] of Object.entries(given) as [keyof TransitTiming, string][]) {
    timing[setting] = reader.duration([ROOT, 'timing', setting], text, SHORTEST[setting]);
    if (setting !== 'keepEnded' && timing[setting] > MAX_TIMER_MS)
      throw reader.error([ROOT, 'timing', setting], `\`${setting}\` must be at most 1d`);
  }
  if (timing.pathTimeout > 3 * timing.probeEvery + timing.hopTimeout) return timing;
  throw reader.error(
    [ROOT, 'timing'],
    '`pathTimeout` leaves a hop no time to move',
    'make it more than three of `probeEvery` and one of `hopTimeout`',
  );
}

export function readTransit(reader: ConfigReader<TransitSections>): TransitSettings | undefined {
  const section = reader.value.transit;
  if (!section) return undefined;
  const { adjacent = [], portals = [], measure = [], mtu = 1500 } = section;
  const target = (entry: (typeof measure)[number], index: number): { prefix: Prefix; address: Prefix } => {
    const at = [ROOT, 'measure', index];
    const [prefix, address] = [
      reader.read([...at, 'prefix'], () => parsePrefix(entry.prefix)),
      reader.read([...at, 'address'], () => parseAddress(entry.address)),
    ];
    if (prefix.contains(address)) return { prefix, address };
    throw reader.error([...at, 'address'], `${address.address} is not in ${prefix}`);
  };
  const pops = readPops(reader, section);
  if (pops.length === 0) throw reader.error([ROOT, 'pops'], 'transit needs a PoP');
  return {
    pops,
    offers: readOffers(reader, section),
    adjacent: adjacent.map((name, index) => reader.principal([ROOT, 'adjacent', index], name)),
    portals: readPoints(reader, [ROOT, 'portals'], portals),
    measure: measure.map(target),
    mtu: mtu - ENVELOPE_BYTES,
    timing: readTiming(reader, section.timing),
    limits: { ...DEFAULT_TRANSIT_LIMITS, ...section.limits },
  };
}
