import type { ChildProcess } from 'node:child_process';
import { existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { TrustplexError } from '../../../base/errors/index.js';
import { writeWhole } from '../../../base/files/index.js';
import { findProgram } from '../../../forwarding/devices/index.js';
import { launch } from '../../../tools/lab/ovs/host.js';
import { until } from '../../../tools/lab/wait.js';
import type { BorderPlan } from './plan.js';

const PROGRAMS = { bird: 'bird', zebra: '/usr/lib/frr/zebra', bgpd: '/usr/lib/frr/bgpd' } as const;
const TIMEOUT_MS = 30_000;

function birdConfiguration({ asn, sessions, originate }: BorderPlan): string {
  return [
    `router id ${sessions[0]?.ours.address};`,
    'protocol device {}',
    'protocol kernel { ipv4 { export where source = RTS_BGP; }; }',
    `protocol static { ipv4; ${originate.map((prefix) => `route ${prefix} unreachable;`).join(' ')} }`,
    ...sessions.map(
      ({ ours, theirs, asn: other }) => `protocol bgp {
  local ${ours.address} as ${asn}; neighbor ${theirs.address} as ${other};
  connect delay time 1; connect retry time 1; error wait time 1, 1;
  ipv4 { import all; export all; };
}`,
    ),
  ].join('\n');
}

function frrConfiguration({ asn, sessions, originate }: BorderPlan): string {
  return [
    `router bgp ${asn}`,
    ` bgp router-id ${sessions[0]?.ours.address}`,
    ' no bgp ebgp-requires-policy',
    ' no bgp network import-check',
    ...sessions.flatMap(({ theirs: { address }, asn: other }) => [
      ` neighbor ${address} remote-as ${other}`,
      ` neighbor ${address} timers connect 1`,
    ]),
    ' address-family ipv4 unicast',
    ...originate.map((prefix) => `  network ${prefix}`),
    ' exit-address-family\n',
  ].join('\n');
}

export function requireDaemons(borders: readonly BorderPlan[]): void {
  const lacks = (daemon: BorderPlan['daemon'], program: string): boolean =>
    borders.some((each) => each.daemon === daemon) && !findProgram(program);
  const missing = [...(lacks('bird', PROGRAMS.bird) ? ['bird2'] : []), ...(lacks('frr', PROGRAMS.bgpd) ? ['frr'] : [])];
  if (missing.length === 0) return;
  const help = `on Debian or Ubuntu: apt-get install ${missing.join(' ')}`;
  throw new TrustplexError(
    'unavailable',
    'program-missing',
    `this lab cannot run without ${missing.join(' and ')}`,
    help,
  );
}

/** BIRD or FRR as the system has it, in a plain router's namespace, where it keeps the kernel's routes. */
export class RoutingDaemon {
  /** The last words of a program that has ended. */
  trouble: string | undefined = undefined;
  private readonly running = new Map<ChildProcess, Promise<void>>();

  constructor(
    private readonly plan: BorderPlan,
    private readonly namespace: string,
    private readonly folder: string,
  ) {}

  async start(): Promise<void> {
    const { plan, folder } = this;
    const file = (name: string, text: string): string => {
      writeWhole(join(folder, name), text);
      return join(folder, name);
    };
    mkdirSync(folder, { recursive: true });
    if (plan.daemon === 'bird') {
      this.launch('bird', [
        '-f',
        '-c',
        file('bird.conf', birdConfiguration(plan)),
        '-s',
        join(folder, 'bird.ctl'),
        '-P',
      ]);
      return;
    }
    // Its own user cannot enter the lab's folder, and it insists on the group of its consoles.
    const socket = join(folder, 'zserv');
    const usual = ['-u', 'root', '-g', 'frrvty', '-P', '0', '-z', socket, '--vty_socket', folder, '-i'];
    this.launch('zebra', ['-f', file('zebra.conf', ''), ...usual]);
    await until(async () => existsSync(socket) || this.trouble, Boolean, TIMEOUT_MS);
    this.launch('bgpd', ['-f', file('bgpd.conf', frrConfiguration(plan)), ...usual]);
  }

  /** Gently at first, since FRR has files outside the lab's folder to remove. */
  async stop(): Promise<void> {
    for (const [child, ended] of [...this.running].reverse()) {
      const timer = setTimeout(() => child.kill('SIGKILL'), TIMEOUT_MS / 3);
      child.kill('SIGINT');
      await ended;
      clearTimeout(timer);
    }
  }

  /** The last of `args` is the option that takes the file for the process id. */
  private launch(name: keyof typeof PROGRAMS, args: readonly string[]): void {
    const { child, ended } = launch(this.namespace, PROGRAMS[name], [...args, join(this.folder, `${name}.pid`)]);
    this.running.set(
      child,
      ended.then((words) => {
        this.trouble ??= `\`${name}\` of ${this.plan.name} has ended: ${words}`;
      }),
    );
  }
}
