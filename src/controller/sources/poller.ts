import { PeriodicTimer } from '../../base/index.js';
import { LastFailure } from '../../base/retry/index.js';
import type { PublicationPoint } from '../config/trust.js';
import type { PeerClient } from '../transport/index.js';
import { ReplacementReader } from './replacement-reader.js';
import type { Importer } from './source.js';

/** Polls one publication point for certificates that were replaced or revoked, and for those that we lack. */
export class Poller {
  private readonly failure: LastFailure;
  private readonly reader: ReplacementReader;
  private readonly timer: PeriodicTimer;
  private closed = false;

  constructor(
    private readonly point: PublicationPoint,
    every: number,
    private readonly peerClient: PeerClient,
    private readonly importer: Importer,
  ) {
    this.reader = new ReplacementReader(peerClient, importer, point.url, 'all');
    const subject = `the publication point ${point.url} cannot be polled`;
    this.failure = new LastFailure((message) => this.closed || importer.warn(message), subject);
    const poll = (): Promise<void> => this.poll().catch((error) => this.failure.report(error));
    this.timer = new PeriodicTimer(every, poll, { immediate: true });
  }

  get warning(): string | undefined {
    return this.failure.warning;
  }

  close(): void {
    this.closed = true;
    this.timer.stop();
  }

  private async poll(): Promise<void> {
    const { catalog, guard } = this.importer.router.core;
    const at = await this.peerClient.client(this.point.url, this.point.id).contact();
    await this.reader.read(at);
    const subscribed = guard.rulebook.subscriptions.filter((token) => !catalog.get(token));
    if (!this.closed) await this.reader.take(at, [...new Set([...subscribed, ...guard.wanted()])]);
    this.failure.clear();
  }
}
