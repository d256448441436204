import { createWriteStream, type WriteStream } from 'node:fs';
import { join } from 'node:path';
import { stringify } from 'yaml';
import { writeWhole } from '../../../base/files/index.js';
import type { Contact, Home } from '../../../client/home/home.js';
import { Client } from '../../../client/index.js';
import { type Service, serve } from '../../../controller/api/index.js';
import { loadConfig } from '../../../controller/index.js';
import { LIMITS } from '../../../tools/lab/site.js';
import type { Ground } from './ground.js';
import { BGP_PORT } from './layout.js';

/** One PoP's real controller, run from real files. */
export class PopSite {
  readonly contact: Contact;
  readonly operator: Client;
  readonly file: string;
  service: Service | undefined = undefined;
  private log: WriteStream | undefined = undefined;

  constructor(
    readonly name: string,
    private readonly port: number,
    private readonly home: Home,
    private readonly folder: string,
  ) {
    const key = home.key(name);
    this.contact = { id: key.id, url: `http://127.0.0.1:${port}` };
    this.operator = new Client({ ...this.contact, key });
    this.file = join(folder, `${name}.yaml`);
    home.setName(name, this.contact);
  }

  configure({ bgp, mux }: ReturnType<Ground['equip']>, asn: string, routerId: string, platform: string): void {
    const { name, home } = this;
    writeWhole(join(this.folder, `${name}.platform.yaml`), platform);
    const config = {
      name,
      dataDir: `./${name}.data`,
      key: home.keyPath(name),
      home: home.folder,
      api: { listen: `127.0.0.1:${this.port}` },
      bgp: { asn, routerId, listen: `0.0.0.0:${BGP_PORT}`, ...bgp },
      mux: { platform: `./${name}.platform.yaml`, ...mux },
      limits: LIMITS,
    };
    writeWhole(this.file, stringify(config));
  }

  /** A controller that is running first stops with nothing more stored or said. */
  async start({ plant }: ReturnType<Ground['equip']>): Promise<void> {
    await this.service?.stop({ abruptly: true });
    this.log ??= createWriteStream(join(this.folder, `${this.name}.log`)).on('error', () => undefined);
    this.service = await serve(loadConfig(this.file), { log: this.log, plant });
    await this.service.ready;
  }

  async stop(): Promise<void> {
    await this.service?.stop({ abruptly: true });
    await new Promise((closed) => (this.log ? this.log.end(closed) : closed(undefined)));
  }
}
