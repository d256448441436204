import { nearest } from '../../base/errors/index.js';
import { parseAddress } from '../../base/net/index.js';
import type { DataplaneConfig } from '../../controller/config/dataplane.js';
import type { ConfigReader } from '../../controller/config/reader.js';
import type { NeighborOptions } from '../bgp/core/index.js';
import type { BridgeSettings } from './core/bridge.js';
import { BRIDGED_ONLY } from './service.js';

export function readBridge(
  reader: ConfigReader,
  { switches, ports, trunks }: DataplaneConfig,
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

/** A bridge's neighbours send to its addresses, and unless they have an `export`, hear only what it exports. */
export function withBridge(
  neighbors: readonly NeighborOptions[] = [],
  bridge: BridgeSettings | undefined,
): NeighborOptions[] {
  return neighbors.map((neighbor) => {
    if (!bridge?.neighbors.includes(neighbor.name)) return neighbor;
    const { nextHop = bridge.addresses, families = bridge.addresses.map(({ family }) => family) } = neighbor;
    return { ...neighbor, nextHop, families, export: neighbor.export === 'none' ? BRIDGED_ONLY : neighbor.export };
  });
}
