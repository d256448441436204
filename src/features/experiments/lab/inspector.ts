import { setTimeout as pause } from 'node:timers/promises';
import { type Prefix, parseAddress, parsePrefix } from '../../../base/net/index.js';
import type { ProbeReport, RouteReport } from '../../../tools/lab/report.js';
import { type PopView, pairOf } from '../pop/index.js';
import type { Machine, Observer, Received } from './ground.js';
import type { PlatformStep } from './scenario.js';

export type PlatformProbe = NonNullable<PlatformStep['probes']>[number];

interface Trail {
  readonly senders: { readonly party: string; readonly mac: string }[];
  to: string | undefined;
}

/** A probe as it is to be sent and judged. */
export interface Shot {
  readonly probe: PlatformProbe;
  readonly machine: Machine;
  /** The interface by which an experiment sends. */
  readonly device?: string | undefined;
  /** For a packet from outside, the neighbour whose MAC it must arrive with. */
  readonly neighbor?: string | undefined;
  readonly directory: PopView;
}

const LENGTHS = 1200;
/** A router may take this long to act on what it has been sent, and a packet to wait for a MAC. */
const PATIENCE = 5000;

/** Observes where probes go, and what routers have heard. */
export class Inspector implements Observer {
  /** Grows with each sighting. */
  count = 0;
  private readonly trails = new Map<number, Trail>();
  private fired = 0;

  sent(party: string, mac: string, length: number): void {
    this.count++;
    this.trails.get(length)?.senders.push({ party, mac });
  }

  received(party: string, length: number): void {
    const trail = this.trails.get(length);
    this.count++;
    if (trail) trail.to = party;
  }

  /** At an experiment, each route begins with the neighbour that its next hop stands for. */
  async routes(
    check: NonNullable<PlatformStep['routes']>[number],
    machine: Machine,
    directories: readonly PopView[],
  ): Promise<RouteReport> {
    const prefix = parsePrefix(check.prefix);
    const neighbors = directories.flatMap((directory) => directory.neighbors);
    const describe = ({ nextHop, path, communities, unknown }: Received): string => {
      const via = neighbors.find((one) => Object.values(one.nextHop).includes(nextHop))?.name;
      return [
        ...(via ? [via] : []),
        ...path,
        ...[...communities].sort(),
        ...unknown.map((type) => `attribute-${type}`),
      ].join(' ');
    };
    const expect = [check.expect]
      .flat()
      .filter((one) => one !== 'none')
      .map((one) => one.split(/\s+/).join(' '))
      .sort();
    for (const deadline = Date.now() + PATIENCE; ; await pause(20)) {
      const heard = (await machine.received(prefix)).map(describe).sort();
      const ok = String(heard) === String(expect);
      if (ok || Date.now() > deadline) return { at: check.at, prefix: String(prefix), heard, expect, ok };
    }
  }

  /** A probe counts as dropped only if it was seen to leave its sender, and all is quiet again. */
  async probes(shots: readonly Shot[], settle: () => Promise<void>): Promise<ProbeReport[]> {
    const trails: Trail[] = [];
    for (const { probe, machine, device, directory } of shots) {
      const [src, dst] = [probe.src, probe.dst].map(parseAddress) as [Prefix, Prefix];
      const [length, trail] = [(this.fired++ % LENGTHS) + 1, { senders: [], to: undefined }];
      const door = directory.neighbors.find(({ name }) => name === probe.via);
      this.trails.set(length, trail);
      trails.push(trail);
      if (probe.via !== undefined && !door) continue;
      await machine.send(
        src,
        dst,
        length,
        door && device ? { device, address: pairOf(door.nextHop)[dst.family] } : undefined,
      );
    }
    const awaited = (trail: Trail, at: number): boolean =>
      trail.senders.length === 0 || (!trail.to && (shots[at]?.probe.expect ?? 'drop') !== 'drop');
    const deadline = Date.now() + PATIENCE;
    do await settle();
    while (trails.some(awaited) && Date.now() < deadline);
    return shots.map((shot, at) => judge(shot, trails[at] as Trail));
  }
}

function judge({ probe, neighbor, directory }: Shot, { senders, to }: Trail): ProbeReport {
  const { from, src, dst } = probe;
  const path = senders.slice(1).map(({ party }) => party);
  const last = senders.at(-1);
  const expect = probe.expect === undefined ? undefined : [probe.expect.split(/\s+/).join(' ')];
  if (to === undefined) {
    const reason = last ? `it was last seen leaving ${last.party}` : `${from} could not send it`;
    return {
      from,
      src,
      dst,
      to: null,
      path,
      reason,
      expect,
      ok: !expect || (expect[0] === 'drop' && last !== undefined),
    };
  }
  const deliveredBy = neighbor && (directory.neighbors.find(({ mac }) => mac === last?.mac)?.name ?? last?.mac);
  const ok = !expect || (expect[0] === [...path, to].join(' ') && deliveredBy === neighbor);
  return { from, src, dst, to, path, deliveredBy, expect, ok };
}
