import { randomBytes, randomInt } from 'node:crypto';
import { setTimeout as pause } from 'node:timers/promises';
import { messageOf } from '../../../base/errors/index.js';
import type { Prefix } from '../../../base/net/index.js';
import { hostIn, PROBE_PORT } from '../../../tools/lab/testbed.js';
import type { TransitLayout } from './layout.js';
import { type Stream, TRAFFIC_PORT, type TransitTestbed } from './testbed.js';

/** What was seen of one probe. */
export interface ProbeResult {
  readonly to: string | null;
  /** The transit networks, and apart from them the plain routers, in order. */
  readonly path: string[];
  readonly legacy: string[];
}

const MARK_BYTES = 16;
/** A probe that has not arrived after this long, twice over, is dropped. */
const PROBE_TIMEOUT_MS = 300;
const TRANSFER_TIMEOUT_MS = 60_000;
/** A run is two seconds of 200 kbit/s, among forty times as much flood. */
export const RUN = { packets: 100, bytes: 500, every: 20, floodFactor: 40 } as const;

function once<T>(items: readonly T[]): T[] {
  return items.filter((item, at) => item !== items[at - 1]);
}

/** Sends real packets between a lab's hosts, and says what became of them. */
export class Traffic {
  private readonly streams = new Map<string, Stream>();

  constructor(
    private readonly layout: TransitLayout,
    private readonly labNetwork: TransitTestbed,
  ) {}

  addressOf(customer: string, like?: Prefix): Prefix {
    const own = this.layout.sites.get(customer)?.prefixes.map(hostIn) ?? [];
    return (own.find(({ family }) => family === like?.family) ?? own[0]) as Prefix;
  }

  /** `send` puts the probe's data on its way. */
  async follow(send: (data: Buffer) => void): Promise<ProbeResult> {
    const { labNetwork, layout } = this;
    const mark = randomBytes(MARK_BYTES);
    let to: string | null = null;
    const receiver = (customer: string, port: number, data: Buffer): void => {
      if (port === PROBE_PORT && data.equals(mark)) to = customer;
    };
    labNetwork.receivers.add(receiver);
    for (let tries = 0; tries < 2 && to === null; tries++) {
      await labNetwork.drain();
      labNetwork.sightings = [];
      send(mark);
      for (let waited = 0; waited < PROBE_TIMEOUT_MS && to === null; waited += 10) await pause(10);
      await labNetwork.drain();
    }
    labNetwork.receivers.delete(receiver);
    const seen = labNetwork.sightings.sort((a, b) => a.time - b.time);
    const networks = seen.flatMap(
      ({ router, wire }) => layout.legacy.get(router)?.wires.find((each) => each.wire.name === wire)?.network ?? [],
    );
    return { to, path: once(networks), legacy: once(seen.map(({ router }) => router)) };
  }

  /** Over the one connection between two customers. `midway` runs once half has arrived. Resolves to what went wrong, if anything. */
  async transfer(from: string, to: string, bytes: number, midway: () => Promise<void>): Promise<string | undefined> {
    const [key, src] = [`${from} ${to}`, this.addressOf(from)];
    const timeoutMs = new AbortController();
    const work = async (): Promise<string | undefined> => {
      const stream = this.streams.get(key) ?? (await this.labNetwork.connect(from, src, to, this.addressOf(to, src)));
      this.streams.set(key, stream);
      const data = randomBytes(bytes);
      const first = await stream.carry(data.subarray(0, bytes >> 1));
      const [, second] = await Promise.all([midway(), stream.carry(data.subarray(bytes >> 1))]);
      return Buffer.concat([first, second]).equals(data) ? undefined : 'other bytes came out than went in';
    };
    const late = pause(TRANSFER_TIMEOUT_MS, 'it did not end in a minute', { signal: timeoutMs.signal });
    const trouble = await Promise.race([work(), late]).catch(messageOf);
    timeoutMs.abort();
    if (trouble) this.streams.get(key)?.close();
    if (trouble) this.streams.delete(key);
    return trouble;
  }

  /** The percentage of a steady flow that arrives. The flood keeps its ratio to it, however slow the machine is. */
  async goodput(from: string, to: string, flood: (() => void) | undefined): Promise<number> {
    const { labNetwork } = this;
    const src = this.addressOf(from);
    const data = randomBytes(RUN.bytes);
    let arrived = 0;
    const receiver = (_: string, port: number, got: Buffer): void => {
      if (port === TRAFFIC_PORT && got.equals(data)) arrived++;
    };
    labNetwork.receivers.add(receiver);
    const start = performance.now();
    for (let sent = 0; sent < RUN.packets; sent++) {
      const due = start + sent * RUN.every - performance.now();
      if (due > 0) await pause(due);
      const place = randomInt(RUN.floodFactor + 1);
      for (let at = 0; at <= RUN.floodFactor; at++) {
        if (at === place) labNetwork.send(from, src, this.addressOf(to, src), TRAFFIC_PORT, data);
        else flood?.();
      }
    }
    for (let before = -1; arrived !== before; await pause(2 * PROBE_TIMEOUT_MS)) before = arrived;
    labNetwork.receivers.delete(receiver);
    return Math.round((100 * arrived) / RUN.packets);
  }

  close(): void {
    for (const stream of this.streams.values()) stream.close();
  }
}
