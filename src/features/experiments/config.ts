import type { Static } from 'typebox';
import { nearest, type SourceText } from '../../base/errors/index.js';
import type { Config } from '../../controller/config/config.js';
import { readSocket } from '../../controller/config/dataplane.js';
import type { ConfigReader } from '../../controller/config/reader.js';
import { settingsOf } from '../../controller/feature.js';
import { bgp as bgpFeature } from '../bgp/index.js';
import { popNamed } from './core/platform.js';
import { PlatformReader } from './platform-file.js';
import type { MUX_SCHEMA } from './platform-schema.js';
import type { PopDataplane, PopSettings } from './pop/index.js';

type Reader = ConfigReader<{ mux?: Static<typeof MUX_SCHEMA> }>;

export interface MuxConfig extends PopSettings {
  /** The platform's file, as it was read. */
  readonly source: SourceText;
}

function readPopDataplane(reader: Reader): PopDataplane {
  const { dataplane: kind = 'memory', switch: given } = reader.value.mux ?? {};
  if (kind !== 'openflow') {
    if (given) throw reader.error(['mux', 'switch'], '`switch` is for a real switch', 'add `dataplane: openflow`');
    return { kind };
  }
  if (!given) throw reader.error(['mux', 'dataplane'], 'an OpenFlow dataplane needs a `switch`');
  const socket = (key: 'connect' | 'ovsdb'): string => readSocket(reader, ['mux', 'switch', key], given[key]);
  if (!/^\w[\w.-]{0,14}$/.test(given.bridge))
    throw reader.error(['mux', 'switch', 'bridge'], `\`${given.bridge}\` cannot name a bridge`);
  if (Object.values(reader.value.dataplane?.switches ?? {}).some(({ connect }) => connect === given.connect))
    throw reader.error(
      ['mux', 'switch', 'connect'],
      'a PoP needs a bridge of its own, and this one is under `dataplane.switches`',
    );
  return { kind, connect: socket('connect'), ovsdb: socket('ovsdb'), bridge: given.bridge };
}

/** The reader's draft stands in for what the platform's file holds. */
export function readMux(reader: Reader, config: Config): MuxConfig | undefined {
  const { mux, name, store, standby } = reader.value;
  if (!mux) return undefined;
  const [bgp, text] = [settingsOf(bgpFeature, config), reader.draft];
  if (!bgp) throw reader.error(['mux'], 'a PoP needs the section `bgp`');
  if (standby)
    throw reader.error(['standby'], 'a PoP cannot have a standby', 'its sessions and links belong to one machine');
  const dataplane = readPopDataplane(reader);
  const wildcard = bgp.listen.find(({ host }) => host === '0.0.0.0' || host === '::');
  if (!wildcard && dataplane.kind !== 'memory')
    throw reader.error(
      ['bgp', 'listen'],
      'experiments come and go, so a PoP listens on every address',
      'write `listen: "0.0.0.0:179"`',
    );
  const source =
    text === undefined ? reader.file(['mux', 'platform'], mux.platform) : { name: reader.path(mux.platform), text };
  const file = new PlatformReader(source, { known: reader.names, onUnknownName: reader.onUnknownName });
  const { platform } = file;
  const here = popNamed(platform, name);
  const names = platform.pops.map((pop) => pop.name);
  if (!here)
    throw file.error(
      ['pops'],
      `no PoP is named \`${name}\`, as this controller is`,
      names.length > 0 ? `the nearest is \`${nearest(name, names)}\`` : undefined,
    );
  if (platform.asn !== bgp.asn) throw file.error(['asn'], `the controller ${name} speaks as AS${bgp.asn}`);
  if (platform.limits.sharedUpdatesPerDay && !store)
    throw file.error(
      ['limits', 'sharedUpdatesPerDay'],
      `this is counted in etcd, and the controller ${name} has no \`store\``,
    );
  if (here.tunnel && dataplane.kind === 'memory')
    throw file.error(
      ['pops', name, 'tunnel'],
      'a tunnel needs a real dataplane',
      'set `mux.dataplane` to `linux` or `openflow`',
    );
  for (const [index, { session }] of here.exits.entries()) {
    const at = ['pops', name, 'neighbors', index];
    if (!['all', 'none', ...Object.keys(bgp.policies ?? {})].includes(session.import as string))
      throw file.error(
        [...at, 'import'],
        `the controller ${name} has no policy \`${session.import}\` under \`bgp.policies\``,
      );
  }
  const sessions = here.exits.map(({ session }) => session);
  for (const [index, other] of (bgp.neighbors ?? []).entries()) {
    const twin = sessions.some((session) => session.name === other.name || session.address.equals(other.address));
    if (twin || platform.nextHops[other.address.family].contains(other.address))
      throw reader.error(
        ['bgp', 'neighbors', index],
        `the platform's file has the name or the address of \`${other.name}\` too`,
      );
  }
  return {
    name,
    platform,
    dataplane,
    namespace: bgp.namespace,
    bgpPort: (wildcard ?? bgp.listen[0])?.port ?? 179,
    source,
  };
}
