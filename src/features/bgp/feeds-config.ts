import { accessSync, constants } from 'node:fs';
import { SourceError } from '../../base/errors/index.js';
import { fileError, type Path } from '../../base/files/index.js';
import { parseAddress, parsePrefix } from '../../base/net/index.js';
import { parseTimestamp } from '../../base/time/index.js';
import { checkName } from '../../client/home/names.js';
import type { ConfigReader } from '../../controller/config/reader.js';
import type { ConfigFile } from '../../controller/config/schema.js';
import { formatSocketAddress, parseSocketAddress } from '../../controller/transport/index.js';
import { parse } from '../../logic/index.js';
import type { TrustSettings } from '../../trust/index.js';
import { readSlurm, rpkiOracles, VrpSet } from '../rpki/core/index.js';
import type { RpkiConfig } from '../rpki/service.js';
import { each, readPolicyChoice } from './config.js';
import type { FeedsConfig } from './feeds/index.js';
import { LOCAL_FEED } from './speaker/index.js';

type Section = NonNullable<ConfigFile['bgp']>;

const LOOPBACK = ['127.0.0.0/8', '::1'];
const DEFAULT_ROUTE_LIMIT = 10_000_000;
const LONGEST_PERIOD = 86_400_000;
const LOCAL_TABLE = 255;

/** A file that is too large to read now. */
function largeFile(reader: ConfigReader, at: Path, text: string): string {
  const path = reader.path(text);
  try {
    accessSync(path, constants.R_OK);
  } catch (error) {
    throw reader.error(at, fileError('read', path, error).message);
  }
  return path;
}

function period(reader: ConfigReader, at: Path, text: string): number {
  const length = reader.duration(at, text, '100ms');
  if (length > LONGEST_PERIOD) throw reader.error(at, `\`${at.at(-1)}\` must be at most 1d`);
  return length;
}

/** With no records, a rule that refuses invalid routes would pass them all in silence. */
function refuseQuestions({ rules }: TrustSettings): void {
  const predicates = rpkiOracles(() => VrpSet.EMPTY).map(({ predicate }) => predicate);
  const clauses = rules.flatMap((source) => parse(source));
  for (const { body, source } of clauses) {
    for (const atom of body) {
      if (atom.kind !== 'atom' || !predicates.includes(atom.predicate)) continue;
      if (clauses.some(({ head }) => head.predicate === atom.predicate)) continue;
      const message = `\`${atom.predicate}\` asks the RPKI, for which there is no source`;
      throw new SourceError('bad-logic', message, source, atom.start, atom.end, 'add `rpki` to the configuration');
    }
  }
}

export function readRpki(reader: ConfigReader, trust: TrustSettings): RpkiConfig | undefined {
  if (!reader.value.rpki) {
    refuseQuestions(trust);
    return undefined;
  }
  const { servers = [], files = [], slurm, pollEvery = '10s', at, whenUnknown } = reader.value.rpki;
  if (servers.length === 0 && files.length === 0 && slurm === undefined)
    throw reader.error(['rpki'], '`rpki` needs `servers`, `files` or `slurm`');
  return {
    servers: each(reader, ['rpki', 'servers'], servers, parseSocketAddress),
    files: each(reader, ['rpki', 'files'], files, (file, place) => largeFile(reader, place, file)),
    slurm:
      slurm === undefined
        ? undefined
        : reader.read(['rpki', 'slurm'], () => readSlurm(reader.file(['rpki', 'slurm'], slurm))),
    pollEvery: period(reader, ['rpki', 'pollEvery'], pollEvery),
    at: at === undefined ? undefined : reader.read(['rpki', 'at'], () => parseTimestamp(at)),
    whenUnknown,
  };
}

function readFeed(
  reader: ConfigReader,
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

function readKernel(reader: ConfigReader, entry: NonNullable<Section['kernel']>): FeedsConfig['kernel'] {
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

export function readFeeds(reader: ConfigReader): FeedsConfig {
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
