import { randomBytes } from 'node:crypto';
import { messageOf, TrustplexError } from '../../base/errors/index.js';
import type { LinkEnd, LinkOrder, LinkProvider } from './link-provider.js';
import { runProgram } from './run.js';

const NEAR_PREFIX = 'tpxn';
const FAR_PREFIX = 'tpxf';
/** With the prefix, this fills the 15 characters that Linux allows. */
const RANDOM_DIGITS = 11;
const OVSDB_TIMEOUT_SECONDS = 20;

export interface VethOptions {
  /** The socket of the switches' database, as `unix:PATH`. */
  readonly ovsdb: string;
  /** The bridge of each of our switches. The first is the default. */
  readonly bridges: Readonly<Record<string, string>>;
  /** The network namespace in which `ovs-vswitchd` runs. */
  readonly namespace?: string;
}

/** What we read of `ip -json link show`. */
interface Veth {
  readonly ifname?: string;
  readonly master?: string;
  readonly flags: readonly string[];
}

/** Each end has its own random name, since whoever knows the far end's name can have it adopted. */
function freshName(prefix: string): string {
  return prefix + randomBytes(RANDOM_DIGITS).toString('hex').slice(0, RANDOM_DIGITS);
}

function hasForm(name: string, prefix: string): boolean {
  return new RegExp(`^${prefix}[0-9a-f]{${RANDOM_DIGITS}}$`).test(name);
}

/** Makes links as veth pairs, with one end in an Open vSwitch bridge. */
export class VethLinks implements LinkProvider {
  private readonly adopting = new Set<string>();

  constructor(private readonly options: VethOptions) {}

  async attach(order: LinkOrder): Promise<LinkEnd> {
    if (order.port !== undefined || order.vlan !== undefined) {
      const help = 'leave out `port` and `vlan`, and take the far end that is returned';
      throw new TrustplexError('invalid', 'link-order', 'this network makes a new link for each order', help);
    }
    const name = order.switch ?? Object.keys(this.options.bridges)[0] ?? '';
    const bridge = this.bridgeOf(name);
    if (order.adopt === undefined) return { switch: name, ...(await this.create(bridge)) };
    await this.adopt(bridge, order.adopt);
    return { switch: name, port: order.adopt };
  }

  async detach(end: LinkEnd): Promise<void> {
    const bridge = this.bridgeOf(end.switch);
    if (!hasForm(end.port, NEAR_PREFIX) && !hasForm(end.port, FAR_PREFIX)) {
      throw new TrustplexError('invalid', 'link-foreign', `\`${end.port}\` is not a link that Trustplex made`);
    }
    await this.removePort(bridge, end.port);
    await this.removePair(end.port);
  }

  private bridgeOf(name: string): string {
    const { bridges } = this.options;
    const bridge = Object.hasOwn(bridges, name) ? bridges[name] : undefined;
    if (bridge !== undefined) return bridge;
    const help = `the switches are: ${Object.keys(bridges).join(', ')}`;
    throw new TrustplexError('invalid', 'unknown-switch', `there is no switch \`${name}\``, help);
  }

  private async create(bridge: string): Promise<{ port: string; farEnd: string }> {
    const { namespace } = this.options;
    const [port, farEnd] = [freshName(NEAR_PREFIX), freshName(FAR_PREFIX)];
    const commands = [
      `link add ${port} type veth peer name ${farEnd}`,
      // An end with no link-local address sends no solicitations or listener reports when it comes up.
      ...[port, farEnd].flatMap((end) => [`link set ${end} addrgenmode none`, `link set ${end} up`]),
    ];
    try {
      await runProgram('ip', ['-batch', '-'], { namespace, input: `${commands.join('\n')}\n` });
      // The userspace datapath forwards a frame with its checksum still unwritten, and TCP then hangs.
      for (const end of [port, farEnd]) await runProgram('ethtool', ['-K', end, 'tx', 'off'], { namespace });
      await this.addPort(bridge, port);
    } catch (error) {
      await Promise.allSettled([this.removePair(port)]);
      throw error;
    }
    return { port, farEnd };
  }

  /** The name comes from another party, who must not get any other interface into our bridge by it. */
  private async adopt(bridge: string, name: string): Promise<void> {
    if (!hasForm(name, FAR_PREFIX)) {
      throw new TrustplexError(
        'invalid',
        'link-foreign',
        `\`${name}\` is not the far end of a link that Trustplex made`,
      );
    }
    const taken = new TrustplexError('conflict', 'link-taken', `the far end \`${name}\` is in a bridge already`);
    if (this.adopting.has(name)) throw taken;
    this.adopting.add(name);
    try {
      const veth = await this.findVeth(name);
      if (!veth) throw new TrustplexError('not-found', 'link-unknown', `there is no veth \`${name}\``);
      // A port of another Open vSwitch's userspace bridge has no `master`. Only its promiscuous flag shows its use.
      if (veth.master !== undefined || veth.flags.includes('PROMISC')) throw taken;
      if (await this.vsctl('--bare', '--columns=name', 'find', 'Interface', `name=${name}`)) throw taken;
      await this.addPort(bridge, name);
    } finally {
      this.adopting.delete(name);
    }
  }

  private async addPort(bridge: string, port: string): Promise<void> {
    try {
      await this.vsctl('add-port', bridge, port);
      // ovs-vsctl succeeds even if the switch could not open the interface.
      const [number, complaint] = (await this.vsctl('get', 'Interface', port, 'ofport', 'error')).split('\n');
      if (!(Number(number) > 0)) {
        throw new TrustplexError('unavailable', 'link-failed', `the switch could not open \`${port}\`: ${complaint}`);
      }
    } catch (error) {
      await Promise.allSettled([this.removePort(bridge, port, '--no-wait')]);
      if (!messageOf(error).includes('no bridge named')) throw error;
      const help = "the operator gives each switch's name in Open vSwitch as `dataplane.switches.NAME.bridge`";
      throw new TrustplexError('unavailable', 'link-failed', `Open vSwitch has no bridge named ${bridge}`, help);
    }
  }

  private async removePort(bridge: string, port: string, ...flags: string[]): Promise<void> {
    await this.vsctl(...flags, '--', '--if-exists', 'del-port', bridge, port);
  }

  /** Deleting one end of a veth deletes both, so the other network may have removed ours already. */
  private async removePair(end: string): Promise<void> {
    try {
      await runProgram('ip', ['link', 'delete', 'dev', end], { namespace: this.options.namespace });
    } catch (error) {
      if (await this.findVeth(end)) throw error;
    }
  }

  private async findVeth(name: string): Promise<Veth | undefined> {
    const { namespace } = this.options;
    const veths: Veth[] = JSON.parse(await runProgram('ip', ['-json', 'link', 'show', 'type', 'veth'], { namespace }));
    return veths.find((veth) => veth.ifname === name);
  }

  private async vsctl(...args: string[]): Promise<string> {
    const flags = [`--db=${this.options.ovsdb}`, `--timeout=${OVSDB_TIMEOUT_SECONDS}`];
    return (await runProgram('ovs-vsctl', [...flags, ...args])).trim();
  }
}
