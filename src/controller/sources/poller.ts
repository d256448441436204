import { setTimeout as pause } from 'node:timers/promises';
import { messageOf } from '../../base/errors/index.js';
import type { PublicationPoint } from '../config/trust.js';
import type { Courier } from '../transport/index.js';
import { ReplacementReader } from './replacement-reader.js';
import type { Importer, Source } from './source.js';

/** Asks one publication point, again and again, for what has been replaced or revoked, and for what we lack. */
export class Poller implements Source {
  trouble: string | undefined = undefined;
  private readonly reader: ReplacementReader;
  private readonly stop = new AbortController();

  constructor(
    private readonly point: PublicationPoint,
    private readonly every: number,
    private readonly courier: Courier,
    private readonly importer: Importer,
  ) {
    this.reader = new ReplacementReader(courier, importer, point.url, 'all');
    void this.run();
  }

  async close(): Promise<void> {
    this.stop.abort();
  }

  private async run(): Promise<void> {
    const { signal } = this.stop;
    while (!signal.aborted) {
      try {
        await this.poll();
        this.trouble = undefined;
      } catch (error) {
        const trouble = `the publication point ${this.point.url} cannot be polled: ${messageOf(error)}`;
        if (trouble !== this.trouble && !signal.aborted) this.importer.warn(trouble);
        this.trouble = trouble;
      }
      await pause(this.every, undefined, { signal }).catch(() => undefined);
    }
  }

  private async poll(): Promise<void> {
    const { catalog, guard } = this.importer.router.core;
    const at = await this.courier.client(this.point.url, this.point.id).contact();
    await this.reader.read(at);
    const subscribed = guard.rulebook.subscriptions.filter((token) => !catalog.get(token));
    if (!this.stop.signal.aborted) await this.reader.take(at, [...new Set([...subscribed, ...guard.wanted()])]);
  }
}
