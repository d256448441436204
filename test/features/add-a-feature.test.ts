import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { parse } from 'yaml';
import { Client } from '../../src/client/index.js';
import { serveWith } from '../../src/controller/api/index.js';
import { ConfigLoader } from '../../src/controller/index.js';
import { FEATURES } from '../../src/features.js';
import { Key } from '../../src/trust/index.js';
import { PROJECT } from '../support/command.js';
import { freePort, scratch } from '../support/scratch.js';

const PAGE = readFileSync(join(PROJECT, 'docs/contributing/add-a-feature.md'), 'utf8');
const SETTINGS = parse(/```yaml\n(.*?)```/s.exec(PAGE)[1]);

/** Writes the page's files into a tree in which the rest of src/ is the real one. */
async function featureOfPage(folder) {
  for (const [, path, text] of PAGE.matchAll(/```ts file=(\S+)\n(.*?)```/gs)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text);
  }
  for (const path of ['node_modules', 'src/base', 'src/client', 'src/controller'])
    symlinkSync(join(PROJECT, path), join(folder, path));
  return (await import(join(folder, 'src/features/notices/index.ts'))).notices;
}

async function rig() {
  const folder = scratch();
  const file = join(folder, 'c.json');
  const base = { name: 'c', dataDir: 'data', log: 'silent', api: { listen: await freePort() } };
  const notices = await featureOfPage(folder);
  const configure = (settings) => writeFileSync(file, JSON.stringify({ ...base, ...settings }));
  const start = async (settings) => {
    configure(settings);
    const loader = new ConfigLoader([...FEATURES, notices]);
    const service = await serveWith(loader, loader.load(file));
    onTestFinished(() => service.stop());
    await service.ready;
    const client = new Client({ url: service.url, key: service.key });
    const page = async (path) => (await fetch(service.url + path)).text();
    return { ...service, client, page, post: (text) => client.call('POST /v1/notices', { text }) };
  };
  return { notices, configure, start };
}

describe("the contributors' feature", () => {
  it('has a setting, routes, a record, a metric and a reload', async () => {
    const { configure, start } = await rig();
    const { client, post, page, stop, url } = await start(SETTINGS);
    const stranger = new Client({ url, key: new Key() });
    expect([await post('one'), await post('two')]).toEqual([{ number: 0 }, { number: 1 }]);
    await expect(post('three')).rejects.toMatchObject({ code: 'board-full' });
    await expect(post('')).rejects.toMatchObject({ code: 'bad-request' });
    await expect(stranger.call('POST /v1/notices', { text: 'x' })).rejects.toMatchObject({ code: 'not-operator' });
    expect(await page('/metrics')).toContain('\ntrustplex_notices 2\n');
    expect(JSON.parse(await page('/openapi.json')).paths['/v1/notices'].post.summary).toBe('Post a notice');

    configure({ notices: { limit: 3 } });
    expect(await client.call('POST /v1/reload')).toEqual({ changed: ['notices'] });
    await post('three');
    await stop({ abruptly: true });
    const again = await start({ notices: {} });
    expect(await again.client.call('GET /v1/notices')).toEqual({ notices: ['one', 'two', 'three'] });
  });

  it('says so when it is off, and needs a restart to be turned on', async () => {
    const { configure, start } = await rig();
    const { client, post } = await start({});
    await expect(post('one')).rejects.toMatchObject({ code: 'no-notices' });
    configure(SETTINGS);
    await expect(client.call('POST /v1/reload')).rejects.toMatchObject({ code: 'restart-needed' });
    await expect(start({ notices: { limt: 1 } })).rejects.toThrow('unknown key `limt`');
  });

  it('makes a reload that it refuses change nothing in the features before it', async () => {
    const { configure, start } = await rig();
    const bgp = { asn: 65000, routerId: '10.0.0.1' };
    const { client, post } = await start({ ...SETTINGS, bgp });
    await post('one');
    configure({ notices: { limit: 0 }, bgp: { ...bgp, originate: ['10.0.0.0/8'] } });
    await expect(client.call('POST /v1/reload')).rejects.toMatchObject({ code: 'board-full' });
    const { feeds } = await client.call('GET /v1/bgp/neighbors');
    expect(feeds).toMatchObject([{ name: 'local', received: 0 }]);
    expect(await post('two')).toEqual({ number: 1 });
  });

  it('gets neither the controller, nor a feature that it does not need, nor the records of others', async () => {
    const { notices, start } = await rig();
    const { controller } = await start(SETTINGS);
    const host = controller.features.hostOf(notices);
    expect([Object.values(host).includes(controller), 'core' in host.router]).toEqual([false, false]);
    expect(() => host.service(FEATURES[0])).toThrow('notices does not need bgp');
    await expect(host.readRecord('link/1')).rejects.toThrow('not a record of notices');
    expect(() => new ConfigLoader([{ ...notices, needs: [FEATURES[0]] }])).toThrow('must be listed after bgp');
  });
});
