import { join, resolve } from 'node:path';
import { createSecureContext } from 'node:tls';
import { messageOf } from '../../base/errors/index.js';
import { readText } from '../../base/files/index.js';
import { checkName, type Names } from '../../client/home/names.js';
import { parseUrl } from '../../client/index.js';
import { type BgpConfig, readBgp } from '../../features/bgp/config.js';
import type { FeedsConfig } from '../../features/bgp/feeds/index.js';
import { readFeeds, readRpki } from '../../features/bgp/feeds-config.js';
import { readBridge, withBridge } from '../../features/bridge/config.js';
import type { BridgeSettings } from '../../features/bridge/core/bridge.js';
import { type MuxConfig, readMux } from '../../features/experiments/config.js';
import { platformFacts } from '../../features/experiments/core/index.js';
import type { RpkiConfig } from '../../features/rpki/service.js';
import { readTransit } from '../../features/transit/config.js';
import type { TransitSettings } from '../../features/transit/core/index.js';
import type { Oracle } from '../../logic/index.js';
import { DEFAULT_LIMITS, DEFAULT_TIMING, type Limits, type RouterSettings, type Timing } from '../../routing/index.js';
import { type Principal, type TrustSettings, trustedBy } from '../../trust/index.js';
import type { EtcdOptions } from '../store/index.js';
import { formatSocketAddress, parseSocketAddress, type SocketAddress } from '../transport/index.js';
import { type DataplaneConfig, readDataplane } from './dataplane.js';
import { ConfigReader } from './reader.js';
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

/** A configuration that has been checked, with its names resolved and the files that it names read. */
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
  readonly mux: MuxConfig | undefined;
  readonly bridge: BridgeSettings | undefined;
  readonly bgp: (BgpConfig & FeedsConfig) | undefined;
  readonly rpki: RpkiConfig | undefined;
  readonly transit: TransitSettings | undefined;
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

function readTiming(reader: ConfigReader): Timing {
  const timing = { ...DEFAULT_TIMING };
  for (const [setting, text] of Object.entries(reader.value.timing ?? {}) as [keyof Timing, string][])
    timing[setting] = reader.duration(['timing', setting], text, SHORTEST[setting]);
  return timing;
}

function keyPath(reader: ConfigReader): string {
  const { key, dataDir } = reader.value;
  return key === undefined ? join(reader.path(dataDir), 'controller.key') : reader.path(key);
}

/** Only what it takes to call the controller of a configuration, whose other parts may be in the middle of an edit. */
export function loadContact(file: string): Pick<Config, 'name' | 'names' | 'key' | 'api'> {
  const reader = new ConfigReader(readText(file));
  return { name: reader.value.name, names: reader.names, key: keyPath(reader), api: readApi(reader) };
}

/** Only what a configuration believes, for an auditor, who has none of its secrets. */
export function loadTrust(file: string): Pick<Config, 'names' | 'trust' | 'timing'> {
  const reader = new ConfigReader(readText(file));
  return { names: reader.names, trust: readTrust(reader), timing: readTiming(reader) };
}

/** Reads and checks a configuration, rules included. With `onUnknownName`, the result is only good for checking. */
export function loadConfig(file: string, onUnknownName?: (message: string) => void, platformText?: string): Config {
  const reader = new ConfigReader(readText(file), onUnknownName);
  const { name, standby, log = 'info' } = reader.value;
  const dataDir = reader.path(reader.value.dataDir);
  const trust = readTrust(reader);
  const speaker = readBgp(reader);
  const bridge = readBridge(reader, readDataplane(reader));
  const config: Config = {
    file: resolve(file),
    name: reader.read(['name'], () => checkName(name)),
    dataDir,
    key: keyPath(reader),
    names: reader.names,
    api: readApi(reader),
    trust,
    publication: readPublication(reader),
    dataplane: readDataplane(reader),
    mux: readMux(reader, speaker, platformText),
    bgp: speaker && { ...speaker, ...readFeeds(reader), neighbors: withBridge(speaker.neighbors, bridge) },
    bridge,
    rpki: readRpki(reader, trust),
    transit: readTransit(reader),
    store: readStores(reader),
    standby: standby && {
      leaseSeconds: Math.ceil(reader.duration(['standby', 'lease'], standby.lease ?? '5s', '1s') / 1000),
    },
    timing: readTiming(reader),
    limits: { ...DEFAULT_LIMITS, ...reader.value.limits },
    log,
  };
  if (standby && config.store.length === 0)
    throw reader.error(['standby'], 'a standby needs a shared store', 'add `store: etcd://HOST:2379`');
  reader.read(['trust'], () => trustedBy('self' as Principal, config.trust, config.limits));
  return config;
}

export function routerSettings(
  { trust: own, limits, timing, dataplane, mux }: Config,
  oracles?: readonly Oracle[],
): RouterSettings {
  const trust = mux ? { ...own, rules: [...own.rules, platformFacts(mux.platform)] } : own;
  const { switches, trunks, addresses } = dataplane;
  return { trust, oracles, limits, timing, switches: switches.map(({ name }) => name), trunks, addresses };
}
