import type { Path } from '../../base/files/index.js';
import { parseAddress, parsePrefix } from '../../base/net/index.js';
import { checkName } from '../../client/home/names.js';
import type { ConfigReader } from '../../controller/config/reader.js';
import { formatSocketAddress, parseSocketAddress } from '../../controller/transport/index.js';
import type { BgpSections, BgpSection as Section } from './config-schema.js';
import { each, largeFile, period, readPolicyChoice } from './config-values.js';
import { LOCAL_FEED } from './core/constants.js';
import type { FeedsConfig } from './feeds/index.js';

const LOOPBACK = ['127.0.0.0/8', '::1'];
const DEFAULT_ROUTE_LIMIT = 10_000_000;
const LOCAL_TABLE = 255;

function readFeed(
  reader: ConfigReader<BgpSections>,
  at: Path,
  entry: NonNullable<Section['feeds']>[number],
): FeedsConfig['feeds'][number] {
  const { mrt, peer, bmp, routers, view = 'pre-policy', routeLimit = DEFAULT_ROUTE_LIMIT, preference } = entry;
  const name = reader.read([...at, 'name'], () => checkName(entry.name));
  const terms = { name, import: readPolicyChoice(reader, [...at, 'import'], entry.import), preference };
  if ((mrt === undefined) === (bmp === undefined)) throw reader.error(at, 'a feed has either `mrt` or `bmp`');
  const stray = (mrt === undefined ? ['peer'] : ['routers', 'view', 'routeLimit']).find((key) => key in entry);
  if (stray)
    throw reader.error([...at, stray], `\`${stray}\` does not go with \`${mrt === undefined ? 'bmp' : 'mrt'}\``);
  if (mrt !== undefined) {
    const only = peer === undefined ? undefined : reader.read([...at, 'peer'], () => parseAddress(peer));
    return { ...terms, mrt: largeFile(reader, [...at, 'mrt'], mrt), peer: only };
  }
  const address = reader.read([...at, 'bmp'], () => parseSocketAddress(bmp ?? ''));
  if (!routers && !LOOPBACK.some((block) => parsePrefix(block).contains(parseAddress(address.host))))
    throw reader.error([...at, 'bmp'], 'BMP has no authentication', 'list who may connect under `routers`');
  return {
    ...terms,
    bmp: address,
    routers: each(reader, [...at, 'routers'], routers ?? LOOPBACK, parsePrefix),
    view,
    routeLimit,
  };
}

function readKernel(reader: ConfigReader<BgpSections>, entry: NonNullable<Section['kernel']>): FeedsConfig['kernel'] {
  const { table, namespace, protocol, scanEvery } = entry;
  const at = (key: string): Path => ['bgp', 'kernel', key];
  if (table === LOCAL_TABLE) throw reader.error(at('table'), "table 255 is the kernel's own");
  return {
    table,
    namespace: namespace === undefined ? undefined : reader.read(at('namespace'), () => checkName(namespace)),
    protocol,
    scanEvery: scanEvery === undefined ? undefined : period(reader, at('scanEvery'), scanEvery),
  };
}

export function readFeeds(reader: ConfigReader<BgpSections>): FeedsConfig {
  const section: Partial<Section> = reader.value.bgp ?? {};
  const taken = new Set([{ name: LOCAL_FEED }, ...(section.neighbors ?? [])].map(({ name }) => `name ${name}`));
  const claim = (at: Path, kind: string, value: string): void => {
    if (taken.size === taken.add(`${kind} ${value}`).size)
      throw reader.error(at, `the ${kind} \`${value}\` is in use already`);
  };
  const feeds = (section.feeds ?? []).map((entry, index) => {
    const at = ['bgp', 'feeds', index];
    const feed = readFeed(reader, at, entry);
    claim([...at, 'name'], 'name', feed.name);
    if ('bmp' in feed) claim([...at, 'bmp'], 'address', formatSocketAddress(feed.bmp));
    return feed;
  });
  const collectors = (section.collectors ?? []).map((entry, index) => {
    const at = ['bgp', 'collectors', index];
    const { address: text, views = ['pre-policy' as const] } = typeof entry === 'string' ? { address: entry } : entry;
    const address = reader.read([...at, 'address'], () => parseSocketAddress(text));
    claim(at, 'address', formatSocketAddress(address));
    return { address, views, name: reader.value.name };
  });
  return { feeds, collectors, kernel: section.kernel && readKernel(reader, section.kernel) };
}
