import { mkdir, rm } from 'node:fs/promises';
import { connect } from 'node:net';
import { join, resolve } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { messageOf, TrustplexError } from '../../../base/errors/index.js';
import { findProgram, runProgram } from '../../../forwarding/devices/index.js';
import { type Launched, launch } from './host.js';

/** The Debian package of each program that we, or the links between our bridges, need. */
const PACKAGES = {
  ip: 'iproute2',
  ethtool: 'ethtool',
  'ovsdb-tool': 'openvswitch-switch',
  'ovsdb-server': 'openvswitch-switch',
  'ovs-vswitchd': 'openvswitch-switch',
  'ovs-vsctl': 'openvswitch-switch',
  'ovs-ofctl': 'openvswitch-switch',
  'ovs-appctl': 'openvswitch-switch',
} as const;
const READY_SECONDS = 20;
const POLL_MILLISECONDS = 10;
/** A socket's path has at most 107 bytes, and the longest name in the folder takes 25 of them. */
const MAX_FOLDER_BYTES = 82;
/** A bridge is also a Linux interface, whose name has at most 15 characters. */
const BRIDGE_NAME = /^\w[\w.-]{0,14}$/;

export interface PrivateOvsOptions {
  /** The network namespace to make. It must not exist. */
  readonly namespace: string;
  /** Where the database, the sockets and the logs go. */
  readonly folder: string;
  /** More programs that the caller needs, each with its Debian package, so that one error names all that is missing. */
  readonly alsoNeeds?: Readonly<Record<string, string>>;
}

export function checkHost(packages: Readonly<Record<string, string>>, what = 'Open vSwitch'): void {
  const missing = Object.entries(packages).filter(([program]) => !findProgram(program));
  if (missing.length > 0) {
    const programs = missing.map(([program]) => `\`${program}\``).join(', ');
    const help = `on Debian or Ubuntu: apt-get install ${[...new Set(missing.map(([, name]) => name))].join(' ')}`;
    throw new TrustplexError('unavailable', 'program-missing', `${what} cannot run without ${programs}`, help);
  }
  if (process.getuid?.() !== 0) {
    throw new TrustplexError(
      'unavailable',
      'root-needed',
      'only root can make a network namespace',
      'run it with sudo',
    );
  }
}

function accepts(path: string): Promise<boolean> {
  return new Promise((answer) => {
    const socket = connect(path, () => {
      socket.destroy();
      answer(true);
    }).on('error', () => answer(false));
  });
}

async function kill(daemon: Launched | undefined): Promise<void> {
  daemon?.child.kill('SIGKILL');
  await daemon?.ended;
}

/** An Open vSwitch in a network namespace of its own, which shares nothing with any other on the machine. */
export class PrivateOvs {
  readonly ovsdb: string;
  /** With these in their environment, the Open vSwitch tools find this instance. */
  readonly env: Readonly<Record<string, string>>;
  private database: Launched | undefined;
  private vswitchd: Launched | undefined;
  private databaseFile: string | undefined;
  private starts = 0;
  private stopping: Promise<void> | undefined;

  private constructor(
    readonly namespace: string,
    readonly folder: string,
  ) {
    this.ovsdb = `unix:${join(folder, 'db.sock')}`;
    this.env = { OVS_RUNDIR: folder, OVS_DBDIR: folder, OVS_LOGDIR: folder, OVS_SYSCONFDIR: folder };
  }

  static async start({ namespace, folder, alsoNeeds }: PrivateOvsOptions): Promise<PrivateOvs> {
    checkHost({ ...PACKAGES, ...alsoNeeds });
    if (!/^\w[\w.-]*$/.test(namespace)) {
      throw new TrustplexError('invalid', 'namespace-name', `\`${namespace}\` cannot name a network namespace`);
    }
    const ovs = new PrivateOvs(namespace, resolve(folder));
    if (Buffer.byteLength(ovs.folder) > MAX_FOLDER_BYTES) {
      const help = `choose a folder whose path has at most ${MAX_FOLDER_BYTES} bytes`;
      throw new TrustplexError('invalid', 'folder-path', `\`${ovs.folder}\` is too long a path for sockets`, help);
    }
    try {
      await runProgram('ip', ['netns', 'add', namespace]);
    } catch (error) {
      // Nothing is cleaned up here: a namespace that exists already is someone else's.
      const help = 'the name must be free, and a container needs the capabilities NET_ADMIN and SYS_ADMIN';
      throw new TrustplexError('unavailable', 'namespace-failed', messageOf(error), help);
    }
    try {
      await runProgram('ip', ['-netns', namespace, 'link', 'set', 'lo', 'up']);
      await ovs.startDatabase();
      await ovs.startSwitch();
    } catch (error) {
      await Promise.allSettled([ovs.stop()]);
      throw error;
    }
    return ovs;
  }

