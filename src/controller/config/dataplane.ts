import { nearest } from '../../base/errors/index.js';
import type { Path } from '../../base/files/index.js';
import { type Prefix, parseAddress } from '../../base/net/index.js';
import { parseSwitchAddress, type StaticPort, type VethOptions } from '../../forwarding/devices/index.js';
import type { Trunk } from '../../routing/index.js';
import { parseSocketAddress, type SocketAddress } from '../transport/index.js';
import type { ConfigReader } from './reader.js';

/** We dial `connect`, or the switch dials us and names its datapath id, in hexadecimal. A memory switch has neither. */
export interface SwitchConfig {
  readonly name: string;
  readonly connect?: string;
  readonly datapathId?: string;
}

export interface DataplaneConfig {
  readonly kind: 'memory' | 'openflow';
  readonly switches: readonly SwitchConfig[];
  readonly listen: SocketAddress | undefined;
  readonly veth: VethOptions | undefined;
  readonly trunks: readonly Trunk[];
  readonly ports: Readonly<Record<string, StaticPort>>;
  readonly addresses: readonly Prefix[];
}

const ROOT = 'dataplane';

/** A socket's path is relative to the configuration, like any other. */
export function readSocket(reader: ConfigReader, at: Path, text: string): string {
  const address = text.replace(/(?<=^unix:).+/, (path) => reader.path(path));
  reader.read(at, () => parseSwitchAddress(address));
  return address;
}

function readSwitches(reader: ConfigReader, kind: DataplaneConfig['kind']): SwitchConfig[] {
  const { switches = {}, listen, veth } = reader.value.dataplane ?? {};
  const entries = Object.entries(switches);
  if (kind === 'memory') {
    if (listen || veth || entries.some(([, entry]) => Object.keys(entry).length > 0))
      throw reader.error([ROOT], 'these settings are for real switches', 'add `kind: openflow`');
    return entries.length > 0 ? entries.map(([name]) => ({ name })) : [{ name: 'main' }];
  }
  if (entries.length === 0) throw reader.error([ROOT], 'an OpenFlow dataplane needs `switches`');
  return entries.map(([name, { connect, datapathId }]) => {
    const at = [ROOT, 'switches', name];
    if ((connect === undefined) === (datapathId === undefined))
      throw reader.error(at, `the switch \`${name}\` needs either \`connect\` or \`datapathId\``);
    if (connect !== undefined) return { name, connect: readSocket(reader, [...at, 'connect'], connect) };
    const digits = /^(?:0x)?([\da-f]{1,16})$/i.exec(String(datapathId).replaceAll(':', ''))?.[1];
    if (!digits) throw reader.error([...at, 'datapathId'], 'a datapath id has up to 16 hexadecimal digits');
    if (!listen) throw reader.error(at, 'a switch that dials us needs `dataplane.listen`');
    return { name, datapathId: digits };
  });
}

export function readDataplane(reader: ConfigReader): DataplaneConfig {
  const file = reader.value.dataplane ?? {};
  const { kind = 'memory', listen, veth, trunks = [], ports = {}, addresses = [] } = file;
  const switches = readSwitches(reader, kind);
  const names = switches.map(({ name }) => name);
  const taken = new Set<string>();
  const claim = (at: Path, name: string, port: string): { switch: string; port: string } => {
    if (!names.includes(name))
      throw reader.error(
        [...at, 'switch'],
        `there is no switch \`${name}\``,
        `did you mean \`${nearest(name, names)}\`?`,
      );
    if (taken.has(`${name} ${port}`)) throw reader.error(at, `the port \`${port}\` of \`${name}\` is named twice`);
    taken.add(`${name} ${port}`);
    return { switch: name, port };
  };
  const own = addresses.map((text, at) => reader.read([ROOT, 'addresses', at], () => parseAddress(text)));
  if (new Set(own.map(({ family }) => family)).size < own.length)
    throw reader.error([ROOT, 'addresses'], 'give at most one address of each family');
  return {
    kind,
    switches,
    listen: listen === undefined ? undefined : reader.read([ROOT, 'listen'], () => parseSocketAddress(listen)),
    veth: veth && {
      ...veth,
      ovsdb: readSocket(reader, [ROOT, 'veth', 'ovsdb'], veth.ovsdb),
      bridges: Object.fromEntries(names.map((name) => [name, file.switches?.[name]?.bridge ?? name])),
    },
    trunks: trunks.map(
      (ends, index) =>
        ends.map((end, at) => claim([ROOT, 'trunks', index, at], end.switch, end.port)) as unknown as Trunk,
    ),
    ports: Object.fromEntries(
      Object.entries(ports).map(([name, entry]) => {
        const at = [ROOT, 'ports', name];
        const vlans = entry.vlans as [number, number] | undefined;
        if (vlans && vlans[0] > vlans[1]) throw reader.error([...at, 'vlans'], 'write the lowest VLAN first');
        return [name, { ...claim(at, entry.switch ?? (names[0] as string), entry.port ?? name), vlans }];
      }),
    ),
    addresses: own,
  };
}
