import { Level } from 'level';
import { TrustplexError } from '../../../base/errors/index.js';
import { SerialQueue } from '../../../base/index.js';
import { closedError, type Listener, shielded, type Warn, warnOnProcess } from '../faults.js';
import { endOfPrefix } from '../prefix.js';
import type { Store, Writes } from '../store.js';
import { recordAcknowledged } from './acknowledged.js';
import { Compactor } from './compactor.js';
import { DataFolder, folderError } from './folder.js';
import { checkClosedDatabase, checkOpenDatabase, STORE_DAMAGED } from './integrity.js';

export interface LevelOptions {
  readonly onWarning?: Warn;
  /** The folder is known to have held a database, so an empty one is damaged and not new. */
  readonly mustExist?: boolean;
}

interface Watch {
  readonly prefix: string;
  readonly listener: Listener;
}

const TIMEOUT_SECONDS = 30;
const PAGE_ENTRIES = 1000;

/** A store in a folder, for one process. */
export class LevelStore implements Store {
  /** Every change goes through it, so that none runs before a failure is repaired, or in the middle of a `replace`. */
  private readonly queue = new SerialQueue();
  private readonly watches = new Set<Watch>();
  /**
   * A failed write leaves a torn record in the log. LevelDB then either refuses every write, or accepts
   * writes that recovery will drop along with the torn record. Only reopening starts a clean log.
   */
  private torn = false;
  private listings = 0;
  private readonly compactor: Compactor;
  private closing: Promise<void> | undefined;

  private constructor(
    private readonly folder: DataFolder,
    private readonly database: Level,
    private readonly warn: Warn,
  ) {
    this.compactor = new Compactor(
      database,
      () => this.listings > 0,
      () => this.change(() => this.refresh()),
      () => this.verify(),
    );
  }

  static async open(path: string, options: LevelOptions = {}): Promise<LevelStore> {
    let folder: DataFolder | undefined;
    try {
      folder = await DataFolder.lock(path);
      await checkClosedDatabase(folder.path, options.mustExist);
      const database = new Level(folder.path);
      await database.open();
      recordAcknowledged(folder.path);
      return new LevelStore(folder, database, options.onWarning ?? warnOnProcess);
    } catch (error) {
      await folder?.unlock();
      throw folderError(error, path);
    }
  }

  get(key: string): Promise<string | undefined> {
    return this.read(() => this.database.get(key));
  }

  async *entries(prefix: string): AsyncGenerator<[key: string, value: string]> {
    // A listing of everything is a backup, which must not copy damage.
    if (prefix === '') await this.verify();
    const pages = this.pages(prefix);
    this.listings++;
    try {
      for (;;) {
        const page = await this.read(() => pages.next());
        if (page.done) return;
        yield* page.value;
      }
    } finally {
      this.listings--;
      await pages.return();
    }
  }

  write(writes: Writes): Promise<void> {
    const copy = new Map(writes);
    return this.change(() => this.commit(copy));
  }

  replace(key: string, expected: string | undefined, value: string): Promise<boolean> {
    return this.change(async () => {
      if ((await this.database.get(key)) !== expected) return false;
      await this.commit(new Map([[key, value]]));
      return true;
    });
  }

  watch(prefix: string, listener: Listener): () => void {
    const watch = { prefix, listener: shielded(listener, this.warn) };
    if (this.closing === undefined) {
      this.watches.add(watch);
      void this.queue.run(() => this.replay(watch));
    }
    return (): void => void this.watches.delete(watch);
  }

  close(): Promise<void> {
    this.watches.clear();
    this.closing ??= this.bounded(() =>
      this.queue.run(async () => {
        await this.database.close();
        await this.folder.unlock();
      }),
    );
    return this.closing;
  }

  /** Reads go on beside a torn log, and wait only while the database is shut for reopening. */
  private read<T>(task: () => Promise<T>): Promise<T> {
    return this.closing === undefined && this.database.status === 'open' ? this.bounded(task) : this.change(task);
  }

