import { TokenBuckets } from '../../base/time/index.js';

export type Job = () => Promise<void>;
type Lines = Map<string, Job[]>;

/** After so many urgent jobs in a row, an ordinary one has its turn, so that nobody is starved. */
const MAX_URGENT_RUN = 32;
/** The work that is charged to one line may take a quarter of the time. */
const CHARGED_MS_PER_SECOND = 250;
const CHARGED_BURST_MS = 500;

/**
 * A fair scheduler. It runs jobs one at a time, from named queues (lines) in rotation, so a long line delays another by
 * one job at most. Urgent jobs go first, and a line that has used more than its share of time is skipped for a while.
 */
export class FairQueue {
  private readonly ordinary: Lines = new Map();
  private readonly urgent: Lines = new Map();
  private readonly time = new TokenBuckets(CHARGED_MS_PER_SECOND, CHARGED_BURST_MS);
  private urgentRun = 0;
  private draining = false;
  private running: Promise<void> | undefined = undefined;
  private wake: (() => void) | undefined = undefined;

  get idle(): boolean {
    return this.running === undefined;
  }

  waiting(line: string, urgent: boolean): number {
    return (urgent ? this.urgent : this.ordinary).get(line)?.length ?? 0;
  }

  /** The job must not reject. */
  add(line: string, urgent: boolean, job: Job): void {
    const lines = urgent ? this.urgent : this.ordinary;
    const jobs = lines.get(line) ?? [];
    jobs.push(job);
    lines.set(line, jobs);
    this.wake?.();
    this.running ??= this.run();
  }

  charge(line: string, milliseconds: number): void {
    const now = performance.now();
    this.time.of(line, now).charge(milliseconds, now);
  }

  /** How many milliseconds it is until a line is served again. */
  debtOf(line: string): number {
    const now = performance.now();
    return this.time.of(line, now).clearAt(now) - now;
  }

  /** Runs what is left with no more pauses. */
  async drain(): Promise<void> {
    this.draining = true;
    this.wake?.();
    await this.running;
  }

  private async run(): Promise<void> {
    while (this.ordinary.size + this.urgent.size > 0) {
      // Packets, timers and sockets get their turn between two jobs.
      await new Promise(setImmediate);
      const [pressing] = this.urgent.keys();
      const { line, delay } = this.nextOrdinary();
      if (pressing !== undefined && (line === undefined || this.urgentRun < MAX_URGENT_RUN)) {
        this.urgentRun = line === undefined ? 0 : this.urgentRun + 1;
        await this.serve(this.urgent, pressing);
      } else if (line !== undefined) {
        this.urgentRun = 0;
        await this.serve(this.ordinary, line);
      } else await this.pause(delay);
    }
    this.running = undefined;
  }

  /** The first line that is within its share of time; or if there is none, how long until one is. */
  private nextOrdinary(): { line?: string; delay: number } {
    let delay = Number.POSITIVE_INFINITY;
    for (const line of this.ordinary.keys()) {
      delay = Math.min(delay, this.draining ? 0 : this.debtOf(line));
      if (delay <= 0) return { line, delay };
    }
    return { delay };
  }

  private async serve(lines: Lines, line: string): Promise<void> {
    const jobs = lines.get(line) as Job[];
    await jobs.shift()?.();
    lines.delete(line);
    if (jobs.length > 0) lines.set(line, jobs);
  }

  private pause(delay: number): Promise<void> {
    return new Promise((resolve) => {
      const end = (): void => {
        clearTimeout(timer);
        this.wake = undefined;
        resolve();
      };
      const timer = setTimeout(end, delay);
      this.wake = end;
    });
  }
}
