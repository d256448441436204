import { createWriteStream, type WriteStream } from 'node:fs';
import { join } from 'node:path';
import { stringify } from 'yaml';
import { loadConfig, serve } from '../../app.js';
import { TrustplexError } from '../../base/errors/index.js';
import { writeWhole } from '../../base/files/index.js';
import type { Contact, Home } from '../../client/home/home.js';
import { Client } from '../../client/index.js';
import type { Service } from '../../controller/api/index.js';
import { freePort } from '../../controller/transport/index.js';
import type { Equipment } from './testbed.js';

/** The lab asks far faster than people do. */
const LIMITS = { requestsPerSecond: 100_000, strangerRequestsPerSecond: 1000 };

/** One network's real controller, run from a real configuration file, and the operator's client for it. */
export class Site {
  contact!: Contact;
  operator!: Client;
  /** The sections that the lab's parts add to its configuration. They count from the next `configure` on. */
  readonly config: Record<string, object | undefined> = {};
  readonly file: string;
  service: Service | undefined = undefined;
  private readonly log: WriteStream;

  constructor(
    readonly name: string,
    readonly networkDevices: Equipment,
    private readonly home: Home,
    folder: string,
  ) {
    this.file = join(folder, `${name}.yaml`);
    this.log = createWriteStream(join(folder, `${name}.log`)).on('error', () => undefined);
  }

  /** Another program may take a free port first, so this tries several. */
  async start(tries = 5): Promise<void> {
    await this.choosePort();
    this.configure();
    try {
      await this.restart();
    } catch (error) {
      if (tries <= 1 || !(error instanceof TrustplexError && error.code === 'cannot-listen')) throw error;
      await this.start(tries - 1);
    }
  }

  async choosePort(): Promise<void> {
    const key = this.home.key(this.name);
    this.contact = { id: key.id, url: `http://127.0.0.1:${await freePort()}` };
    this.operator = new Client({ ...this.contact, key });
    this.home.setName(this.name, this.contact);
  }

  /** The file names its port, so that a restart and a reload find it. */
  configure(): void {
    const { name, home, config } = this;
    const api = { listen: new URL(this.contact.url).host };
    const own = { name, dataDir: `./${name}.data`, key: home.keyPath(name), home: home.folder, api };
    writeWhole(this.file, stringify({ ...own, ...config, limits: LIMITS }));
  }

  async reload(): Promise<void> {
    this.configure();
    await this.operator.call('POST /v1/reload');
  }

  /** Stops with nothing more stored or said, if it runs, and starts from its file and data folder. */
  async restart(): Promise<void> {
    await this.service?.stop({ abruptly: true });
    this.service = await serve(loadConfig(this.file), {
      log: this.log,
      memoryDevices: this.networkDevices.memoryDevices,
    });
    await this.service.ready;
  }

  async stop(): Promise<void> {
    await this.service?.stop({ abruptly: true });
    await new Promise((closed) => this.log.end(closed));
  }
}
