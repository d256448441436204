import { type Family, formatMac, type Mac, type Prefix, parseAddress, parsePrefix } from '../../../base/net/index.js';
import { runProgram } from '../run.js';

export interface StackDevice {
  readonly name: string;
  readonly mac: Mac;
  /** A macvlan has a parent, and a TAP device none. */
  readonly parent?: string;
}

export interface StackRule {
  readonly priority: number;
  readonly mark?: number;
  readonly mask?: number;
  /** Only for this machine's own packets. */
  readonly own?: boolean;
  /** Without one, the packet is dropped. */
  readonly table?: number;
}

/** What a Linux network stack should have. */
export interface StackPlan {
  /** Parents first. */
  readonly devices: readonly StackDevice[];
  /** Others' interfaces that must be up. */
  readonly links: readonly string[];
  readonly addresses: readonly { readonly device: string; readonly address: Prefix; readonly length: number }[];
  readonly routes: readonly {
    readonly table: number;
    readonly prefix: Prefix;
    readonly device: string;
    readonly via?: Prefix;
  }[];
  /** For both families. */
  readonly rules: readonly StackRule[];
}

interface Interface {
  readonly ifname: string;
  readonly address?: string;
  readonly link?: string;
  readonly flags: readonly string[];
  readonly addr_info: readonly { local: string; prefixlen: number; metric?: number }[];
}

type Listed = Readonly<Record<string, string | undefined>>;

/** Marks our routes and rules as their protocol, and our addresses as their metric. */
const OURS = 211;
const OUR_DEVICES = /^tpx(e\d{1,3}|d\d{1,3}n\d{1,4})$/;
const FAMILIES = [4, 6] as const;

function ruleWords({ priority, mark, mask = 0xffff_ffff, own, table }: StackRule): string {
  const marked = mark === undefined ? '' : ` fwmark ${mark}/${mask}`;
  return `pref ${priority}${marked}${own ? ' iif lo' : ''} ${table === undefined ? 'blackhole' : `lookup ${table}`} proto ${OURS}`;
}

/** Interfaces, addresses, rules and a few routes, made to match a plan by what differs. Those of other owners are never touched. */
export class LinuxNetworkStack {
  constructor(private readonly namespace: string | undefined) {}

  async interfaces(): Promise<string[]> {
    return (await this.list<Interface>('link', 'show')).map(({ ifname }) => ifname);
  }

  /** The MACs that the kernel has found, by interface and address. */
  async neighbours(): Promise<Map<string, string>> {
    const listed = await this.list<Listed>('neigh', 'show');
    return new Map(
      listed.flatMap(({ dev, dst = '', lladdr }) => (lladdr ? [[`${dev} ${parseAddress(dst)}`, lladdr]] : [])),
    );
  }

  async set(settings: Readonly<Record<string, number>>): Promise<void> {
    const pairs = Object.entries(settings).map(([name, value]) => `net/${name}=${value}`);
    if (pairs.length > 0) await runProgram('sysctl', ['-q', '-w', ...pairs], { namespace: this.namespace });
  }

  /** Resolves to how many things it changed. The kernel is read each time, so what someone else undid is mended. */
  async apply(plan: StackPlan): Promise<number> {
    const links = this.linkCommands(plan, await this.list<Interface>('address', 'show'));
    // Go on after a failure, so that one missing interface does not stop the removal of an old route.
    const [linked] = await Promise.allSettled([this.batch(links).then(() => links.length)]);
    const counts = await Promise.allSettled(FAMILIES.map((family) => this.route(plan, family)));
    let changes = 0;
    for (const count of [linked, ...counts]) {
      if (count.status === 'rejected') throw count.reason;
      changes += count.value;
    }
    return changes;
  }

