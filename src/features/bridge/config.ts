import Type, { type Static } from 'typebox';
import { nearest } from '../../base/errors/index.js';
import { parseAddress } from '../../base/net/index.js';
import { Strict, Text } from '../../client/protocol/parts.js';
import type { Config } from '../../controller/config/config.js';
import type { ConfigReader } from '../../controller/config/reader.js';
import type { BgpSections } from '../bgp/index.js';
import type { BridgeSettings } from './core/bridge.js';

/** With a neighbor's name after it, the feed that holds what the bridge exports to that neighbor. */
export const FEED_PREFIX = 'bridge:';

const SomeTexts = Type.Array(Text, { minItems: 1 });
export const BRIDGE_SCHEMA = Strict({ port: Text, addresses: SomeTexts, neighbors: SomeTexts });

export function readBridge(
  reader: ConfigReader<BgpSections & { bridge?: Static<typeof BRIDGE_SCHEMA> }>,
  { dataplane: { switches, ports, trunks } }: Config,
): BridgeSettings | undefined {
  const { bridge, bgp } = reader.value;
  if (!bridge) return undefined;
  const [only, second] = switches;
  const known = (bgp?.neighbors ?? []).map(({ name }) => name);
  if (!only || second) throw reader.error(['bridge'], 'a network with a bridge has one switch');
  if ([...Object.values(ports), ...trunks.flat()].some(({ port }) => port === bridge.port))
    throw reader.error(['bridge', 'port'], `the port \`${bridge.port}\` is named under \`dataplane\` too`);
  for (const [index, name] of bridge.neighbors.entries()) {
    const at = ['bridge', 'neighbors', index];
    if (!known.includes(name))
      throw reader.error(
        at,
        `\`bgp.neighbors\` has no \`${name}\``,
        known.length > 0 ? `did you mean \`${nearest(name, known)}\`?` : undefined,
      );
    if (bridge.neighbors.indexOf(name) < index) throw reader.error(at, `\`${name}\` is given twice`);
  }
  const addresses = bridge.addresses.map((text, at) =>
    reader.read(['bridge', 'addresses', at], () => parseAddress(text)),
  );
  if (new Set(addresses.map(({ family }) => family)).size < addresses.length)
    throw reader.error(['bridge', 'addresses'], 'give at most one address of each family');
  return { ...bridge, switch: only.name, addresses };
}