  private async change<T>(task: () => Promise<T>): Promise<T> {
    if (this.closing !== undefined) throw closedError();
    return this.bounded(() =>
      this.queue.run(async () => {
        if (this.torn) await this.reopen();
        return task();
      }),
    );
  }

  private async bounded<T>(task: () => Promise<T>): Promise<T> {
    let timer: NodeJS.Timeout | undefined;
    const expiry = new Promise<never>((_, reject) => {
      timer = setTimeout(() => {
        const message = `the disk that holds \`${this.folder.path}\` did not answer in ${TIMEOUT_SECONDS} s`;
        reject(new TrustplexError('unavailable', 'disk-stalled', message));
      }, TIMEOUT_SECONDS * 1000);
    });
    try {
      return await Promise.race([task(), expiry]);
    } catch (error) {
      throw folderError(error, this.folder.path);
    } finally {
      clearTimeout(timer);
    }
  }

  private async commit(writes: Writes): Promise<void> {
    const batch = [...writes].map(([key, value]) =>
      value === undefined ? { type: 'del' as const, key } : { type: 'put' as const, key, value },
    );
    try {
      await this.database.batch(batch, { sync: true });
    } catch (error) {
      this.torn = true;
      throw error;
    }
    recordAcknowledged(this.folder.path);
    void this.compactor.wrote(batch.reduce((bytes, { key, value }) => bytes + key.length + (value?.length ?? 0), 0));
    for (const watch of [...this.watches]) {
      for (const [key, value] of writes) {
        if (value !== undefined && key.startsWith(watch.prefix) && this.watches.has(watch)) watch.listener(key, value);
      }
    }
  }

  /** After damage is found, each change tries to reopen the database, and so is refused with the cause. */
  private verify(): Promise<void> {
    return this.bounded(() => checkOpenDatabase(this.folder.path)).catch((error: TrustplexError) => {
      if (error.code === STORE_DAMAGED) {
        this.torn = true;
        this.warn(error.message);
      }
      throw error;
    });
  }

  private async reopen(): Promise<void> {
    // Without room the database would stay shut, and reads would stop too.
    await this.folder.checkRoom();
    await this.closeAndOpen();
    // A write that failed only in its sync may have survived, unreported.
    for (const watch of [...this.watches]) await this.replay(watch);
  }

  /** Reopens a sound database, unless that would cut a listing short. */
  private async refresh(): Promise<void> {
    await this.folder.checkRoom();
    if (this.listings === 0) await this.closeAndOpen();
  }

  private async closeAndOpen(): Promise<void> {
    // Should it stay shut, the next call tries again.
    this.torn = true;
    await this.database.close();
    await checkClosedDatabase(this.folder.path, true);
    await this.database.open();
    this.torn = false;
  }

  private async replay(watch: Watch): Promise<void> {
    try {
      for await (const page of this.pages(watch.prefix)) {
        for (const [key, value] of page) {
          if (!this.watches.has(watch)) return;
          watch.listener(key, value);
        }
      }
    } catch (error) {
      // Reopening replays every watch, so this one gets another chance.
      this.torn = true;
      this.warn(`the watch of \`${watch.prefix}\` is behind: ${folderError(error, this.folder.path).message}`);
    }
  }

  private async *pages(prefix: string): AsyncGenerator<[string, string][], void> {
    const range = { gte: Buffer.from(prefix), lt: endOfPrefix(prefix), keyEncoding: 'buffer' };
    const iterator = this.database.iterator<Buffer, string>(range);
    try {
      for (;;) {
        const page = await iterator.nextv(PAGE_ENTRIES);
        if (page.length === 0) return;
        yield page.map(([key, value]) => [key.toString(), value]);
      }
    } finally {
      await iterator.close();
    }
  }
}
