import { setTimeout as pause } from 'node:timers/promises';
import { TrustplexError } from '../../../base/errors/index.js';
import { writeWhole } from '../../../base/files/index.js';
import type { Prefix } from '../../../base/net/index.js';
import { Daemon } from '../../../forwarding/devices/index.js';
import { runIp, runIpForBothFamilies } from '../../../tools/lab/ovs/host.js';
import type { UdpSockets } from '../../../tools/lab/ovs/sockets.js';
import { PROBE_PORT } from '../../../tools/lab/testbed.js';
import { askBird, birdConfig, EXPERIMENT_TABLE } from '../pop/index.js';
import type { Machine, MachineSetup, Received } from './testbed.js';

const TABLE = { chosen: 149, sink: 150 } as const;
const PROBE = `ipproto udp dport ${PROBE_PORT}`;
const START_TIMEOUT_MS = 20_000;

function parseRoutes(text: string): Received[] {
  return text
    .split(/^\s*Type: /m)
    .filter((part) => part.startsWith('BGP'))
    .map((part) => {
      const line = (name: string): string => new RegExp(`BGP\\.${name}: (.*(?:\\n\\t\\t.*)*)`).exec(part)?.[1] ?? '';
      const pairs = [...`${line('community')} ${line('large_community')}`.matchAll(/\(([\d, ]+)\)/g)];
      return {
        nextHop: line('next_hop').split(' ')[0] as string,
        path: (line('as_path').match(/\d+/g) ?? []).map(Number),
        communities: pairs.map(([, numbers = '']) => numbers.replace(/, ?/g, ':')),
        unknown: Array.from(part.matchAll(/BGP\.([\da-f]{2})\b[^:\n]*:/g), ([, type = '']) =>
          Number.parseInt(type, 16),
        ),
      };
    });
}

/** Gives a namespace the addresses that it sends probes from, and has it take in any probe on its devices. */
export async function routeProbes(
  namespace: string,
  devices: readonly string[],
  sources: readonly Prefix[],
): Promise<void> {
  await runIp(
    namespace,
    sources.map((source) => `address add ${source} dev lo`),
  );
  await runIpForBothFamilies(namespace, [
    'rule add pref 10 lookup local',
    'rule delete pref 0',
    `rule add pref 1 iif lo ${PROBE} lookup ${TABLE.chosen}`,
    ...devices.map((device) => `rule add pref 2 iif ${device} ${PROBE} lookup ${TABLE.sink}`),
    `route add local default dev lo table ${TABLE.sink}`,
  ]);
}

/** A Linux host in a namespace, with BIRD for its router. */
export class NamespaceMachine implements Machine {
  private bird: Daemon | undefined = undefined;
  private readonly routed = new Set<string>();

  constructor(
    readonly namespace: string,
    private readonly files: string,
    private readonly sockets: UdpSockets,
  ) {}

  get socket(): string {
    return `${this.files}.ctl`;
  }

  async fit({ addresses, gateway, blocks, router }: MachineSetup): Promise<void> {
    await runIp(this.namespace, [
      ...Object.entries(addresses).flatMap(([device, all]) =>
        all.map(({ address, length }) => `address replace ${address.address}/${length} dev ${device}`),
      ),
      ...Object.values(gateway ?? {}).map((via) => `route replace ${via.withLength(0)} via ${via.address}`),
    ]);
    for (const block of blocks) {
      if (this.routed.size === this.routed.add(String(block)).size) continue;
      await runIp(this.namespace, [`rule add pref 20 from ${block} lookup ${EXPERIMENT_TABLE}`], `-${block.family}`);
    }
    if (!router) return;
    writeWhole(`${this.files}.conf`, birdConfig({ ...router, table: gateway ? undefined : EXPERIMENT_TABLE }));
    if (!this.bird) return this.startBird();
    const said = await this.ask('configure');
    if (!/Reconfigur/.test(said))
      throw new TrustplexError('unavailable', 'bird-failed', `BIRD refuses its configuration: ${said.trim()}`);
  }

  async received(prefix: Prefix): Promise<Received[]> {
    return this.bird ? parseRoutes(await this.ask('show', 'route', String(prefix), 'all')) : [];
  }

  async pulse(): Promise<{ established: number; mark: string }> {
    const text = this.bird ? await this.ask('show', 'protocols', 'all') : '';
    return {
      established: text.match(/BGP state: +Established/g)?.length ?? 0,
      mark: String(text.match(/(BGP state|updates|withdraws):.*/g)),
    };
  }

  async send(src: Prefix, dst: Prefix, length: number, via?: { device: string; address: Prefix }): Promise<void> {
    const route = (verb: string): Promise<unknown> | undefined =>
      via &&
      runIp(this.namespace, [
        `route ${verb} ${dst} via ${via.address.address} dev ${via.device} table ${TABLE.chosen}`,
      ]);
    await route('add');
    await this.sockets.send(src, dst, PROBE_PORT, Buffer.alloc(length));
    await route('delete');
  }

  async close(): Promise<void> {
    await this.bird?.stop();
  }

  private ask(...words: string[]): Promise<string> {
    return askBird(this.socket, words.join(' '));
  }

  private async startBird(): Promise<void> {
    this.bird = new Daemon('bird', ['-f', '-c', `${this.files}.conf`, '-s', this.socket], this.namespace);
    let cause: string | undefined;
    for (const deadline = Date.now() + START_TIMEOUT_MS; cause === undefined && Date.now() < deadline; ) {
      cause = await Promise.race([this.bird.ended, pause(10, undefined)]);
      if (await this.ask('show', 'status').catch(() => undefined)) return;
    }
    throw new TrustplexError('unavailable', 'bird-failed', `BIRD did not start: ${cause ?? 'it does not answer'}`);
  }
}
