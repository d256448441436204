import type { IKeyValue, IRangeResponse } from 'etcd3';
import { TrustplexError } from '../../../base/errors/index.js';
import { LastFailure } from '../../../base/retry/index.js';
import { closedError, type Listener, shielded } from '../faults.js';
import type { Store, Writes } from '../store.js';
import { Cluster, RANGE } from './cluster.js';
import { Campaign, type CampaignOptions, type Leadership } from './leadership.js';
import { type EtcdOptions, settle } from './options.js';
import { follow, pages } from './reader.js';
import { EtcdWriter, holds } from './writer.js';

/** A store that several processes share. Under the prefix, `data/` has the entries; `fence` and `leader/` are ours. */
export class EtcdStore implements Store {
  private readonly dataPrefix: string;
  private readonly writer: EtcdWriter;
  private readonly watches = new Set<AbortController>();
  private readonly campaigns = new Set<Campaign>();
  private closing: Promise<void> | undefined;

  private constructor(private readonly cluster: Cluster) {
    this.dataPrefix = `${cluster.settings.prefix}data/`;
    this.writer = new EtcdWriter(cluster, this.dataPrefix);
  }

  /** Checks the options. Nothing connects until the first call, so etcd need not be up. */
  static async open(options: EtcdOptions): Promise<EtcdStore> {
    return new EtcdStore(await Cluster.load(settle(options)));
  }

  async get(key: string): Promise<string | undefined> {
    const { kvs } = await this.cluster.call<IRangeResponse>(RANGE, { key: Buffer.from(this.dataPrefix + key) });
    return kvs[0]?.value.toString();
  }

  async *entries(prefix: string): AsyncGenerator<[key: string, value: string]> {
    for await (const page of pages(this.cluster, this.dataPrefix + prefix)) {
      for (const entry of page.entries) yield this.decode(entry);
    }
  }

  /** If this fails with `etcd-unavailable`, the write may still have been made, but never after a later one. */
  async write(writes: Writes): Promise<void> {
    await this.writer.commit(writes);
  }

  async replace(key: string, expected: string | undefined, value: string): Promise<boolean> {
    const condition = holds(Buffer.from(this.dataPrefix + key), expected);
    const outcome = await this.writer.commit(new Map([[key, value]]), [condition]);
    if (outcome !== 'uncertain') return outcome === 'written';
    const message = `etcd's answer was lost, so \`${key}\` may or may not have been replaced`;
    throw new TrustplexError('unavailable', 'etcd-unavailable', message, 'read the key to see what it holds');
  }

  watch(prefix: string, listener: Listener): () => void {
    const { onWarning } = this.cluster.settings;
    const watch = new AbortController();
    const notify = shielded(listener, onWarning);
    const report = (entry: IKeyValue): void => {
      if (!watch.signal.aborted) notify(...this.decode(entry));
    };
    if (this.closing === undefined) {
      this.watches.add(watch);
      const failure = new LastFailure(onWarning, `the watch of \`${prefix}\` is interrupted and will resume`);
      void follow(this.cluster, this.dataPrefix + prefix, report, failure, watch.signal);
    }
    return (): void => {
      watch.abort();
      this.watches.delete(watch);
    };
  }

  /** Resolves when this process leads `name`. It waits for as long as another does, and through outages. */
  async campaign(name: string, options: CampaignOptions): Promise<Leadership> {
    if (this.closing !== undefined) throw closedError();
    const campaign: Campaign = new Campaign(this.cluster, this.writer, name, options, () =>
      this.campaigns.delete(campaign),
    );
    this.campaigns.add(campaign);
    return campaign.win();
  }

  /** Finishes the writes that were begun, and resigns every leadership. */
  close(): Promise<void> {
    this.closing ??= this.shutDown();
    return this.closing;
  }

  private async shutDown(): Promise<void> {
    for (const watch of this.watches) watch.abort();
    await this.writer.close();
    await Promise.all([...this.campaigns].map((campaign) => campaign.end(closedError())));
    this.cluster.close();
  }

  private decode({ key, value }: IKeyValue): [key: string, value: string] {
    return [key.toString().slice(this.dataPrefix.length), value.toString()];
  }
}
