import { createWriteStream, type WriteStream } from 'node:fs';
import { join } from 'node:path';
import { stringify } from 'yaml';
import { TrustplexError } from '../../base/errors/index.js';
import { writeWhole } from '../../base/files/index.js';
import type { Contact, Home } from '../../client/home/home.js';
import { Client } from '../../client/index.js';
import { type Service, serve } from '../../controller/api/index.js';
import { loadConfig } from '../../controller/index.js';
import { freePort } from '../../controller/transport/index.js';
import type { Key } from '../../trust/index.js';
import type { Scenario } from './scenario.js';
import type { Testbed } from './testbed.js';

export const CHARTER = 'charter';
/** The lab asks far faster than people do. */
export const LIMITS = { requestsPerSecond: 100_000, strangerRequestsPerSecond: 1000 };

function trustOf({ root, membership, transit, networks }: Scenario): object {
  if (!membership) return { subscribe: [{ authority: root, label: CHARTER }] };
  const members = [`${root}:${membership}`];
  return {
    roots: [{ principal: root, prefixes: ['0.0.0.0/0', '::/0'] }],
    admit: {
      customers: members,
      peers: [...members],
      ...(transit && { buyers: [...members], partners: networks.map(({ name }) => name) }),
    },
  };
}

/** One network's real controller, run from a real configuration file, and the operator's client for it. */
export class Site {
  contact!: Contact;
  operator!: Client;
  /** The `bgp` section of its configuration, from the next start or reload on. */
  bgp: object | undefined = undefined;
  private service: Service | undefined = undefined;
  private portals: readonly object[] = [];
  private readonly file: string;
  private readonly log: WriteStream;
  private readonly key: Key;

  constructor(
    readonly name: string,
    readonly equipment: ReturnType<Testbed['equip']>,
    private readonly scenario: Scenario,
    private readonly home: Home,
    folder: string,
  ) {
    this.key = home.key(name);
    this.file = join(folder, `${name}.yaml`);
    this.log = createWriteStream(join(folder, `${name}.log`)).on('error', () => undefined);
  }

  async start(): Promise<void> {
    const { name, key } = this;
    const url = await this.listenAnywhere();
    this.contact = { id: key.id, url };
    this.operator = new Client({ ...this.contact, key });
    this.home.setName(name, this.contact);
  }

  async setPortals(portals: readonly object[]): Promise<void> {
    this.portals = portals;
    await this.reload();
  }

  async reload(): Promise<void> {
    this.configure(Number(new URL(this.contact.url).port));
    await this.operator.call('POST /v1/reload');
  }

  /** Stops with nothing more stored or said, and starts from the data folder. */
  async restart(): Promise<void> {
    await this.service?.stop({ abruptly: true });
    await this.serve();
  }

  async stop(): Promise<void> {
    await this.service?.stop({ abruptly: true });
    await new Promise((closed) => this.log.end(closed));
  }

  /** The file names its port, so that a restart and a reload find it. Another program may take a free port first. */
  private async listenAnywhere(tries = 5): Promise<string> {
    this.configure(await freePort());
    try {
      return (await this.serve()).url;
    } catch (error) {
      if (tries > 1 && error instanceof TrustplexError && error.code === 'cannot-listen')
        return this.listenAnywhere(tries - 1);
      throw error;
    }
  }

  private async serve(): Promise<Service> {
    this.service = await serve(loadConfig(this.file), { log: this.log, plant: this.equipment.plant });
    await this.service.ready;
    return this.service;
  }

  private configure(port: number): void {
    const { name, home, scenario } = this;
    const number = scenario.networks.findIndex((network) => network.name === name) + 1;
    // From the ranges for benchmarks, so that a traceroute tells the networks apart.
    const addresses = [`198.18.${number >> 8}.${number & 255}`, `2001:2::${number}`];
    const config = {
      name,
      dataDir: `./${name}.data`,
      key: home.keyPath(name),
      home: home.folder,
      api: { listen: `127.0.0.1:${port}` },
      trust: trustOf(scenario),
      dataplane: { ...this.equipment.dataplane, addresses },
      transit: scenario.transit && { ...scenario.transit.configuration(name), portals: this.portals },
      bgp: this.bgp,
      limits: LIMITS,
    };
    writeWhole(this.file, stringify(config));
  }
}
