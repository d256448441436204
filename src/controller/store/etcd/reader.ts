import type { IKeyValue, IRangeResponse, IWatchResponse } from 'etcd3';
import { sleep } from '../../../base/index.js';
import type { LastFailure } from '../../../base/retry/index.js';
import { endOfPrefix } from '../prefix.js';
import { type Cluster, RANGE } from './cluster.js';

const FIRST_PAGE_ENTRIES = 128;
const MAX_PAGE_ENTRIES = 4096;
const PAGE_BYTES = 2 * 1024 * 1024;
const RESUME_MILLISECONDS = 200;

export interface Page {
  readonly revision: string;
  readonly entries: readonly IKeyValue[];
}

/** Everything under `prefix` at one revision. There is always at least one page. */
export async function* pages(cluster: Cluster, prefix: string, signal?: AbortSignal): AsyncGenerator<Page> {
  const end = endOfPrefix(prefix);
  let key = Buffer.from(prefix);
  let limit = FIRST_PAGE_ENTRIES;
  let revision: string | undefined;
  for (;;) {
    const request = { key, range_end: end, limit, revision };
    const { header, kvs, more }: IRangeResponse = await cluster.call(RANGE, request, cluster.limits(signal));
    revision ??= header.revision;
    yield { revision, entries: kvs };
    const last = kvs.at(-1);
    if (!more || last === undefined) return;
    key = Buffer.concat([last.key, Buffer.of(0)]);
    // etcd limits a page by count alone, so the count follows the size of the entries.
    const bytes = kvs.reduce((sum, entry) => sum + entry.key.length + entry.value.length, 0);
    limit = Math.min(MAX_PAGE_ENTRIES, Math.ceil((PAGE_BYTES * kvs.length) / bytes));
  }
}

/** Reports what is under `prefix` and then each new value, through any outage, until `signal` aborts. */
export async function follow(
  cluster: Cluster,
  prefix: string,
  report: (entry: IKeyValue) => void,
  failure: LastFailure,
  signal: AbortSignal,
): Promise<void> {
  /** All is reported up to this revision. Without one, everything must be read. */
  let reached: bigint | undefined;

  async function readAll(): Promise<bigint> {
    let revision = '0';
    for await (const page of pages(cluster, prefix, signal)) {
      for (const entry of page.entries) report(entry);
      revision = page.revision;
    }
    return BigInt(revision);
  }

  function receive({ header, created, events }: IWatchResponse): boolean {
    // A member that is behind us may have been restored from a backup, and would reuse our revisions.
    if (created && BigInt(header.revision) < (reached ?? 0n)) return true;
    failure.clear();
    for (const { type, kv } of events) {
      if (type === 'Put') report(kv);
      reached = BigInt(kv.mod_revision);
    }
    return false;
  }

  while (!signal.aborted) {
    try {
      reached ??= await readAll();
      const range = { key: Buffer.from(prefix), range_end: endOfPrefix(prefix) };
      await cluster.watch({ ...range, start_revision: String(reached + 1n) }, signal, receive);
      reached = undefined;
    } catch (error) {
      if (!signal.aborted) failure.reportByCode(error);
    }
    await sleep(RESUME_MILLISECONDS, signal);
  }
}
