import { messageOf, TrustplexError } from '../../base/errors/index.js';
import { writeWhole } from '../../base/files/index.js';
import { SerialQueue } from '../../base/index.js';
import type { Host } from '../../controller/feature.js';
import { OURSELVES } from '../../controller/journal/journal.js';
import { sha256 } from '../../trust/index.js';
import type { MuxConfig } from './config.js';
import { changesAt, MUX_RECORDS, readRecord, writeRecord } from './core/index.js';
import type { PopRuntime } from './pop/index.js';

export interface Applied {
  changes: string[];
  /** The text is another than before, and so can be gone back from. */
  replaced: boolean;
}

const KEPT_EDITIONS = 10;

/** Replaces a PoP's copy of the platform's file, and keeps the editions before it. */
export class PlatformEditions {
  private readonly queue = new SerialQueue();

  constructor(
    private readonly host: Host,
    private readonly popRuntime: PopRuntime,
  ) {}

  get running(): MuxConfig {
    return this.popRuntime.settings as MuxConfig;
  }

  /** Oldest first. */
  async earlier(): Promise<string[]> {
    const value = await this.host.readRecord(MUX_RECORDS.editions);
    return value === undefined ? [] : readRecord<{ texts: string[] }>(MUX_RECORDS.editions, value).texts;
  }

  /** Does all that can be known to fail beforehand. */
  async preview(text: string): Promise<Applied> {
    const config = this.host.config();
    const next = this.host.previewReload(text) as { mux?: MuxConfig };
    if (!next.mux) throw new TrustplexError('conflict', 'not-a-pop', `${config.file} has no section \`mux\` any more`);
    await this.popRuntime.check(next.mux);
    return {
      changes: changesAt(config.name, this.running.platform, next.mux.platform),
      replaced: text !== this.running.source.text,
    };
  }

  apply(text: string): Promise<Applied> {
    return this.queue.run(async () =>
      this.replace(text, [...(await this.earlier()), this.running.source.text].slice(-KEPT_EDITIONS)),
    );
  }

  /** `from` names the edition to leave, so that to repeat the call does not go back twice. */
  rollBack(from: string): Promise<Applied> {
    return this.queue.run(async () => {
      if (from !== sha256(this.running.source.text)) return { changes: [], replaced: false };
      const earlier = await this.earlier();
      const text = earlier.pop();
      if (text !== undefined) return this.replace(text, earlier);
      throw new TrustplexError('not-found', 'no-edition', `the PoP ${this.running.name} has no earlier edition`);
    });
  }

  private async replace(text: string, texts: readonly string[]): Promise<Applied> {
    const { host, popRuntime } = this;
    const { source } = this.running;
    const applied = await this.preview(text);
    const load = async (edition: string): Promise<void> => {
      writeWhole(source.name, edition);
      await host.reload();
    };
    if (!applied.replaced) return applied;
    try {
      await load(text);
      const writes = new Map([[MUX_RECORDS.editions, writeRecord({ texts })]]);
      await host.journal.change(OURSELVES, () => ({ writes, commit: () => undefined }));
      return applied;
    } catch (error) {
      const help = await load(source.text).then(
        () => 'it is back at the edition that it had',
        (failure) => `going back failed too: ${messageOf(failure)}`,
      );
      const cause =
        popRuntime.dataplaneSync.trouble ?? messageOf(error).replace(/^the change is stored, but not confirmed: /, '');
      throw new TrustplexError(
        'unavailable',
        'not-applied',
        `the PoP ${this.running.name} could not apply it: ${cause}`,
        help,
      );
    }
  }
}
