import type { Static } from 'typebox';
import { nearest } from '../../base/errors/index.js';
import type { Path } from '../../base/files/index.js';
import { type Prefix, parsePrefix } from '../../base/net/index.js';
import { checkName } from '../../client/home/names.js';
import type { Config } from '../../controller/config/config.js';
import type { ConfigReader } from '../../controller/config/reader.js';
import { settingsOf } from '../../controller/feature.js';
import { type Principal, sha256 } from '../../trust/index.js';
import { ATTRIBUTE, type BgpSections, bgp } from '../bgp/index.js';
import type { TransitSections } from '../transit/index.js';
import type { DESCRIPTORS_SCHEMA } from './config-schema.js';
import { AGGREGATE_FEED, DEFAULT_MAX_BYTES, DEFAULT_TYPE } from './core/constants.js';
import type { AttestationSettings, CostSettings, DescriptorSettings, MetricSettings } from './core/index.js';

type Section = Static<typeof DESCRIPTORS_SCHEMA>;
type Reader = ConfigReader<BgpSections & TransitSections & { bgp?: { descriptors?: Section } }>;
type ModuleEntry = NonNullable<Section['modules']>[number];

/** Without `portal`, the offer is our own. */
export interface OfferName {
  readonly portal?: { readonly network: Principal; readonly url: string };
  readonly offer: string;
}

export type ModuleConfig =
  | ({ readonly kind: 'cost' } & CostSettings)
  | ({ readonly kind: 'bandwidth' } & MetricSettings)
  | ({ readonly kind: 'attestation' } & AttestationSettings)
  | { readonly kind: 'portal'; readonly prefixes: Prefix[] | undefined; readonly within: Prefix[] | undefined }
  | { readonly kind: 'paths'; readonly prefixes: Prefix[] | undefined; readonly offers: OfferName[][] }
  | {
      readonly kind: 'module';
      readonly file: string;
      /** Of the file's text, by which a reload tells that it has changed. */
      readonly digest: string;
      readonly options: Readonly<Record<string, unknown>>;
      readonly folder: string;
    };

export interface DescriptorsConfig extends Omit<DescriptorSettings, 'modules'> {
  readonly modules: readonly ModuleConfig[];
  readonly aggregate: readonly Prefix[];
}

const AT = ['bgp', 'descriptors'];

function readPrefixes(reader: Reader, at: Path, texts: readonly string[] | undefined): Prefix[] | undefined {
  return texts?.map((text, index) => reader.read([...at, index], () => parsePrefix(text)));
}

function checkNeighbor(reader: Reader, at: Path, name: string): void {
  const known = (reader.value.bgp?.neighbors ?? []).map((neighbor) => neighbor.name);
  if (known.includes(name)) return;
  const help = known.length > 0 ? `did you mean \`${nearest(name, known)}\`?` : undefined;
  throw reader.error(at, `no neighbor is named \`${name}\``, help);
}