  /** The bridges forward nothing until they are given flows. */
  async addBridges(names: readonly string[]): Promise<void> {
    const bad = names.find((name) => !BRIDGE_NAME.test(name));
    if (bad !== undefined) {
      const help = 'use at most 15 letters, digits, dots, dashes and underscores';
      throw new TrustplexError('invalid', 'bridge-name', `\`${bad}\` cannot name a bridge`, help);
    }
    if (names.length === 0) return;
    // ovs-ofctl speaks OpenFlow 1.0 unless it is told otherwise, and 1.4 for its bundles.
    const settings = ['datapath_type=netdev', 'fail_mode=secure', 'protocols=OpenFlow10,OpenFlow13,OpenFlow14'];
    await this.vsctl(names.flatMap((name) => ['--', 'add-br', name, '--', 'set', 'Bridge', name, ...settings]));
    for (const name of names) {
      // ovs-vsctl succeeds even if the switch could not make the bridge.
      if (await accepts(join(this.folder, `${name}.mgmt`))) continue;
      const help = 'Open vSwitch needs /dev/net/tun, and a name that no other interface has';
      throw new TrustplexError('unavailable', 'bridge-failed', `the bridge \`${name}\` did not come up`, help);
    }
  }

  /** Where an OpenFlow controller dials a bridge. */
  target(bridge: string): string {
    return `unix:${join(this.folder, `${bridge}.mgmt`)}`;
  }

  vsctl(args: readonly string[]): Promise<string> {
    return runProgram('ovs-vsctl', [`--db=${this.ovsdb}`, `--timeout=${READY_SECONDS}`, ...args], { env: this.env });
  }

  ofctl(args: readonly string[]): Promise<string> {
    return runProgram('ovs-ofctl', args, { env: this.env });
  }

  appctl(args: readonly string[]): Promise<string> {
    return runProgram('ovs-appctl', args, { env: this.env });
  }

  /**
   * The datapath goes on using its cached flows for a moment after the tables change. This drops them all, and
   * adds what they counted to the tables' counters. To wait for their revalidation instead takes up to a second.
   */
  async flushCaches(): Promise<void> {
    await this.appctl(['revalidator/purge']);
  }

  crashSwitch(): Promise<void> {
    return kill(this.vswitchd);
  }

  /** A crash and a restart. The bridges and their ports come back, with empty tables. */
  async restartSwitch(): Promise<void> {
    await kill(this.vswitchd);
    await this.startSwitch();
  }

  /** Leaves the logs in the folder. */
  stop(): Promise<void> {
    this.stopping ??= this.tearDown();
    return this.stopping;
  }

  private async tearDown(): Promise<void> {
    // Neither has anything to save, and the interfaces go with the namespace.
    await Promise.all([kill(this.vswitchd), kill(this.database)]);
    await runProgram('ip', ['netns', 'delete', this.namespace]);
    if (this.databaseFile) await rm(this.databaseFile, { force: true });
  }

  private async startDatabase(): Promise<void> {
    const file = join(this.folder, 'conf.db');
    await mkdir(this.folder, { recursive: true, mode: 0o700 });
    await runProgram('ovsdb-tool', ['create', file], { env: this.env });
    this.databaseFile = file;
    this.database = this.launch('ovsdb-server', [file, `--remote=p${this.ovsdb}`]);
    await this.awaitSocket('ovsdb-server', this.database, 'db.sock');
    await this.vsctl(['--no-wait', 'init']);
  }

  private async startSwitch(): Promise<void> {
    this.vswitchd = this.launch('ovs-vswitchd', [this.ovsdb, '--disable-system']);
    await this.awaitSocket('ovs-vswitchd', this.vswitchd, `ovs-vswitchd.${this.vswitchd.child.pid}.ctl`);
    // After any change, ovs-vsctl waits until the switch has carried out the whole of its configuration.
    await this.vsctl(['set', 'Open_vSwitch', '.', `external_ids:starts=${++this.starts}`]);
  }

  private launch(program: string, args: readonly string[]): Launched {
    if (this.stopping) throw new TrustplexError('conflict', 'ovs-stopped', 'this Open vSwitch has been stopped');
    const flags = ['--pidfile', '--log-file', '-vsyslog:off', '-vconsole:err'];
    return launch(this.namespace, program, [...args, ...flags], { env: this.env });
  }

  private async awaitSocket(program: string, daemon: Launched, name: string): Promise<void> {
    let cause: string | undefined;
    for (let waited = 0; cause === undefined && waited < READY_SECONDS * 1000; waited += POLL_MILLISECONDS) {
      if (await accepts(join(this.folder, name))) return;
      cause = await Promise.race([daemon.ended, pause(POLL_MILLISECONDS, undefined)]);
    }
    cause ??= `it did not open \`${name}\` in ${READY_SECONDS} s`;
    throw new TrustplexError('unavailable', 'ovs-failed', `\`${program}\` did not start: ${cause}`);
  }
}
