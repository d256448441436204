import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { loadConfig } from '../../../src/app.js';
import { loadScenario } from '../../../src/tools/lab/index.js';
import { PROJECT, terminal } from '../../support/command.js';
import { freePort } from '../../support/scratch.js';

const LATENCY = /```js\n(.*?)```/s.exec(readFileSync(join(PROJECT, 'docs/guides/descriptors.md'), 'utf8'))[1];

describe('controllers with descriptors', () => {
  it("run the manual's module and attestation, follow a revocation, and reload", async () => {
    const user = terminal();
    user.write('latency.mjs', LATENCY);
    await user.ok('key new fed');
    const ports = { east: [await freePort(), await freePort()], west: [await freePort(), await freePort()] };
    const [east, west] = [
      { name: 'east', address: '127.0.0.1', asn: 64500 },
      { name: 'west', address: '127.0.0.2', asn: 64501, originate: ['10.2.0.0/24', '10.2.1.0/24'] },
    ];
    const write = ({ name, address, asn, originate }, { originate: _, ...other }, descriptors) =>
      user.write(`${name}.json`, {
        name,
        dataDir: `./${name}`,
        api: { listen: `127.0.0.1:${ports[name][0]}` },
        trust: { roots: [{ principal: 'fed', prefixes: ['10.0.0.0/8'] }] },
        bgp: {
          asn,
          routerId: address,
          listen: `${address}:${ports[name][1]}`,
          originate,
          neighbors: [{ ...other, port: ports[other.name][1], passive: name === 'east', import: 'all', export: 'all' }],
          descriptors: { neighbors: [other.name], ...descriptors },
        },
      });
    const modules = [{ attestation: { registry: 'fed' } }, { module: 'latency.mjs', options: { own: 12 } }];
    await user.serve(write(east, west, { modules }));
    const { id } = await user.serve(write(west, east, { modules, island: 7 }));
    const heard = async () => JSON.parse((await user.run('bgp descriptors 10.2.0.9 --at east.json --json')).stdout);
    const attestation = async () => (await heard()).routes[0]?.protocols.attestation;
    await expect.poll(attestation).toMatchObject({ secure: false, hops: [{ asn: 64501, signed: false }] });
    expect(await user.ok('bgp descriptors 10.2.0.9 --at east.json')).toMatch(/path: island7\n.*milliseconds: 12/s);

    await user.ok(`grant as64501 ${id} --as fed --at east.json`);
    await expect
      .poll(attestation)
      .toMatchObject({ reason: 'AS64501 is not known to hold 10.2.0.0/24', hops: [{ signed: true }] });
    await user.ok('delegate 10.2.0.0/16 west.json --as fed');
    await expect.poll(attestation).toMatchObject({ secure: true });
    await user.ok(`revoke as64501 ${id} --as fed`);
    await expect.poll(attestation).toMatchObject({ reason: 'it is not signed by AS64501' });

    user.write('broken.mjs', 'export default { name: "x", protocol: 2000, rnak() {} };');
    write(west, east, { modules: [{ module: 'broken.mjs' }] });
    expect((await user.run('reload --at west.json')).stderr).toContain('`rnak` is not a method; did you mean `rank`?');
    write(west, east, { modules: [{ cost: { own: 5 } }], aggregate: ['10.2.0.0/23'] });
    expect(await user.ok('reload --at west.json')).toBe('changed: bgp.descriptors');
    await expect
      .poll(heard)
      .toMatchObject({ prefix: '10.2.0.0/23', routes: [{ aggregated: true, unknownProtocols: [1] }] });
    expect((await user.json('bgp neighbors --at east.json')).neighbors[0].established).toBe(1);
  });

  it.each([
    [{ neighbors: ['transti'] }, 'no neighbor is named `transti`'],
    [{ type: 8 }, '8 is the type code of COMMUNITIES'],
    [{ modules: [{ cost: {} }, { cost: {} }] }, '`cost` is given twice'],
    [{ modules: [{ cost: {}, bandwidth: {} }] }, 'each item is one of'],
    [{ modules: [{ cost: { links: { nobody: 1 } } }] }, 'no neighbor is named `nobody`'],
    [{ modules: [{ paths: { offers: [['fast']] } }] }, '`transit.offers` has no `fast`'],
    [{ modules: [{ paths: { offers: [['north/fast']] } }] }, '`portals` gives no URL for `north`'],
    [{ aggregate: ['10.0.0.0/8', '10.1.0.0/16'] }, 'overlaps the aggregate `10.0.0.0/8`'],
  ])('refuse %j', (descriptors, words) => {
    const neighbors = [{ name: 'transit', address: '127.0.0.2', asn: 2 }];
    const bgp = { asn: 1, routerId: '10.0.0.1', neighbors, descriptors: { neighbors: [], ...descriptors } };
    expect(() => loadConfig(terminal().write('a.json', { name: 'a', dataDir: 'a', bgp }))).toThrow(words);
  });
});

describe('a lab with a gulf', () => {
  const text = readFileSync(join(PROJECT, 'controllers/labs/gulf.yaml'), 'utf8');

  it.each([
    ['  Near: { asn: 64510, daemon: bird }\n', '', 'the plain router `Near` is missing here'],
    ['asn: 64510', 'asn: 64500', 'two routers are AS 64500'],
    ['64510, daemon: bird', '64510', 'either a `daemon` or a `controller`'],
    ['across: West Near East', 'across: West Naer East', 'there is no plain router `Naer`'],
    ['atlas: { at: Hill', 'atlas: { at: Near', 'there is no network that runs a router `Near`'],
  ])('is refused with %j as %j', (old, given, words) => {
    expect(() => loadScenario(terminal().write('gulf.yaml', text.replace(old, given)))).toThrow(words);
  });
});
