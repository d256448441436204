import { useEffect, useRef, useState } from 'preact/hooks';
import { ApiError, type Caller } from './api.js';
import { Cell } from './cell.js';

/** Counters and BGP routes change with no entry in the decision log. */
const EVERY = 3000;
const MIN_PAUSE = 250;
const MAX_PAUSE_MS = 10_000;
/** A question that is slow to answer is asked less often, so that an open console costs a controller little. */
const PAUSE_FACTOR = 5;

const beat = new Cell(0);

/** Has everything on the page asked for again. */
export function refresh(): void {
  if (!document.hidden) beat.set(beat.value + 1);
}

setInterval(refresh, EVERY);
document.addEventListener('visibilitychange', refresh);

function pause(milliseconds: number): Promise<void> {
  return new Promise((end) => setTimeout(end, milliseconds));
}

/** Refreshes the page as soon as a controller decides anything. Only an operator may ask. */
export async function followDecisions(call: Caller, signal: AbortSignal): Promise<void> {
  let after: number | undefined;
  while (!signal.aborted) {
    try {
      // A browser has few connections for each server, and hidden tabs must not hold them.
      if (!document.hidden) {
        const wait = after === undefined ? 0 : 10;
        const { last } = await call('GET /v1/decisions', { after, wait, limit: 1 }, signal);
        if (after !== undefined && last !== after) refresh();
        after = last;
      }
      await pause(MIN_PAUSE);
    } catch (error) {
      if (error instanceof ApiError && error.code === 'not-operator') return;
      await pause(EVERY);
    }
  }
}

export interface Live<T> {
  /** The last answer. It stays while the controller is out of reach. */
  readonly data?: T | undefined;
  readonly error?: Error | undefined;
}

/** Keeps an answer up to date. `keys` are all that `load` depends on. */
export function useLive<T>(load: (signal: AbortSignal) => Promise<T>, keys: readonly unknown[]): Live<T> {
  const key = JSON.stringify(keys);
  const [state, setState] = useState<Live<T> & { key?: string }>({});
  const latest = useRef(load);
  latest.current = load;
  useEffect(() => {
    const ended = new AbortController();
    const { signal } = ended;
    let [busy, wanted] = [false, false];
    const ask = async (): Promise<void> => {
      wanted = true;
      if (busy) return;
      busy = true;
      while (wanted && !signal.aborted) {
        wanted = false;
        const start = performance.now();
        try {
          const data = await latest.current(signal);
          if (signal.aborted) return;
          setState({ key, data });
        } catch (error) {
          if (signal.aborted) return;
          const away = error instanceof ApiError && error.code === 'unreachable';
          setState((old) => ({ key, data: away && old.key === key ? old.data : undefined, error: error as Error }));
        }
        await pause(Math.min(MAX_PAUSE_MS, Math.max(MIN_PAUSE, PAUSE_FACTOR * (performance.now() - start))));
      }
      busy = false;
    };
    void ask();
    const stop = beat.listen(ask);
    return () => {
      stop();
      ended.abort();
    };
  }, [key]);
  return state.key === key ? state : {};
}

export interface Task<T> extends Live<T> {
  readonly busy: boolean;
  run(work: () => Promise<T>): void;
}

/** For what a button does: one thing at a time, with its outcome kept. */
export function useTask<T>(): Task<T> {
  const [state, setState] = useState<Live<T> & { busy: boolean }>({ busy: false });
  // The state shows only at the next render, which a second click may come before.
  const running = useRef(false);
  const run = async (work: () => Promise<T>): Promise<void> => {
    if (running.current) return;
    running.current = true;
    setState({ busy: true });
    try {
      setState({ busy: false, data: await work() });
    } catch (error) {
      setState({ busy: false, error: error as Error });
    }
    running.current = false;
    refresh();
  };
  return { ...state, run };
}
