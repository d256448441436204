import type { Prefix } from '../../../base/net/index.js';
import { echoRequest, type ParsedIp, readEchoAnswer } from '../../../forwarding/packet/index.js';
import type { TransitDataplane } from './dataplane.js';
import type { TransitRouter } from './edge.js';
import { newProbe } from './next-hop-monitor.js';
import { ALL_LOST } from './settings.js';

/** Latency is half of the shortest round trip, and absent when nothing came back. */
export interface PingResult {
  readonly latency: number | undefined;
  readonly loss: number;
}

/** Who answered one echo request, if anyone. */
export interface Answer {
  readonly from: Prefix;
  readonly roundTrip: number;
  readonly reached: boolean;
}

const SAMPLES = 5;
const SAMPLE_INTERVAL = 30;
/** A timer this late shows that the controller has stalled, and that the answer may be waiting to be read. */
const STALL = 100;
const MAX_ROUTERS = 20;
const SILENCES_TO_END = 3;

/** Calls `then` with the results of all the tasks, once each has given its own. */
export function gather<T>(tasks: readonly ((done: (result: T) => void) => void)[], then: (results: T[]) => void): void {
  const results: T[] = [];
  let left = tasks.length;
  if (left === 0) then(results);
  for (const [at, task] of tasks.entries())
    task((result) => {
      results[at] = result;
      if (--left === 0) then(results);
    });
}

/** Measures with ICMP echoes, which ordinary hosts and routers answer. */
export class Pinger {
  private readonly pending = new Map<number, (from: Prefix, reached: boolean) => void>();

  constructor(private readonly dataplane: TransitDataplane) {}

  hear(packet: ParsedIp): void {
    const answer = readEchoAnswer(packet);
    if (answer) this.pending.get(answer.mark)?.(packet.src, answer.reached);
  }

  /** From each router of a PoP, of which the best counts, since traffic avoids those that are lost. */
  sound(pop: string, target: Prefix, then: (pingResult: PingResult) => void): void {
    const fromOne = (edge: TransitRouter) => (done: (times: number[]) => void) =>
      gather<Answer | undefined>(
        Array.from(
          { length: SAMPLES },
          (_, at) => (answered) =>
            this.dataplane.after(at * SAMPLE_INTERVAL, () => this.ping(edge, target, 64, answered)),
        ),
        (answers) => done(answers.flatMap((answer) => (answer?.reached ? answer.roundTrip : []))),
      );
    const edges = this.dataplane.edgesOf(pop).filter(({ connected }) => connected);
    gather(edges.map(fromOne), (all) => {
      const most = Math.max(0, ...all.map(({ length }) => length));
      const latency = most > 0 ? Math.round(Math.min(...all.flat()) / 2) : undefined;
      then({ latency, loss: Math.round(ALL_LOST * (1 - most / SAMPLES)) });
    });
  }

  /** The routers on the way, one for each TTL. */
  trace(
    edge: TransitRouter,
    target: Prefix,
    then: (route: (Answer | undefined)[]) => void,
    route: (Answer | undefined)[] = [],
  ): void {
    this.ping(edge, target, route.length + 1, (answer) => {
      const longer = [...route, answer];
      const silent = longer.length >= SILENCES_TO_END && longer.slice(-SILENCES_TO_END).every((each) => !each);
      if (answer?.reached || silent || longer.length >= MAX_ROUTERS) then(longer);
      else this.trace(edge, target, then, longer);
    });
  }

  private ping(edge: TransitRouter, target: Prefix, ttl: number, then: (answer: Answer | undefined) => void): void {
    const { dataplane, pending } = this;
    const side = edge.toward(target);
    const [src, mark, sent] = [side.address(target.family), newProbe('heartbeat').id >>> 0, dataplane.microseconds];
    const end = (answer?: Answer): void => {
      pending.delete(mark);
      dataplane.cancel(expire);
      then(answer);
    };
    const timeoutMs = src ? dataplane.settings.timing.pingTimeout : 0;
    const due = dataplane.core.now + timeoutMs;
    const expire = (): void => (dataplane.core.now > due + STALL ? dataplane.after(timeoutMs, last) : end());
    const last = (): void => void (pending.has(mark) && end());
    pending.set(mark, (from, reached) => end({ from, reached, roundTrip: dataplane.microseconds - sent }));
    dataplane.after(timeoutMs, expire);
    if (src) side.send(target.family, echoRequest(src, target, mark, ttl));
  }
}
