import { existsSync } from 'node:fs';
import type { Command } from 'commander';
import { messageOf, TrustplexError } from '../../base/errors/index.js';
import { Home } from '../../client/home/home.js';
import { findProgram, runProgram } from '../../forwarding/devices/index.js';
import { type OutputOptions, print } from '../output.js';
import { verb } from '../verb.js';

interface Lack {
  readonly what: string;
  readonly package?: string;
}

const OLDEST_NODE = [20, 20] as const;
const SWITCH = { 'ovs-vswitchd': 'openvswitch-switch', ip: 'iproute2', ethtool: 'ethtool' };
/** The programs that each use needs, with their Debian packages. */
const USES: Readonly<Record<string, { privileged?: true; programs: Readonly<Record<string, string>> }>> = {
  'labs on Open vSwitch': { privileged: true, programs: { ...SWITCH, tcpdump: 'tcpdump' } },
  'labs with real routers': {
    privileged: true,
    programs: { ip: 'iproute2', nft: 'nftables', bird: 'bird2', '/usr/lib/frr/bgpd': 'frr' },
  },
  "an experiment's tunnel": { privileged: true, programs: { ip: 'iproute2', openvpn: 'openvpn', bird: 'bird2' } },
  'a shared store on this machine': { programs: { etcd: 'etcd-server' } },
};

async function attempt(what: string, work: () => unknown): Promise<Lack[]> {
  try {
    await work();
    return [];
  } catch (error) {
    return [
      {
        what: `${what} (${messageOf(error).split('\n')[0]}${error instanceof TrustplexError && error.help ? `; ${error.help}` : ''})`,
      },
    ];
  }
}

async function basics(): Promise<Lack[]> {
  const [major = 0, minor = 0] = process.versions.node.split('.').map(Number);
  const old = major < OLDEST_NODE[0] || (major === OLDEST_NODE[0] && minor < OLDEST_NODE[1]);
  const home = new Home();
  return [
    ...(old ? [{ what: `Node ${OLDEST_NODE.join('.')} or later` }] : []),
    ...(await attempt('the embedded store', () => import('level'))),
    ...(await attempt('usable keys', () => home.keyNames().map((name) => home.key(name)))),
    ...(await attempt('readable names', () => home.entries())),
  ];
}

async function privileges(): Promise<Lack[]> {
  if (process.platform !== 'linux') return [{ what: 'Linux' }];
  if (process.getuid?.() !== 0) return [{ what: 'root' }];
  const namespaces = await attempt('leave to make network namespaces', () => runProgram('unshare', ['--net', 'true']));
  return [...namespaces, ...(existsSync('/dev/net/tun') ? [] : [{ what: '/dev/net/tun' }])];
}

async function run(options: OutputOptions): Promise<void> {
  const [essential, privileged] = await Promise.all([basics(), privileges()]);
  const uses = [
    { use: 'controllers, commands and labs in memory', lacks: essential },
    ...Object.entries(USES).map(([use, needs]) => {
      const missing = Object.entries(needs.programs).filter(([name]) => !findProgram(name));
      return {
        use,
        lacks: [
          ...(needs.privileged ? privileged : []),
          ...missing.map(([what, name]): Lack => ({ what, package: name })),
        ],
      };
    }),
  ];
  const packages = [...new Set(uses.flatMap(({ lacks }) => lacks.flatMap((lack) => lack.package ?? [])))];
  print(options, { ok: essential.length === 0, uses, packages }, () =>
    [
      ...uses.map(({ use, lacks }) =>
        lacks.length === 0 ? `ready  ${use}` : `lacks  ${use}: ${lacks.map(({ what }) => what).join(', ')}`,
      ),
      ...(packages.length > 0 ? [`On Debian or Ubuntu: apt-get install ${packages.join(' ')}`] : []),
    ].join('\n'),
  );
  if (essential.length > 0) process.exitCode = 1;
}

export function define(program: Command): void {
  verb(program, 'doctor', 'Say what this machine lacks, and for what', 'doctor').action(run);
}
