// Locks that hold between processes, and that a killed process cannot leave behind.
//
// Whoever wants a lock makes an empty file with a name of its own, and then lists the folder. It has the lock if it
// sees no other live file for it; otherwise it removes its file and tries again. No name is ever used twice, so
// anyone may remove the file of a dead process with no risk of removing a live one.

import { createHash, randomBytes } from 'node:crypto';
import { closeSync, mkdirSync, openSync, readdirSync, readlinkSync, rmSync, statSync, utimesSync } from 'node:fs';
import { hostname } from 'node:os';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { TrustplexError } from '../../base/errors/index.js';
import { fileError } from '../../base/files/text.js';
import { KeyedQueue, PeriodicTimer } from '../../base/index.js';

const HEARTBEAT_MS = 1000;
/** A holder that cannot be seen to be dead, as on another machine, counts as dead after this long with no heartbeat. */
const STALE_MS = 20_000;
const WAIT_TIMEOUT_MS = 300_000;
/** Where nothing can be written, no update can be lost; and a revocation must still be sent. */
const UNWRITABLE = ['ENOSPC', 'EDQUOT', 'EROFS'];

/** Process ids mean the same only on one host, and in one container of it. */
function machineId(): string {
  let namespace = '';
  try {
    namespace = readlinkSync('/proc/self/ns/pid');
  } catch {
    // Only Linux has them.
  }
  return createHash('sha256').update(`${hostname()} ${namespace}`).digest('hex').slice(0, 12);
}

const MACHINE = machineId();

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code !== 'ESRCH';
  }
}

/** One process's attempt to take one lock. */
class LockAttempt {
  private readonly started = performance.now();
  private readonly heartbeats = new Map<string, { modified: number; seenAt: number }>();
  private readonly prefix: string;
  private path: string | undefined;

  constructor(
    private readonly folder: string,
    name: string,
  ) {
    this.prefix = `.lock.${name}.`;
  }

  tryAcquire(): boolean {
    const own = `${this.prefix}${MACHINE}.${process.pid}.${randomBytes(6).toString('hex')}`;
    let holder: string | undefined;
    try {
      mkdirSync(this.folder, { recursive: true });
      closeSync(openSync(join(this.folder, own), 'wx'));
      this.path = join(this.folder, own);
      holder = readdirSync(this.folder).find((file) => file !== own && file.startsWith(this.prefix) && this.live(file));
    } catch (error) {
      this.release();
      if (UNWRITABLE.includes((error as NodeJS.ErrnoException).code ?? '')) return true;
      throw fileError('lock', this.folder, error);
    }
    if (holder === undefined) return true;
    this.release();
    if (performance.now() - this.started < WAIT_TIMEOUT_MS) return false;
    const message = `${this.folder} is still in use by process ${holder.split('.').at(-2)}, so nothing was done`;
    throw new TrustplexError('unavailable', 'home-busy', message, 'try again when that command has ended');
  }

  heartbeat(): void {
    try {
      if (this.path) utimesSync(this.path, new Date(), new Date());
    } catch {
      // The file is gone if this process was suspended for long.
    }
  }

  release(): void {
    if (this.path) rmSync(this.path, { force: true });
    this.path = undefined;
  }

  /** Removes the file if it is not live. Times are compared only with each other, so no clock needs to be right. */
  private live(file: string): boolean {
    const modified = statSync(join(this.folder, file), { throwIfNoEntry: false })?.mtimeMs;
    if (modified === undefined) return false;
    const before = this.heartbeats.get(file);
    const seenAt = before?.modified === modified ? before.seenAt : performance.now();
    this.heartbeats.set(file, { modified, seenAt });
    const [machine, pid] = file.slice(this.prefix.length).split('.');
    if ((machine !== MACHINE || isRunning(Number(pid))) && performance.now() - seenAt < STALE_MS) return true;
    rmSync(join(this.folder, file), { force: true });
    return false;
  }
}

const queues = new KeyedQueue<string>();

/** Runs `task` while nobody else holds the lock of that name in `folder`. It is not reentrant. */
export function withLock<T>(folder: string, name: string, task: () => Promise<T>, signal?: AbortSignal): Promise<T> {
  return queues.run(resolve(folder, name), async () => {
    const claim = new LockAttempt(folder, name);
    const timer = new PeriodicTimer(HEARTBEAT_MS, () => claim.heartbeat(), { unref: true });
    try {
      while (!claim.tryAcquire()) {
        if (signal?.aborted) throw new TrustplexError('unavailable', 'home-busy', `gave up waiting for ${folder}`);
        await sleep(5 + Math.random() * 45);
      }
      return await task();
    } finally {
      timer.stop();
      claim.release();
    }
  });
}

/** For a task that only reads and writes a file or two. It blocks, so its name must not be one that `withLock` uses. */
export function withLockSync<T>(folder: string, name: string, task: () => T): T {
  const claim = new LockAttempt(folder, name);
  while (!claim.tryAcquire()) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1 + Math.random() * 10);
  try {
    return task();
  } finally {
    claim.release();
  }
}
