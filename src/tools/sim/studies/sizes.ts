import { Prefix, parsePrefix } from '../../../base/net/index.js';
import { TokenBuckets } from '../../../base/time/index.js';
import { standardRules, standardTemplates } from '../../../client/home/standard.js';
import {
  type Attributes,
  type Peer,
  type PolicyResult,
  prependPath,
  type Route,
} from '../../../features/bgp/core/index.js';
import {
  AdvertisementFactory,
  attestationModule,
  bandwidthModule,
  costModule,
  DEFAULT_MAX_BYTES,
  DEFAULT_TYPE,
  type DecisionModule,
  pathsModule,
  portalModule,
} from '../../../features/descriptors/core/index.js';
import { DEFAULT_LIMITS } from '../../../routing/index.js';
import { Catalog, Guard, Key, NO_TRUST, Statements, sha256, trustedBy } from '../../../trust/index.js';
import type { Graph } from '../graph.js';
import type { Random } from '../random.js';
import { mean, percent, quantile, type Table } from '../report.js';
import { Routes } from '../routes.js';

const PREFIX = parsePrefix('203.0.113.0/24');
const DESTINATIONS = 20;
const SOURCES = 10;
const OFFERS = ['north', 'south', 'east', 'west', 'centre'];
const NOW = 1_800_000_000_000;

/** Every module that we ship, as an AS that uses it fully would set it up. */
function modulesOf(asn: number, guard: Guard): DecisionModule[] {
  const key = new Key(Buffer.from(sha256(String(asn)), 'hex'));
  const portal = { network: key.id, url: 'https://198.51.100.10:7400' };
  const statements = new Statements(key.id, standardTemplates());
  const idle = (): void => undefined;
  return [
    costModule({ own: 100 }),
    bandwidthModule({ own: 10_000 }),
    portalModule({ portal, prefixes: [PREFIX] }),
    pathsModule({
      paths: OFFERS.map((offer) => [{ portal, offer }]),
      prefixes: [PREFIX],
    }),
    attestationModule(
      { registry: key.id },
      { asn, key, statements, guard, now: () => NOW, relyOn: idle, revisit: idle },
    ),
  ];
}

function attributesOf(verdict: PolicyResult): Attributes {
  if (verdict.accept && verdict.attributes) return verdict.attributes;
  throw new Error(`a route was lost on its way: ${JSON.stringify(verdict)}`);
}

/** The bytes of the attribute that the first AS of a path hears, with its header. */
function sizeAlong(
  path: readonly number[],
  modules: (asn: number) => DecisionModule[],
): { bytes: number; trimmed: boolean } {
  let trimmed = false;
  const peer = (asn: number, kind: Peer['kind']): Peer => {
    const address = new Prefix(4, 32, asn);
    return { name: kind, kind, asn, address, routerId: address };
  };
  let attributes: Attributes = { origin: 'igp', asPath: [], communities: [] };
  for (let at = path.length - 1; at > 0; at--) {
    const [to = 0, asn = 0, from] = path.slice(at - 1);
    const settings = {
      asn,
      type: DEFAULT_TYPE,
      neighbors: ['external'],
      modules: modules(asn),
      maxBytes: DEFAULT_MAX_BYTES,
    };
    const factory = new AdvertisementFactory(settings, () => {
      trimmed = true;
    });
    const source = from === undefined ? peer(asn, 'local') : peer(from, 'external');
    const route: Route = {
      prefix: PREFIX,
      pathId: 0,
      from: source,
      attributes,
      preference: 100,
      validity: 'not-found',
    };
    const chosen = { ...route, attributes: attributesOf(factory.admit(route, { accept: true })) };
    const sent = attributesOf(factory.dispatch(chosen, peer(to, 'external'), { accept: true }));
    attributes = { ...sent, asPath: prependPath(sent.asPath, [asn]) };
  }
  const size = attributes.unknown?.[0]?.value.length ?? 0;
  return { bytes: size + (size > 255 ? 4 : 3), trimmed };
}

/** Runs the speaker's own code along some computed paths, on which every AS is upgraded. */
export function measureSizes(graph: Graph, random: Random): Table {
  const routes = new Routes(graph);
  const paths = Array.from({ length: DESTINATIONS }).flatMap(() => {
    const sources = routes.compute([random.below(graph.size)]).reached.subarray(1);
    return Array.from({ length: SOURCES }, () =>
      routes.path(random.pick(sources)).map((as) => graph.asns[as] as number),
    );
  });
  const trust = { ...NO_TRUST, rules: standardRules() };
  const guard = new Guard(
    new Catalog(NOW, 0),
    trustedBy(new Key().id, trust, DEFAULT_LIMITS),
    new TokenBuckets(DEFAULT_LIMITS.stepsPerSecond),
  );
  const made = new Map([...new Set(paths.flat())].map((asn) => [asn, modulesOf(asn, guard)]));
  const rows = [...modulesOf(0, guard).map(({ name }) => name), 'all'].map((modules) => {
    const chosen = (asn: number): DecisionModule[] =>
      made.get(asn)?.filter(({ name }) => modules === 'all' || name === modules) ?? [];
    const measured = paths.map((path) => sizeAlong(path, chosen));
    const sizes = measured.map(({ bytes }) => bytes);
    const percentTrimmed = percent(measured.filter(({ trimmed }) => trimmed).length, paths.length);
    return {
      modules,
      meanBytes: mean(sizes),
      p95Bytes: quantile(sizes, 0.95),
      mostBytes: quantile(sizes, 1),
      percentTrimmed,
    };
  });
  const hops = mean(paths.map(({ length }) => length - 1))?.toFixed(1);
  return {
    name: 'sizes',
    title: `Size of the attribute when every AS is upgraded (${paths.length} paths of ${hops} ASes on average)`,
    rows,
  };
}
