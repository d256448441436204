import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { PROJECT } from '../../../support/command.js';
import { scratch } from '../../../support/scratch.js';
import { dial, neighbor, startSpeaker } from './rig.js';

const page = readFileSync(join(PROJECT, 'docs/guides/bgp-policy.md'), 'utf8');
const [, rules, module] = [...page.matchAll(/^```\w*\n(.*?)^```/gms)].map(([, text]) => text);

async function under(policy) {
  const neighbors = [neighbor('campus', 1, { import: 'p' }), neighbor('backup', 2, { export: 'p' })];
  const { port, core } = await startSpeaker({ policies: { p: policy }, neighbors });
  const preferences = () => [...core.tables.walk({ best: true })].map(({ routes }) => routes[0].preference);
  return { from: await dial(port, 1), to: await dial(port, 2), preferences };
}

it("the manual's rules do what they say", async () => {
  const { from, to, preferences } = await under({
    rules: [{ name: 'border', text: rules }],
    parameters: { Banned: [7] },
  });
  from.announce('10.7.0.0/16', [65001, 7]);
  from.announce('10.1.0.0/16');
  await expect.poll(() => to.paths).toEqual(['10.1.0.0/16 65000 65000 65000 65001']);
  expect(preferences()).toEqual([200]);
});

it("the manual's module does what it says", async () => {
  const server = createServer((_, response) => response.end('{"ms":150}')).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  const folder = scratch();
  writeFileSync(join(folder, 'latency.mjs'), module);
  const options = { service: `http://127.0.0.1:${server.address().port}` };
  const { from, to, preferences } = await under({ module: join(folder, 'latency.mjs'), folder, options });
  from.announce('10.2.0.0/16', [65001], { communities: ['65000:0:65002'] });
  from.announce('10.1.0.0/16');
  await expect.poll(preferences).toEqual([50, 50]);
  await expect.poll(() => [...to.routes.values()].map(({ communities }) => communities)).toEqual([['65000:1:65001']]);
});