  private linkCommands({ devices, links, addresses }: StackPlan, present: readonly Interface[]): string[] {
    const planned = new Map(devices.map((device) => [device.name, device]));
    const isStray = ({ ifname, link, address }: Interface): boolean => {
      const device = planned.get(ifname);
      return OUR_DEVICES.test(ifname) && !(device && device.parent === link && formatMac(device.mac) === address);
    };
    const doomed = new Set(present.filter(isStray).map(({ ifname }) => ifname));
    // Deleting an interface deletes its macvlans too.
    const kept = new Map(
      present
        .filter(({ ifname, link = '' }) => !doomed.has(ifname) && !doomed.has(link))
        .map((one) => [one.ifname, one]),
    );
    const wanted = new Set(
      addresses.map(({ device, address, length }) => `${address.address}/${length} dev ${device}`),
    );
    const held = new Map<string, number | undefined>(
      [...kept.values()].flatMap(({ ifname, addr_info }) =>
        addr_info.map(
          ({ local, prefixlen, metric }) =>
            [`${parseAddress(local).address}/${prefixlen} dev ${ifname}`, metric] as const,
        ),
      ),
    );
    return [
      ...present
        .filter(({ ifname, link = '' }) => doomed.has(ifname) && !doomed.has(link))
        .map(({ ifname }) => `link delete dev ${ifname}`),
      ...devices
        .filter(({ name }) => !kept.has(name))
        .flatMap(({ name, parent, mac }) => [
          parent ? `link add link ${parent} name ${name} type macvlan mode private` : `tuntap add dev ${name} mode tap`,
          `link set dev ${name} address ${formatMac(mac)}${parent ? ' addrgenmode none' : ''}`,
        ]),
      ...[...links, ...planned.keys()]
        .filter((name) => !kept.get(name)?.flags.includes('UP'))
        .map((name) => `link set dev ${name} up`),
      ...[...held]
        .filter(([words, metric]) => metric === OURS && !wanted.has(words))
        .map(([words]) => `address delete ${words}`),
      ...[...wanted]
        .filter((words) => !held.has(words))
        .map((words) => `address add ${words} metric ${OURS}${/:.*\//.test(words) ? ' nodad' : ''}`),
    ];
  }

  private async route(plan: StackPlan, family: Family): Promise<number> {
    const flag = `-${family}`;
    const rules = (await this.list<Listed>(flag, 'rule', 'show')).filter(({ protocol }) => Number(protocol) === OURS);
    const number = (text: string | undefined): number | undefined => (text === undefined ? undefined : Number(text));
    const heldRules = new Set(
      rules.map(({ priority, fwmark, fwmask, iif, table }) =>
        ruleWords({
          priority: Number(priority),
          mark: number(fwmark),
          mask: number(fwmask),
          own: iif === 'lo',
          table: number(table),
        }),
      ),
    );
    const wantedRules = new Set(plan.rules.map(ruleWords));
    // Only our own tables are read: to list all would be to walk the neighbours' full tables.
    const tables = new Set(
      [...plan.rules, ...rules].flatMap(({ table }) => (Number(table) >= DELIVERY_TABLES ? [Number(table)] : [])),
    );
    const held = await this.routesIn([...tables], flag);
    const wanted = new Map(
      plan.routes
        .filter(({ prefix }) => prefix.family === family)
        .map(({ table, prefix, device, via }) => [
          `${prefix} table ${table}`,
          `${via ? `via ${via.address} ` : ''}dev ${device}`,
        ]),
    );
    const commands = [
      ...[...wanted]
        .filter(([place, hop]) => held.get(place) !== hop)
        .map(([place, hop]) => `route replace ${place} ${hop} proto ${OURS}${hop.startsWith('via') ? ' onlink' : ''}`),
      ...[...wantedRules].filter((words) => !heldRules.has(words)).map((words) => `rule add ${words}`),
      ...[...held.keys()].filter((place) => !wanted.has(place)).map((place) => `route delete ${place} proto ${OURS}`),
      ...[...heldRules].filter((words) => !wantedRules.has(words)).map((words) => `rule delete ${words}`),
    ];
    await this.batch(commands, flag);
    return commands.length;
  }

  private async routesIn(tables: readonly number[], flag: string): Promise<Map<string, string>> {
    // The loopback's line parts one table's routes from the next's. `ip` takes an empty table for an error.
    const text = await runProgram('ip', [flag, '-N', '-details', '-oneline', '-force', '-batch', '-'], {
      namespace: this.namespace,
      input: tables.map((table) => `route show table ${table} proto ${OURS}\nlink show dev lo\n`).join(''),
      excuse: (complaints) => complaints.includes('FIB table does not exist'),
    });
    const held = new Map<string, string>();
    for (const [at, part] of text.split(/^\d+: lo: .*$/m).entries()) {
      for (const [, dst = '', via, device] of part.matchAll(/^\S+ (\S+) (?:via (\S+) )?dev (\S+)/gm))
        held.set(
          `${parsePrefix(dst)} table ${tables[at]}`,
          `${via ? `via ${parseAddress(via).address} ` : ''}dev ${device}`,
        );
    }
    return held;
  }

  private async list<T>(...words: string[]): Promise<T[]> {
    return JSON.parse(await runProgram('ip', ['-N', '-json', ...words], { namespace: this.namespace }));
  }

  private async batch(commands: readonly string[], ...flags: string[]): Promise<void> {
    if (commands.length === 0) return;
    await runProgram('ip', [...flags, '-force', '-batch', '-'], {
      namespace: this.namespace,
      input: `${commands.join('\n')}\n`,
    });
  }
}

/** The tables of a plan's routes have this number or a higher one. */
export const DELIVERY_TABLES = 200_000;
