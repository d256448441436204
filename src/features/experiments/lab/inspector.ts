import { type Prefix, parseAddress, parsePrefix } from '../../../base/net/index.js';
import type { ProbeReport, RouteReport } from '../../../tools/lab/report.js';
import type { Sightings, Trail } from '../../../tools/lab/sightings.js';
import { until } from '../../../tools/lab/wait.js';
import { type PopView, pairOf } from '../pop/index.js';
import type { PlatformStep } from './scenario.js';
import type { Machine, Received } from './testbed.js';

export type PlatformProbe = NonNullable<PlatformStep['probes']>[number];

/** A probe as it is to be sent and judged. */
export interface PlannedProbe {
  readonly probe: PlatformProbe;
  readonly machine: Machine;
  /** The interface by which an experiment sends. */
  readonly device?: string | undefined;
  /** For a packet from outside, the neighbour whose MAC it must arrive with. */
  readonly neighbor?: string | undefined;
  readonly directory: PopView;
}

/** A router may take this long to act on what it has been sent, and a packet to wait for a MAC. */
const TIMEOUT_MS = 5000;

/** At an experiment, each route begins with the neighbour that its next hop stands for. */
export async function checkRoutes(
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
  const meets = (heard: string[]): boolean => String(heard) === String(expect);
  const heard = await until(async () => (await machine.received(prefix)).map(describe).sort(), meets, TIMEOUT_MS);
  return { at: check.at, prefix: String(prefix), heard, expect, ok: meets(heard) };
}

/** A probe counts as dropped only if it was seen to leave its sender, and all is quiet again. */
export async function sendProbes(
  shots: readonly PlannedProbe[],
  sightings: Sightings,
  settle: () => Promise<void>,
): Promise<ProbeReport[]> {
  const trails: Trail[] = [];
  for (const { probe, machine, device, directory } of shots) {
    const [src, dst] = [probe.src, probe.dst].map(parseAddress) as [Prefix, Prefix];
    const trail = sightings.begin();
    const virtualHop = directory.neighbors.find(({ name }) => name === probe.via);
    trails.push(trail);
    if (probe.via !== undefined && !virtualHop) continue;
    const via = virtualHop && device ? { device, address: pairOf(virtualHop.nextHop)[dst.family] } : undefined;
    await machine.send(src, dst, trail.length, via);
  }
  const awaited = (trail: Trail, at: number): boolean =>
    trail.ports.length === 0 || (!trail.to && (shots[at]?.probe.expect ?? 'drop') !== 'drop');
  await until(settle, () => !trails.some(awaited), TIMEOUT_MS, 0);
  return shots.map((shot, at) => judge(shot, trails[at] as Trail));
}

function judge({ probe, neighbor, directory }: PlannedProbe, { ports: senders, mac: lastMac, to }: Trail): ProbeReport {
  const { from, src, dst } = probe;
  const path = senders.slice(1);
  const last = senders.at(-1);
  const expect = probe.expect === undefined ? undefined : [probe.expect.split(/\s+/).join(' ')];
  if (to === undefined) {
    const reason = last ? `it was last seen leaving ${last}` : `${from} could not send it`;
    const ok = !expect || (expect[0] === 'drop' && last !== undefined);
    return { from, src, dst, to: null, path, reason, expect, ok };
  }
  const deliveredBy = neighbor && (directory.neighbors.find(({ mac }) => mac === lastMac)?.name ?? lastMac);
  const ok = !expect || (expect[0] === [...path, to].join(' ') && deliveredBy === neighbor);
  return { from, src, dst, to, path, deliveredBy, expect, ok };
}
