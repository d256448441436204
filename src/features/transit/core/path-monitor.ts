import { Backoff } from '../../../base/retry/index.js';
import type { TransitDataplane } from './dataplane.js';
import type { TransitRouter } from './edge.js';
import type { Echo, Stop } from './messages.js';
import { type Hop, NextHopMonitor, newProbe } from './next-hop-monitor.js';

/** After this many intervals without an echo, a path is asked hop by hop. */
const MISSES = 2.5;
/** A path that is not in use is probed once in this many intervals. */
const IDLE_FACTOR = 4;
const MAX_ALARM_PAUSE_MS = 2000;
/** An earlier path is taken again once it has been up for this many of `pathTimeout`. */
const RETURN_FACTOR = 5;

/** Whether one path is up, as probed from one of the endpoint's routers. */
export class PathLiveness {
  state: 'new' | 'up' | 'down' = 'new';
  /** From the last echo. */
  stops: readonly Stop[] = [];
  upSince = 0;
  private silence = 0;
  private alarmAt = 0;
  /** In probe intervals. */
  private readonly backoff = new Backoff(2);
  private beats = 0;

  constructor(
    private readonly dataplane: TransitDataplane,
    readonly leg: NextHopMonitor,
  ) {}

  /** Silence is counted in ticks, not by the clock, so that a stalled controller does not declare its paths down. */
  beat(inUse: boolean): void {
    const { probeEvery, pathTimeout } = this.dataplane.settings.timing;
    const every = inUse && this.state !== 'down' ? 1 : IDLE_FACTOR;
    this.silence += probeEvery;
    // It may have come up while the clock was ahead.
    this.upSince = Math.min(this.upSince, this.dataplane.core.now);
    const timeoutMs = pathTimeout + (this.stops[0]?.roundTrip ?? 0) / 1000;
    if (this.silence > timeoutMs + MISSES * (every - 1) * probeEvery) this.state = 'down';
    const alarmed = this.silence > MISSES * every * probeEvery && this.silence >= this.alarmAt;
    // Each alarm waits twice as long as the last, so that a path which is lost does not use up what the sellers allow.
    if (alarmed) this.alarmAt = this.silence + Math.min(MAX_ALARM_PAUSE_MS, probeEvery * this.backoff.next());
    if (alarmed || this.beats++ % every === 0) this.leg.probe(newProbe(alarmed ? 'alarm' : 'heartbeat'), this.onEcho);
  }

  /** Call when the path comes into use. It was probed less often while idle, so its silence so far means nothing. */
  wake(): void {
    if (this.state === 'up') this.silence = 0;
  }

  private readonly onEcho = ({ ending, stops }: Echo): void => {
    if (ending !== 'arrived') return;
    if (this.state !== 'up') this.upSince = this.dataplane.core.now;
    this.state = 'up';
    this.stops = stops;
    this.silence = this.alarmAt = 0;
    this.backoff.reset();
  };
}

/** Watches the paths of a steering from one router, and says which is to be used. */
export class PathMonitor {
  readonly lines: PathLiveness[];
  /** Undefined when the policies allow none. */
  active: number | undefined = undefined;
  private allowed: readonly boolean[] = [];

  /** `onChange` hears, in words, of each move. */
  constructor(
    private readonly dataplane: TransitDataplane,
    edge: TransitRouter,
    replyKey: string,
    count: number,
    private readonly onChange: (what: string) => void,
  ) {
    this.lines = Array.from(
      { length: count },
      () =>
        new PathLiveness(
          dataplane,
          new NextHopMonitor(dataplane, edge, replyKey, (from, to) => onChange(`${from.address} to ${to.address}`)),
        ),
    );
  }

  aim(hops: readonly Hop[], allowed: readonly boolean[]): void {
    for (const [at, { leg }] of this.lines.entries()) leg.aim(hops[at]);
    this.allowed = allowed;
    this.choose();
  }

  beat(): void {
    for (const [at, line] of this.lines.entries()) if (this.allowed[at]) line.beat(at === this.active);
    this.choose();
  }

  /** With no path up it stays where it is: the probes pass through controllers, and data may flow without them. */
  private choose(): void {
    const { core, settings } = this.dataplane;
    const before = this.active;
    const usable = this.lines.flatMap((line, at) => (this.allowed[at] ? { line, at } : []));
    const current = usable.find(({ at }) => at === before);
    const up = usable.filter(({ line }) => line.state === 'up');
    const steady = up.find(
      ({ line, at }) => at < (before ?? 0) && core.now - line.upSince >= RETURN_FACTOR * settings.timing.pathTimeout,
    );
    const chosen = current && current.line.state !== 'down' ? (steady ?? current) : (up[0] ?? current ?? usable[0]);
    this.active = chosen?.at;
    if (this.active === before) return;
    chosen?.line.wake();
    if (before !== undefined) this.onChange(`path ${before + 1} to ${chosen ? `path ${chosen.at + 1}` : 'none'}`);
  }
}
