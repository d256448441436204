import type { BgpCore } from '../core/index.js';
import { BmpSender, type CollectorConfig } from './bmp-sender.js';
import { BmpStation, type StationConfig } from './bmp-station.js';
import { stampOf } from './file-stamp.js';
import { type KernelConfig, KernelTable } from './kernel-table.js';
import { Replay, type ReplayConfig } from './replay.js';
import type { Task, TaskView } from './task.js';

export interface FeedsConfig {
  readonly feeds: readonly (ReplayConfig | StationConfig)[];
  readonly collectors: readonly CollectorConfig[];
  /** It cannot change while the speaker runs. */
  readonly kernel: KernelConfig | undefined;
}

/** A reload that has been prepared, so that applying it cannot fail. After that, `discard` does nothing. */
export interface FeedsChange {
  apply(): void;
  discard(): Promise<void>;
}

/**
 * The replays, BMP connections and kernel tables of one speaker. A reload restarts only those whose settings change.
 */
export class Feeds {
  /** Keyed by the settings that cannot change without restarting the task. */
  private tasks = new Map<string, Task>();
  private kernel: KernelTable | undefined = undefined;
  private readonly closing = new Set<Promise<void>>();
  private closed = false;

  private constructor(
    private readonly core: BgpCore,
    private readonly warn: (message: string) => void,
  ) {}

  static async start(core: BgpCore, config: FeedsConfig, warn: (message: string) => void): Promise<Feeds> {
    const feeds = new Feeds(core, warn);
    try {
      feeds.kernel = config.kernel && (await KernelTable.open(core, config.kernel, warn));
      (await feeds.prepare(config)).apply();
    } catch (error) {
      await feeds.close();
      throw error;
    }
    return feeds;
  }

  get views(): TaskView[] {
    return [...this.tasks.values(), ...(this.kernel ? [this.kernel] : [])].map(({ view }) => view);
  }

  get warnings(): string[] {
    return this.views.flatMap(({ kind, name, trouble }) => (trouble ? `${kind} ${name}: ${trouble}` : []));
  }

  /** Apply it after the speaker's own change, which brings the policies that it names. */
  async prepare({ feeds, collectors }: FeedsConfig): Promise<FeedsChange> {
    const { core, warn } = this;
    const wanted = new Map<string, (running: Task | undefined) => Task>();
    const opened: Task[] = [];
    const discard = async (): Promise<void> => void (await Promise.all(opened.splice(0).map((task) => task.close())));
    try {
      for (const feed of feeds) {
        if ('mrt' in feed) {
          wanted.set(
            JSON.stringify([feed, await stampOf(feed.mrt)]),
            (running) => running ?? new Replay(core, feed, warn),
          );
          continue;
        }
        const key = JSON.stringify(feed.bmp);
        const running = this.tasks.get(key);
        const station = running instanceof BmpStation ? running : await BmpStation.listen(core, feed.bmp, warn);
        if (station !== running) opened.push(station);
        wanted.set(key, () => station.configure(feed));
      }
    } catch (error) {
      await discard();
      throw error;
    }
    for (const collector of collectors)
      wanted.set(JSON.stringify(collector), (running) => running ?? new BmpSender(core, collector, warn));
    const apply = (): void => {
      opened.length = 0;
      for (const [key, task] of this.tasks) if (!wanted.has(key)) this.retire(task);
      this.tasks = new Map(Array.from(wanted, ([key, make]) => [key, make(this.tasks.get(key))]));
    };
    return { apply: () => (this.closed ? void discard() : apply()), discard };
  }

  async close(abruptly = false): Promise<void> {
    this.closed = true;
    for (const task of this.tasks.values()) this.retire(task, abruptly);
    this.tasks.clear();
    await Promise.all([...this.closing, this.kernel?.close(abruptly)]);
  }

  private retire(task: Task, abruptly = false): void {
    const closing = task.close(abruptly).finally(() => this.closing.delete(closing));
    this.closing.add(closing);
  }
}
