import type { SourceText } from '../../base/errors/index.js';
import type { Path } from '../../base/files/index.js';
import { type Family, type Prefix, parseAddress, parsePrefix, parseRate } from '../../base/net/index.js';
import { checkName } from '../../client/home/names.js';
import { parseUrl } from '../../client/index.js';
import { type NamingOptions, NamingReader } from '../../controller/config/reader.js';
import { readCircle } from '../../controller/config/trust.js';
import { LOCAL_FEED, readAsn, readSession } from '../bgp/index.js';
import { EXPERIMENT_NAME } from './core/grants.js';
import {
  DEFAULT_PLATFORM_LIMITS,
  type Exit,
  type LinkAddress,
  NEXT_HOP_LENGTHS,
  type Platform,
  type Pop,
  STAND_IN_AS,
} from './core/platform.js';
import { PLATFORM_SCHEMA, type PlatformFile } from './platform-schema.js';

type PopEntry = PlatformFile['pops'][string];

const NEXT_HOPS = { 4: '100.64.0.0/10', 6: 'fd74:7078:6e68::/48' } as const;
const INTERFACE = /^\w[\w.-]{0,14}$/;
const HOST = /^[\da-z:][\w.:-]{0,252}$/i;
const CONNECT_RETRY = 10_000;
const TUNNEL_PORT = 11_940;

/** Reads the one file that describes all PoPs. */
export class PlatformReader extends NamingReader<PlatformFile> {
  readonly platform: Platform;
  private readonly taken = new Set<string>();
  private readonly asn: number;
  private readonly nextHops: Platform['nextHops'];

  constructor(source: SourceText, options: NamingOptions = {}) {
    super(source, PLATFORM_SCHEMA, options);
    const { asn, approvers, pool = {}, limits = {}, pops } = this.value;
    this.asn = readAsn(this, ['asn'], asn);
    this.nextHops = { 4: this.nextHopBlock(4), 6: this.nextHopBlock(6) };
    this.platform = {
      asn: this.asn,
      approvers: readCircle(this, ['approvers'], approvers),
      pool: {
        prefixes: (pool.prefixes ?? []).map((text, at) =>
          this.apart(
            ['pool', 'prefixes', at],
            this.read(['pool', 'prefixes', at], () => parsePrefix(text)),
          ),
        ),
        asns: (pool.asns ?? []).map((text, at) => this.otherAs(['pool', 'asns', at], text)),
      },
      nextHops: this.nextHops,
      limits: {
        ...DEFAULT_PLATFORM_LIMITS,
        sharedUpdatesPerDay: undefined,
        ...limits,
        experimentRate: this.rate(['limits', 'experimentRate'], limits.experimentRate),
      },
      pops: Object.entries(pops).map(([name, entry]) => this.pop(name, entry)),
    };
  }

  private once(at: Path, what: string): void {
    if (this.taken.size === this.taken.add(what).size) throw this.error(at, `${what} is given twice`);
  }

  private rate(at: Path, text: string | undefined): number | undefined {
    return text === undefined ? undefined : this.read(at, () => parseRate(text));
  }

  private otherAs(at: Path, text: string): number {
    const asn = readAsn(this, at, text);
    if (asn === this.asn) throw this.error(at, `AS${asn} is the platform's own`);
    if (asn === STAND_IN_AS) throw this.error(at, `AS${asn} is kept for experiments that have no AS`);
    return asn;
  }

  private nextHopBlock(family: Family): Prefix {
    const at = ['nextHops', `ipv${family}`];
    const block = this.read(at, () => parsePrefix(this.value.nextHops?.[`ipv${family}`] ?? NEXT_HOPS[family]));
    if (block.family === family && block.length === NEXT_HOP_LENGTHS[family]) return block;
    throw this.error(at, `this must be an IPv${family} /${NEXT_HOP_LENGTHS[family]}`);
  }

  private apart(at: Path, prefix: Prefix): Prefix {
    const block = this.nextHops[prefix.family];
    if (block.overlaps(prefix))
      throw this.error(at, `${prefix} overlaps ${block}, the block of the next hops`, 'see `nextHops`');
    return prefix;
  }

