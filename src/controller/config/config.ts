import { join, resolve } from 'node:path';
import { createSecureContext } from 'node:tls';
import { messageOf, type SourceText } from '../../base/errors/index.js';
import { checkName, type Names } from '../../client/home/names.js';
import { parseUrl } from '../../client/index.js';
import type { Oracle } from '../../logic/index.js';
import { DEFAULT_LIMITS, DEFAULT_TIMING, type Limits, type RouterSettings, type Timing } from '../../routing/index.js';
import type { TrustSettings } from '../../trust/index.js';
import type { EtcdOptions } from '../store/index.js';
import { formatSocketAddress, parseSocketAddress, type SocketAddress } from '../transport/index.js';
import { type DataplaneConfig, readDataplane } from './dataplane.js';
import type { ConfigReader } from './reader.js';
import type { ConfigFile } from './schema.js';
import { readStores } from './store.js';
import { type Publication, readPublication, readTrust } from './trust.js';

export interface ApiConfig {
  readonly listen: SocketAddress;
  /** Where others reach us, if that is not where we listen. */
  readonly url: string | undefined;
  /** PEM text, as is `ca`. */
  readonly tls: { readonly cert: string; readonly key: string } | undefined;
  /** The authorities for the TLS certificates of the controllers that we call. */
  readonly ca: string | undefined;
}

/** The core's part of a checked configuration. Each feature's settings are beside these, under its key. */
export interface Config {
  readonly file: string;
  readonly name: string;
  readonly dataDir: string;
  readonly key: string;
  readonly names: Names;
  readonly api: ApiConfig;
  readonly trust: TrustSettings;
  readonly publication: Publication;
  readonly dataplane: DataplaneConfig;
  readonly store: readonly EtcdOptions[];
  readonly standby: { readonly leaseSeconds: number } | undefined;
  readonly timing: Timing;
  readonly limits: Limits;
  readonly log: NonNullable<ConfigFile['log']>;
}

const SHORTEST: Readonly<Record<keyof Timing, string>> = {
  clockSkew: '0s',
  holdTime: '200ms',
  hopLifetime: '1s',
  credentialsLifetime: '1s',
};

function readApi(reader: ConfigReader): ApiConfig {
  const { listen = '7400', url, tls: files, ca } = reader.value.api ?? {};
  const address = reader.read(['api', 'listen'], () => parseSocketAddress(listen));
  if (url === undefined && ['0.0.0.0', '::'].includes(address.host))
    throw reader.error(['api', 'listen'], 'peers cannot reach us at this address', 'say where they can with `api.url`');
  const tls = files && {
    cert: reader.file(['api', 'tls', 'cert'], files.cert).text,
    key: reader.file(['api', 'tls', 'key'], files.key).text,
  };
  try {
    if (tls) createSecureContext(tls);
  } catch (error) {
    throw reader.error(['api', 'tls'], `the TLS certificate and key are unusable: ${messageOf(error)}`);
  }
  return {
    listen: address,
    url: url === undefined ? undefined : reader.read(['api', 'url'], () => parseUrl(url).origin),
    tls,
    ca: ca === undefined ? undefined : reader.file(['api', 'ca'], ca).text,
  };
}

/** Where others reach an API. `port` is the one that it really listens on. */
export function urlOf({ url, tls, listen }: ApiConfig, port: number = listen.port): string {
  return url ?? `${tls ? 'https' : 'http'}://${formatSocketAddress({ ...listen, port })}`;
}

export function readTiming(reader: ConfigReader): Timing {
  const timing = { ...DEFAULT_TIMING };
  for (const [setting, text] of Object.entries(reader.value.timing ?? {}) as [keyof Timing, string][])
    timing[setting] = reader.duration(['timing', setting], text, SHORTEST[setting]);
  return timing;
}

function keyPath(reader: ConfigReader): string {
  const { key, dataDir } = reader.value;
  return key === undefined ? join(reader.path(dataDir), 'controller.key') : reader.path(key);
}

export function readContact(reader: ConfigReader): Pick<Config, 'name' | 'names' | 'key' | 'api'> {
  return { name: reader.value.name, names: reader.names, key: keyPath(reader), api: readApi(reader) };
}

export function readCore(reader: ConfigReader, file: string): Config {
  const { name, standby, log = 'info' } = reader.value;
  const dataDir = reader.path(reader.value.dataDir);
  const trust = readTrust(reader);
  return {
    file: resolve(file),
    name: reader.read(['name'], () => checkName(name)),
    dataDir,
    key: keyPath(reader),
    names: reader.names,
    api: readApi(reader),
    trust,
    publication: readPublication(reader),
    dataplane: readDataplane(reader),
    store: readStores(reader),
    standby: standby && {
      leaseSeconds: Math.ceil(reader.duration(['standby', 'lease'], standby.lease ?? '5s', '1s') / 1000),
    },
    timing: readTiming(reader),
    limits: { ...DEFAULT_LIMITS, ...reader.value.limits },
    log,
  };
}

/** `rules` and `oracles` are those that features add. */
export function routerSettings(
  { trust: own, limits, timing, dataplane }: Config,
  rules: readonly SourceText[] = [],
  oracles?: readonly Oracle[],
): RouterSettings {
  const trust = { ...own, rules: [...own.rules, ...rules] };
  const { switches, trunks, addresses } = dataplane;
  return { trust, oracles, limits, timing, switches: switches.map(({ name }) => name), trunks, addresses };
}