/** Reads `OFFER`, or `NETWORK/OFFER` for an offer of another network of the island. */
function readOffer(reader: Reader, at: Path, text: string, portals: Readonly<Record<string, string>>): OfferName {
  const cut = text.indexOf('/');
  const offer = reader.read(at, () => checkName(text.slice(cut + 1)));
  if (cut < 0) {
    if (Object.hasOwn(reader.value.transit?.offers ?? {}, offer)) return { offer };
    throw reader.error(at, `\`transit.offers\` has no \`${offer}\``);
  }
  const name = text.slice(0, cut);
  const url = Object.hasOwn(portals, name) ? portals[name] : undefined;
  if (url && /^https?:\/\//.test(url) && URL.canParse(url))
    return { portal: { network: reader.principal(at, name), url: new URL(url).origin }, offer };
  throw reader.error(
    at,
    `\`portals\` gives no URL for \`${name}\``,
    `add \`portals: { ${name}: "https://ADDRESS:PORT" }\``,
  );
}

function readModule(reader: Reader, place: Path, entry: ModuleEntry): ModuleConfig {
  const { options, ...named } = entry;
  const { cost, bandwidth, attestation, portal, paths, module } = named;
  const [kind = '', ...others] = Object.keys(named);
  const at = [...place, kind];
  if (kind === '' || others.length > 0)
    throw reader.error(place, 'each item is one of `cost`, `bandwidth`, `attestation`, `portal`, `paths` and `module`');
  if (options && module === undefined) throw reader.error([...place, 'options'], '`options` goes only with `module`');
  for (const name of Object.keys((cost ?? bandwidth)?.links ?? {})) checkNeighbor(reader, [...at, 'links', name], name);
  if (cost) return { kind: 'cost', ...cost };
  if (bandwidth) return { kind: 'bandwidth', ...bandwidth };
  if (attestation) {
    const { registry, require, lifetime } = attestation;
    return {
      kind: 'attestation',
      registry: reader.principal([...at, 'registry'], registry),
      require,
      lifetime: lifetime === undefined ? undefined : reader.duration([...at, 'lifetime'], lifetime, '1m'),
    };
  }
  const prefixes = readPrefixes(reader, [...at, 'prefixes'], (portal ?? paths)?.prefixes);
  if (portal) return { kind: 'portal', prefixes, within: readPrefixes(reader, [...at, 'within'], portal.within) };
  if (paths) {
    const offers = (paths.offers ?? []).map((path, nth) =>
      path.map((text, index) => readOffer(reader, [...at, 'offers', nth, index], text, paths.portals ?? {})),
    );
    const twice = offers.findIndex((path) => new Set(path.map((one) => one.portal?.network)).size < path.length);
    if (twice >= 0) throw reader.error([...at, 'offers', twice], 'a path has one offer of each network at most');
    return { kind: 'paths', prefixes, offers };
  }
  const digest = sha256(reader.file(at, module ?? '').text);
  return { kind: 'module', file: reader.path(module ?? ''), digest, options: options ?? {}, folder: reader.path('.') };
}

export function readDescriptors(reader: Reader, config: Config): DescriptorsConfig | undefined {
  const section = reader.value.bgp?.descriptors;
  const speaker = settingsOf(bgp, config);
  if (!section || !speaker) return undefined;
  const { asn, originate: originated = [] } = speaker;
  const { type = DEFAULT_TYPE, maxBytes = DEFAULT_MAX_BYTES, island, neighbors } = section;
  const taken = Object.entries(ATTRIBUTE).find(([, code]) => code === type);
  if (taken) throw reader.error([...AT, 'type'], `${type} is the type code of ${taken[0]}`);
  for (const [index, name] of neighbors.entries()) checkNeighbor(reader, [...AT, 'neighbors', index], name);
  const modules = (section.modules ?? []).map((entry, index) => readModule(reader, [...AT, 'modules', index], entry));
  for (const [index, { kind }] of modules.entries()) {
    if (kind !== 'module' && modules.findIndex((other) => other.kind === kind) < index)
      throw reader.error([...AT, 'modules', index], `\`${kind}\` is given twice`);
  }
  const aggregate = readPrefixes(reader, [...AT, 'aggregate'], section.aggregate) ?? [];
  for (const [index, prefix] of aggregate.entries()) {
    const at = [...AT, 'aggregate', index];
    const other = aggregate.slice(0, index).find((earlier) => earlier.overlaps(prefix));
    if (other) throw reader.error(at, `\`${prefix}\` overlaps the aggregate \`${other}\``);
    if (originated.some((own) => own.prefix.equals(prefix)))
      throw reader.error(at, `\`${prefix}\` is under \`originate\` too`);
    if (JSON.stringify(reader.value.bgp).includes(`"name":"${AGGREGATE_FEED}"`))
      throw reader.error(
        at,
        `\`${AGGREGATE_FEED}\` is the name of the aggregates' own feed, so no neighbor or feed may have it`,
      );
  }
  return { asn, type, island, neighbors, maxBytes, modules, aggregate };
}
