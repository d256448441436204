import { inspect } from 'node:util';
import { messageOf } from '../../../base/errors/index.js';
import { isUint32, type Peer, type PolicyHooks, parseCommunity, type Route } from '../core/index.js';
import type { Answer } from './hook-messages.js';

/** One call of a hook for one route, until it finishes or is cancelled. It is also the hook's context argument. */
class Run {
  controller: AbortController | undefined = undefined;
  timer: NodeJS.Timeout | undefined = undefined;
  communities: readonly string[] | undefined = undefined;
  over = false;

  constructor(
    readonly id: number,
    public hook: keyof PolicyHooks,
  ) {}

  /** Made on demand, since most hooks never look. */
  get signal(): AbortSignal {
    this.controller ??= new AbortController();
    if (this.over) this.controller.abort();
    return this.controller.signal;
  }
}

/** A hook can throw anything, even what has no text. */
export function describe(error: unknown): string {
  return typeof error === 'string' || error instanceof Error ? messageOf(error) : inspect(error, { depth: 0 });
}

function nonsense(value: unknown, wanted: string): Error {
  return new Error(`it gave \`${inspect(value, { depth: 0, breakLength: 200 }).slice(0, 80)}\`, not ${wanted}`);
}

function has<T>(value: unknown, method: PropertyKey): value is T {
  return typeof (value as Record<PropertyKey, unknown> | undefined)?.[method] === 'function';
}

/** Calls a module's hooks, and turns whatever they do into answers. */
export class HookRunner {
  private readonly runs = new Map<number, Run>();

  constructor(
    private readonly hooks: PolicyHooks,
    private readonly timeout: number,
    private readonly answer: (answer: Answer) => void,
  ) {}

  import(id: number, route: Route): void {
    const { hooks } = this;
    const run = this.begin(id, 'updateCommunities');
    const prefer = (subject: Route): void => {
      run.hook = 'localPreference';
      if (!hooks.localPreference) this.finish(run, { id, outcome: 'accept', communities: run.communities });
      else
        this.call(
          run,
          () => hooks.localPreference?.(subject, run),
          (value) => {
            if (has<AsyncIterable<unknown>>(value, Symbol.asyncIterator)) void this.follow(run, value);
            else this.finish(run, this.preferring(run, value));
          },
        );
    };
    if (!hooks.updateCommunities) prefer(route);
    else
      this.call(
        run,
        () => hooks.updateCommunities?.(route),
        (value) => {
          if (!Array.isArray(value) || [...value].some((one) => typeof one !== 'string'))
            throw nonsense(value, 'a list of communities');
          const communities = value.map(parseCommunity);
          if (communities.join() !== route.attributes.communities.join()) run.communities = communities;
          prefer({ ...route, attributes: { ...route.attributes, communities } });
        },
      );
  }

  export(id: number, route: Route, to: Peer): void {
    const run = this.begin(id, 'filterExport');
    this.call(
      run,
      () => this.hooks.filterExport?.(route, to),
      (value) => {
        if (typeof value !== 'boolean') throw nonsense(value, '`true` or `false`');
        this.finish(run, { id, outcome: value ? 'accept' : 'reject', reason: '`filterExport` withholds it' });
      },
    );
  }

  /** Drops a question, and aborts its signal. */
  cancel(id: number): void {
    const run = this.runs.get(id);
    if (!run) return;
    this.end(run);
    run.controller?.abort();
  }

  /** Rejects the route of a question that is still open, and says whether it was. */
  fail(id: number, error: unknown): boolean {
    const run = this.runs.get(id);
    if (!run) return false;
    this.answer({ id, outcome: 'fault', reason: `\`${run.hook}\` failed: ${describe(error)}` });
    this.cancel(id);
    return true;
  }

  private begin(id: number, hook: keyof PolicyHooks): Run {
    const run = new Run(id, hook);
    this.runs.set(id, run);
    return run;
  }

  /** Continues synchronously if the value is no promise, so that synchronous hooks stay fast. */
  private call(run: Run, hook: () => unknown, proceed: (value: unknown) => void): void {
    try {
      const value = hook();
      if (!has<PromiseLike<unknown>>(value, 'then')) proceed(value);
      else {
        this.startClock(run);
        Promise.resolve(value)
          .then((settled) => run.over || proceed(settled))
          .catch((error) => this.fail(run.id, error));
      }
    } catch (error) {
      this.fail(run.id, error);
    }
  }

  private async follow(run: Run, values: AsyncIterable<unknown>): Promise<void> {
    let last: unknown;
    this.startClock(run);
    try {
      for await (const value of values) {
        if (run.over) return;
        clearTimeout(run.timer);
        const answer = this.preferring(run, value);
        if (value !== last) this.answer({ ...answer, provisional: true });
        last = value;
        // A hook that yields for ever must not starve the event loop, or its cancellation would never arrive.
        await new Promise(setImmediate);
      }
      if (last === undefined) throw new Error('it ended without an answer');
      if (!run.over) this.finish(run, { id: run.id });
    } catch (error) {
      this.fail(run.id, error);
    }
  }

  private preferring({ id, communities }: Run, value: unknown): Answer {
    if (value === 'reject') return { id, outcome: 'reject', reason: '`localPreference` rejects it' };
    if (!isUint32(value)) throw nonsense(value, 'a whole number from 0 to 4294967295');
    return { id, outcome: 'accept', preference: value, communities };
  }

  private startClock(run: Run): void {
    run.timer ??= setTimeout(() => this.fail(run.id, `no answer in ${this.timeout} ms`), this.timeout);
  }

  private finish(run: Run, answer: Answer): void {
    this.end(run);
    this.answer(answer);
  }

  private end(run: Run): void {
    run.over = true;
    clearTimeout(run.timer);
    this.runs.delete(run.id);
  }
}
