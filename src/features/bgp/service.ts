import type { Config } from '../../controller/config/config.js';
import type { Host, Prepared, Reload, Running } from '../../controller/feature.js';
import type { BgpConfig } from './config.js';
import type { BgpCore } from './core/index.js';
import { Feeds } from './feeds/index.js';
import { type Network, Speaker, type SpeakerOptions } from './speaker/index.js';

/** Another feature's changes to the speaker's options, asked for at the start and at each reload. */
type Extension = (
  options: SpeakerOptions,
  config: Config,
) => Partial<SpeakerOptions> | Promise<Partial<SpeakerOptions>>;

/** A controller's speaker, and the feeds that run beside it. */
export class BgpService implements Running<BgpConfig> {
  /** These two are there from `start` on. */
  speaker: Speaker | undefined = undefined;
  feeds: Feeds | undefined = undefined;
  private readonly extensions: Extension[] = [];

  constructor(
    private readonly host: Host,
    private readonly config: BgpConfig,
  ) {}

  /** For calls, and for features that need this one, from their own `start` on. */
  get core(): BgpCore {
    return (this.speaker as Speaker).core;
  }

  get warnings(): string[] {
    return this.feeds?.warnings ?? [];
  }

  /** Call from `open`, so that no session comes up without it. */
  extend(extension: Extension): void {
    this.extensions.push(extension);
  }

  async start(): Promise<void> {
    const { host, config } = this;
    const network = (host.memoryDevices?.pop as { network: Network } | undefined)?.network;
    this.speaker = await Speaker.start({ ...(await this.extended(config, host.config())), network }, host);
    this.feeds = await Feeds.start(this.core, config, host.warn);
  }

  async prepare(next: BgpConfig, { config }: Reload): Promise<Prepared> {
    const options = await this.extended(next, config);
    const feeds = await this.feeds?.prepare(next);
    const speaker = await this.speaker?.prepare(options).catch(async (error) => {
      await feeds?.discard();
      throw error;
    });
    const apply = (): void => {
      speaker?.apply();
      feeds?.apply();
    };
    return { apply, discard: () => Promise.all([speaker?.discard(), feeds?.discard()]) };
  }

  async stop(abruptly: boolean): Promise<void> {
    await this.speaker?.stop(abruptly).finally(() => this.feeds?.close(abruptly));
  }

  private async extended(own: BgpConfig, config: Config): Promise<SpeakerOptions> {
    let options: SpeakerOptions = own;
    for (const extension of this.extensions) options = { ...options, ...(await extension(options, config)) };
    return options;
  }
}