  private interface(at: Path, pop: string, name: string): string {
    if (!INTERFACE.test(name) || /^tpx[deh]/.test(name))
      throw this.error(
        at,
        `\`${name}\` cannot name an interface`,
        'use up to 15 letters, digits, `_`, `.` and `-`, and no `tpx` at the start',
      );
    this.once(at, `the interface \`${name}\` of ${pop}`);
    return name;
  }

  private linkAddress(at: Path, text: string): LinkAddress {
    const [, host = '', bits] = /^(.*)\/(\d{1,3})$/.exec(text) ?? [];
    const address = bits && this.read(at, () => parseAddress(host));
    if (!address || Number(bits) > address.width)
      throw this.error(
        at,
        `\`${text}\` is not an address with the length of its network`,
        'write one like `192.0.2.1/24`',
      );
    this.apart(at, address.withLength(Number(bits)));
    return { address, length: Number(bits) };
  }

  private pop(name: string, entry: PopEntry): Pop {
    const at = ['pops', name];
    const { id, url, principal, backbone, tunnel, direct = {}, neighbors = [] } = entry;
    this.read(at, () => checkName(name));
    this.once([...at, 'id'], `the PoP id ${id}`);
    if (url !== undefined && principal === undefined)
      throw this.error(
        [...at, 'url'],
        'a PoP with a `url` needs its `principal`',
        'that is the id which `trustplex status` prints',
      );
    if (tunnel && !HOST.test(tunnel.host))
      throw this.error([...at, 'tunnel', 'host'], `\`${tunnel.host}\` is not a host`);
    const links = Object.fromEntries(
      Object.entries(entry.links ?? {}).map(([link, addresses]) => [
        this.interface([...at, 'links', link], name, link),
        addresses.map((text, index) => this.linkAddress([...at, 'links', link, index], text)),
      ]),
    );
    for (const [experiment, link] of Object.entries(direct)) {
      if (!EXPERIMENT_NAME.test(experiment))
        throw this.error([...at, 'direct', experiment], `\`${experiment}\` cannot name an experiment`);
      this.interface([...at, 'direct', experiment], name, link);
    }
    return {
      id,
      name,
      url: url === undefined ? undefined : this.read([...at, 'url'], () => parseUrl(url).origin),
      principal: principal === undefined ? undefined : this.principal([...at, 'principal'], principal),
      rate: this.rate([...at, 'rate'], entry.rate),
      links,
      backbone: backbone === undefined ? undefined : this.interface([...at, 'backbone'], name, backbone),
      direct,
      tunnel: tunnel && { host: tunnel.host, port: tunnel.port ?? TUNNEL_PORT },
      exits: neighbors.map((neighbor, index) => this.exit([...at, 'neighbors', index], name, links, neighbor)),
    };
  }

  private exit(at: Path, pop: string, links: Pop['links'], entry: NonNullable<PopEntry['neighbors']>[number]): Exit {
    const { id, routeServer = false, rate, import: policy = 'all', ...rest } = entry;
    this.otherAs([...at, 'asn'], entry.asn);
    const read = readSession(this, at, rest, this.asn);
    const session = { ...read, import: policy, connectRetry: read.connectRetry ?? CONNECT_RETRY };
    const { name, address } = session;
    if (/^\d+$/.test(name) || name === LOCAL_FEED)
      throw this.error([...at, 'name'], `\`${name}\` cannot name a neighbor`);
    this.once([...at, 'id'], `the neighbor id ${id}`);
    this.once([...at, 'name'], `the neighbor \`${name}\``);
    this.once([...at, 'address'], `the address ${address.address} at ${pop}`);
    const [link, own = []] =
      Object.entries(links).find(([, all]) =>
        all.some((one) => one.address.withLength(one.length).contains(address)),
      ) ?? [];
    if (link === undefined)
      throw this.error([...at, 'address'], `${address.address} is on none of the \`links\` of ${pop}`);
    if (own.some((one) => one.address.equals(address)))
      throw this.error([...at, 'address'], `${address.address} is the PoP's own address`);
    return { id, name, pop, link, routeServer, rate: this.rate([...at, 'rate'], rate), session };
  }
}
