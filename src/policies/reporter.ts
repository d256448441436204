import { messageOf } from '../base/errors/index.js';
import { Backoff } from '../base/retry/index.js';
import { formatAsPath, type Route } from '../features/bgp/core/index.js';
import type { Adjacency } from '../features/bgp/feeds/index.js';

const MAX_CONCURRENT_CALLS = 8;
const MAX_VERDICTS = 1_000_000;
const MAX_ANSWER_BYTES = 65_536;
const TIMEOUT_MS = 30_000;
const [FIRST_RETRY, MAX_RETRY_MS] = [1000, 60_000];

/** One new adjacency, and the routes that wait to hear of it. */
interface Report {
  readonly key: string;
  readonly body: string;
  readonly listeners: Set<() => void>;
}

function keyOf([a, b]: Adjacency): string {
  return a < b ? `${a} ${b}` : `${b} ${a}`;
}

async function post(url: URL, body: string): Promise<boolean> {
  const headers = { 'content-type': 'application/json' };
  const response = await fetch(url, {
    method: 'POST',
    headers,
    body,
    redirect: 'error',
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });
  let text = '';
  for await (const piece of response.body ?? []) {
    text += Buffer.from(piece).toString('latin1');
    if (text.length > MAX_ANSWER_BYTES) throw new Error('its answer is too long');
  }
  if (!response.ok) throw new Error(`it answered with status ${response.status}`);
  const genuine: unknown = JSON.parse(text)?.genuine;
  if (typeof genuine === 'boolean') return genuine;
  throw new Error('its answer has no `genuine` of true or false');
}

/** Asks an HTTP service about adjacencies: once for each, a few at a time, and again until it answers. */
export class Reporter {
  private readonly verdicts = new Map<string, boolean>();
  private readonly reports = new Map<string, Report>();
  private readonly unsent = new Set<Report>();
  private sending = 0;
  private readonly backoff = new Backoff(FIRST_RETRY, MAX_RETRY_MS);

  constructor(
    private readonly url: URL,
    private readonly warn: (message: string) => void,
  ) {}

  /** Whether the service has called it genuine. Undefined until it has answered. */
  verdict(pair: Adjacency): boolean | undefined {
    return this.verdicts.get(keyOf(pair));
  }

  /** Resolves to whether all are genuine. After an abort it resolves to false, and what no other route needs is not sent. */
  ask(pairs: readonly Adjacency[], route: Route, signal: AbortSignal): Promise<boolean> {
    return new Promise((resolve) => {
      const open = signal.aborted ? [] : pairs.filter((pair) => this.verdict(pair) === undefined);
      const reports = open.map((pair) => this.reportOf(pair, route));
      const check = (): void => {
        const verdicts = pairs.map((pair) => this.verdict(pair));
        if (!signal.aborted && verdicts.includes(undefined) && !verdicts.includes(false)) return;
        for (const report of reports) {
          report.listeners.delete(check);
          if (report.listeners.size === 0 && this.unsent.delete(report)) this.reports.delete(report.key);
        }
        resolve(verdicts.every(Boolean));
      };
      for (const { listeners } of reports) listeners.add(check);
      signal.addEventListener('abort', check);
      check();
      this.send();
    });
  }

  private reportOf(pair: Adjacency, { prefix, attributes, from }: Route): Report {
    const key = keyOf(pair);
    let report = this.reports.get(key);
    if (!report) {
      const body = JSON.stringify({ adjacency: pair, prefix, path: formatAsPath(attributes.asPath), from: from.name });
      report = { key, body, listeners: new Set() };
      this.reports.set(key, report);
      this.unsent.add(report);
    }
    return report;
  }

  private send(): void {
    for (const report of this.unsent) {
      if (this.sending === MAX_CONCURRENT_CALLS) return;
      this.unsent.delete(report);
      this.sending++;
      void this.deliver(report).finally(() => {
        this.sending--;
        this.send();
      });
    }
  }

  private async deliver(report: Report): Promise<void> {
    try {
      const genuine = await post(this.url, report.body);
      if (this.verdicts.size === MAX_VERDICTS) this.verdicts.delete(this.verdicts.keys().next().value as string);
      this.verdicts.set(report.key, genuine);
      this.backoff.reset();
    } catch (error) {
      this.warn(
        `cannot report to ${this.url.origin}, so routes stay demoted: ${messageOf((error as Error).cause ?? error)}`,
      );
      await new Promise((resume) => setTimeout(resume, this.backoff.delay));
      this.backoff.next();
      if (report.listeners.size > 0) return void this.unsent.add(report);
    }
    this.reports.delete(report.key);
    for (const listener of report.listeners) listener();
  }
}
