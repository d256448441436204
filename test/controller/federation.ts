import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { loadConfig, serve } from '../../src/app.js';
import { parsePrefix } from '../../src/base/net/index.js';
import { writeKey } from '../../src/client/home/key-file.js';
import { Client, Participant } from '../../src/client/index.js';
import { Key, labels } from '../../src/trust/index.js';
import { terminal } from '../support/command.js';
import { freePort } from '../support/scratch.js';

const PORTS = { a: {}, b: {}, c: {} };

/** A root, and the controllers and customers that a test makes under it. No packet passes between them. */
export function federation() {
  const shell = terminal();
  const root = new Participant(new Key());

  /** A controller that is configured but not running. With `like`, it is another controller of that network. */
  async function network(name, { like, trust, ...settings } = {}) {
    const key = like?.key ?? new Key();
    const file = join(shell.folder, `${name}.json`);
    const listen = `127.0.0.1:${await freePort()}`;
    const config = {
      name,
      dataDir: `./${name}.data`,
      key: `./${name}.key`,
      home: './home',
      api: { listen },
      trust: {
        roots: [{ principal: root.id, prefixes: ['10.0.0.0/8'] }],
        admit: { holders: true, peers: [`${root.id}:member`] },
        pollEvery: '100ms',
        ...trust,
      },
      dataplane: { ports: PORTS },
      limits: { requestsPerSecond: 100_000, strangerRequestsPerSecond: 1000 },
      ...settings,
    };
    writeKey(join(shell.folder, config.key), key);
    writeFileSync(file, JSON.stringify(config));
    const contact = { id: key.id, url: `http://${listen}` };
    const operator = new Client({ ...contact, key });
    const log = [];
    return {
      key,
      file,
      contact,
      operator,
      log,
      /** In this process. */
      async start() {
        const service = await serve(loadConfig(file), { log: { write: (line) => log.push(JSON.parse(line).msg) } });
        onTestFinished(() => service.stop());
        return service;
      },
      /** As `trustplex serve`. Resolves when it is ready. */
      spawn: () => shell.serve(file),
      routes: async () =>
        (await operator.call('GET /v1/routes')).routes.flatMap(({ prefix, path }) => (path ? prefix : [])),
      warnings: async () => (await operator.call('GET /v1/status')).warnings.join('\n'),
      held: async (token) => (await operator.certificates([token]))[0],
    };
  }

  async function running(name, settings) {
    const made = await network(name, settings);
    const service = await made.start();
    await service.ready;
    return { ...made, service };
  }

  /** A holder of `block`, stitched to `provider`, where it announces the block. */
  async function customer(block, provider, port = 'a') {
    const party = new Participant(new Key());
    const prefix = parsePrefix(block);
    const grant = root.wallet.sign(root.wallet.statements.delegation(party.id, prefix));
    root.wallet.keep([grant]);
    await party.takeUp([grant], []);
    const { secret } = await provider.operator.call('POST /v1/invitations', { principal: party.id, port });
    await party.stitch(provider.contact, { secret, port });
    await party.announce(prefix);
    /** The root takes the block back, and tells only some controllers. */
    const revoke = async (...told) => {
      root.remember({ audience: [] });
      const at = told.map(({ contact }) => contact);
      return (await root.revoke(labels.delegation(party.id, prefix), { at })).certificates[0];
    };
    return Object.assign(party, { grant, revoke });
  }

  /** Makes both networks members, and stitches them on their ports `c`. */
  async function peer(one, other) {
    for (const { contact, operator } of [one, other]) {
      const { certificates } = await root.grant(`${root.id}:member`, contact.id, { at: [contact] });
      await operator.call('POST /v1/credentials', { certificates: certificates.map(({ encoded }) => encoded) });
      root.remember({ audience: [] });
    }
    const { secret } = await other.operator.call('POST /v1/invitations', { role: 'peer', port: 'c' });
    await one.operator.call('POST /v1/peerings', { ...other.contact, secret, port: 'c', remote: { port: 'c' } });
  }

  return { shell, root, network, running, customer, peer };
}
