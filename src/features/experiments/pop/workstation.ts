import { existsSync, readFileSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { TrustplexError } from '../../../base/errors/index.js';
import { readVersioned, writeWhole } from '../../../base/files/index.js';
import { type Prefix, parsePrefix } from '../../../base/net/index.js';
import { LinuxNetworkStack, locate, runProgram } from '../../../forwarding/devices/index.js';
import { type Key, sha256 } from '../../../trust/index.js';
import { birdConfig } from './bird.js';
import { askBird } from './bird-socket.js';
import { openVpnConfig, tunnelIdentity } from './tunnel-identity.js';
import { EXPERIMENT_TABLE, uplinkOf } from './uplink.js';
import type { ExperimentView } from './views.js';

/** A link that the experiment is to bring up. */
export interface Uplink {
  readonly pop: string;
  readonly device: string;
  readonly link: NonNullable<ExperimentView['link']>;
}

export interface Setup {
  readonly uplinks: readonly Uplink[];
  readonly prefixes: readonly string[];
  readonly namespace: string | undefined;
  /** Without it, BIRD's configuration is only written. */
  readonly bird: boolean;
}

/** Written to disk before anything is changed, so that `down` can undo even a half-finished `up`. */
interface Note {
  readonly version: 1;
  readonly digest: string;
  readonly namespace?: string | undefined;
  readonly pops: readonly string[];
  readonly daemons: readonly string[];
  /** Arguments for `ip`. */
  readonly undo: readonly (readonly string[])[];
}

const OWN_ROUTES = `# Routes of your own, to announce by BGP. \`trustplex experiment up\` reads this file again, and never changes it.
# protocol static { ipv4; route 192.0.2.0/24 unreachable { bgp_community.add((64496, 1)); }; }
`;
const STOP_TIMEOUT_MS = 5000;

/** An experiment's own machine: its tunnels, its addresses, its source routing and its BIRD. */
export class Workstation {
  readonly folder: string;

  constructor(
    folder: string,
    private readonly key: Key,
  ) {
    this.folder = resolve(folder);
  }

  get note(): Note | undefined {
    return existsSync(this.path('up.json'))
      ? readVersioned<Note>(this.path('up.json'), 'the note of an experiment', 1)
      : undefined;
  }

  path(name: string): string {
    return join(this.folder, name);
  }

  /** If all is up as wanted already, BIRD only reads its files again. */
  async up({ uplinks, prefixes, namespace, bird }: Setup): Promise<void> {
    if (process.getuid?.() !== 0)
      throw new TrustplexError(
        'unavailable',
        'root-needed',
        'only root can set up links and routes',
        'run it with `sudo -E`',
      );
    if (/["\\\n]/.test(this.folder))
      throw new TrustplexError('invalid', 'folder-path', `BIRD cannot name the folder ${this.folder}`);
    const tunnels = uplinks.filter(({ link }) => link.tunnel);
    for (const program of [...(tunnels.length > 0 ? ['openvpn'] : []), ...(bird ? ['bird'] : [])]) locate(program);
    const present = await new LinuxNetworkStack(namespace).interfaces();
    const missing = uplinks.find(({ link, device }) => !link.tunnel && !present.includes(device));
    if (missing)
      throw new TrustplexError('invalid', 'unknown-interface', `this machine has no interface \`${missing.device}\``);
    const steps = this.steps(uplinks, prefixes.map(parsePrefix));
    const files = new Map([
      ['bird.conf', this.birdText(uplinks)],
      ...tunnels.map((uplink) => [`${uplink.device}.conf`, this.tunnelText(uplink)] as const),
    ]);
    const daemons = [...tunnels.map(({ device }) => device), ...(bird ? ['bird'] : [])];
    const digest = sha256(JSON.stringify([steps, [...files], daemons, namespace]));
    if (!existsSync(this.path('own.conf'))) writeWhole(this.path('own.conf'), OWN_ROUTES);
    if (this.note?.digest === digest && daemons.length > 0 && daemons.every((name) => this.pidOf(name)))
      return bird ? this.reconfigure() : undefined;
    await this.down();
    for (const [name, text] of files) writeWhole(this.path(name), text, { secret: name !== 'bird.conf' });
    const undo = steps.flatMap(([, back]) => (back ? [back] : [])).reverse();
    writeWhole(
      this.path('up.json'),
      JSON.stringify({
        version: 1,
        digest,
        namespace,
        pops: uplinks.map(({ pop }) => pop),
        daemons,
        undo,
      } satisfies Note),
    );
    try {
      for (const [step] of steps) await runProgram('ip', step, { namespace });
      // Packets come back by any PoP, whichever they left by.
      await new LinuxNetworkStack(namespace).set(
        Object.fromEntries(uplinks.map(({ device }) => [`ipv4/conf/${device}/rp_filter`, 2])),
      );
      for (const { device } of tunnels) {
        const files = [
          '--config',
          this.path(`${device}.conf`),
          '--writepid',
          this.path(`${device}.pid`),
          '--log',
          this.path(`${device}.log`),
        ];
        await runProgram('openvpn', [...files, '--daemon'], { namespace });
      }
      if (bird)
        await runProgram(
          'bird',
          ['-c', this.path('bird.conf'), '-s', this.path('bird.ctl'), '-P', this.path('bird.pid')],
          { namespace },
        );
    } catch (error) {
      await this.down();
      throw error;
    }
  }

  /** Says whether anything was up. */
  async down(): Promise<boolean> {
    const { note } = this;
    if (!note) return false;
    // BIRD first, while the tunnels can still carry its goodbye.
    for (const name of [...note.daemons].reverse()) await this.stop(name);
    for (const step of note.undo)
      await runProgram('ip', step, { namespace: note.namespace, excuse: (said) => !/not permitted/.test(said) });
    rmSync(this.path('up.json'));
    return true;
  }

  private async reconfigure(): Promise<void> {
    const said = await askBird(this.path('bird.ctl'), 'configure');
    if (!/Reconfigur/.test(said))
      throw new TrustplexError(
        'invalid',
        'bird-failed',
        `BIRD refuses its configuration: ${said.trim().split('\n').at(-1)}`,
      );
  }

  /** The `ip` commands to run, each with the command that undoes it. */
  private steps(uplinks: readonly Uplink[], blocks: readonly Prefix[]): [string[], string[] | undefined][] {
    const both = (object: string[], ...words: string[]): [string[], string[]] => [
      [...object, object.includes('address') ? 'replace' : 'add', ...words],
      [...object, 'delete', ...words],
    ];
    return [
      ...uplinks.flatMap(({ pop, device, link }): [string[], string[] | undefined][] => [
        ...(link.tunnel ? [both(['tuntap'], 'dev', device, 'mode', 'tap')] : []),
        [['link', 'set', 'dev', device, 'up'], undefined],
        ...uplinkOf(pop, link).addresses.map(({ address, length }) =>
          both(['address'], `${address.address}/${length}`, 'dev', device, ...(address.family === 6 ? ['nodad'] : [])),
        ),
      ]),
      ...blocks.flatMap((block) => {
        const rule = (priority: number, ...action: string[]): [string[], string[]] =>
          both([`-${block.family}`, 'rule'], 'pref', String(priority), 'from', String(block), ...action);
        return [
          both(['address'], String(block.host(block.length < block.width ? 1 : 0)), 'dev', 'lo'),
          // The machine's own networks still count, but its default route never carries the experiment's packets.
          rule(EXPERIMENT_TABLE - 1, 'lookup', 'main', 'suppress_prefixlength', '0'),
          rule(EXPERIMENT_TABLE, 'lookup', String(EXPERIMENT_TABLE)),
          rule(EXPERIMENT_TABLE + 1, 'unreachable'),
        ];
      }),
    ];
  }

  private birdText(uplinks: readonly Uplink[]): string {
    const seats = uplinks.map(({ pop, link }) => uplinkOf(pop, link));
    const [{ asn, session }] = seats as [ReturnType<typeof uplinkOf>];
    const sessions = seats.map((seat) => seat.session);
    return birdConfig({
      asn,
      routerId: session.local[4],
      sessions,
      routes: [],
      table: EXPERIMENT_TABLE,
      include: this.path('own.conf'),
    });
  }

  private tunnelText({ pop, device, link }: Uplink): string {
    const { host, port, key } = link.tunnel as NonNullable<Uplink['link']['tunnel']>;
    if (!/^[\da-z:][\w.:-]*$/i.test(host))
      throw new TrustplexError('unavailable', 'bad-answer', `the PoP ${pop} names no host for its tunnel`);
    return openVpnConfig(device, tunnelIdentity(this.key), key, [
      `remote ${host} ${port} udp`,
      'nobind',
      'float',
      'tls-client',
      'resolv-retry infinite',
    ]);
  }

  /** The process id of a daemon of ours, or undefined if it has ended or the id now belongs to another process. */
  private pidOf(name: string): number | undefined {
    try {
      const pid = Number(readFileSync(this.path(`${name}.pid`), 'utf8'));
      return readFileSync(`/proc/${pid}/cmdline`, 'utf8').includes(this.path(`${name}.conf`)) ? pid : undefined;
    } catch {
      return undefined;
    }
  }

  private async stop(name: string): Promise<void> {
    for (const signal of ['SIGTERM', 'SIGKILL']) {
      const pid = this.pidOf(name);
      if (pid) process.kill(pid, signal);
      for (const deadline = Date.now() + STOP_TIMEOUT_MS; this.pidOf(name) && Date.now() < deadline; ) await pause(20);
    }
  }
}
