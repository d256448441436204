import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { parse, stringify } from 'yaml';
import { loadConfig, serve } from '../../src/app.js';
import { writeWhole } from '../../src/base/files/index.js';
import * as mrt from '../features/bgp/mrt/build.js';
import { exportOf } from '../features/rpki/records.js';
import { terminal } from '../support/command.js';
import { labOf, probeAgain } from '../support/lab.js';
import { needs } from '../support/needs.js';
import { freePort } from '../support/scratch.js';
import { startStayrtr } from '../support/stayrtr.js';

const PEER = ['192.0.2.1', 64501];
const ENDS_IN_SET = [mrt.origin, mrt.path(mrt.segment(2, [64501]), mrt.segment(1, [1])), mrt.hop(PEER[0])];
const TABLE = mrt.bytes(
  mrt.peerIndex(PEER),
  mrt.rib('10.1.0.0/16', [0, mrt.via(PEER[0], 64501, 1)]),
  mrt.rib('10.2.0.0/16', [0, mrt.via(PEER[0], 64501, 2)]),
  mrt.rib('10.3.0.0/16', [0, ENDS_IN_SET]),
  mrt.rib('11.0.0.0/8', [0, mrt.via(PEER[0], 64501, 3)]),
);
const FEED = { name: 'ris', mrt: 'table.mrt', import: 'origins' };

/** A configuration that replays TABLE through rules that refuse invalid origins, with changes. */
function configure(user, bgp = {}, rest = {}) {
  user.write('table.mrt', TABLE);
  user.write('origins.trust', 'accept. reject :- validity(invalid).');
  const policies = { origins: { rules: 'origins.trust' } };
  const section = { asn: 65000, routerId: '10.0.0.1', policies, feeds: [FEED], ...bgp };
  return user.write('pop.json', { name: 'pop', dataDir: 'data', log: 'silent', bgp: section, ...rest });
}

async function running(user, bgp, rest) {
  const api = { listen: await freePort() };
  const { controller, ready, stop } = await serve(loadConfig(configure(user, bgp, { api, ...rest })));
  onTestFinished(() => stop());
  await ready;
  const routes = () => [...controller.features.services.get('bgp').core.tables.walk()].flatMap((entry) => entry.routes);
  return {
    controller,
    routes,
    chosen: () =>
      routes()
        .flatMap(({ prefix, status }) => (status === 'best' ? String(prefix) : []))
        .sort(),
    reload: (nextBgp, nextRest) => configure(user, nextBgp, { api, ...nextRest }) && controller.reload(),
  };
}

describe('a controller with an RTR server', () => {
  needs('stayrtr');

  it('rejects invalid routes and one that ends in a set, and brings a route back on a new ROA', async () => {
    const server = await startStayrtr(['10.0.0.0/8-16 AS1']);
    const user = terminal();
    const { controller, chosen } = await running(user, {}, { rpki: { servers: server.address.port } });
    expect(controller.features.services.get('rpki').rpki.records.size).toBe(1);
    await expect.poll(chosen).toEqual(['10.1.0.0/16', '11.0.0.0/8']);
    server.publish('10.2.0.0/16-16 AS2', '10.0.0.0/8-8 AS1');
    await expect.poll(chosen).toEqual(['10.2.0.0/16', '11.0.0.0/8']);
    expect(await user.json('rpki status 10.2.3.0/24 --at pop.json')).toEqual({
      records: 2,
      sources: [{ source: `127.0.0.1:${server.address.port}`, records: 2 }],
      covering: [
        { prefix: '10.2.0.0/16', maxLength: 16, asn: 2 },
        { prefix: '10.0.0.0/8', maxLength: 8, asn: 1 },
      ],
    });
    await server.stop();
    await expect
      .poll(async () => (await controller.status()).warnings)
      .toEqual([expect.stringContaining('RPKI records from')]);
  });
});

describe('a reload', () => {
  it('adds and removes RPKI files and feeds, and changes nothing if a part is bad', async () => {
    const user = terminal();
    const { controller, chosen, reload } = await running(user);
    await expect.poll(chosen).toHaveLength(4);
    const rpki = { files: user.write('vrps.json', exportOf('10.0.0.0/8-16 AS1')) };
    const station = { name: 'routers', bmp: await freePort() };
    user.write('broken.mjs', 'export default 1;');
    const broken = { origins: { module: 'broken.mjs' } };
    await expect(reload({ feeds: [station], policies: broken }, { rpki })).rejects.toThrow(
      'cannot load the policy module',
    );
    await expect(reload({ feeds: [] }, { rpki: { files: 'table.mrt' } })).rejects.toThrow('table.mrt');
    expect([controller.features.services.get('rpki').rpki.records.size, chosen().length]).toEqual([0, 4]);
    expect(await reload({ feeds: [FEED, station] }, { rpki })).toEqual(['bgp.feeds', 'rpki']);
    await expect.poll(chosen).toEqual(['10.1.0.0/16', '11.0.0.0/8']);
    await reload();
    await expect.poll(chosen).toHaveLength(4);
    await expect(reload({ kernel: { table: 100 } })).rejects.toThrow('`bgp.kernel` cannot change');
  });
});

it('runs the adjacency policy by its name', async () => {
  const user = terminal();
  user.write('as-rel.txt', '64501|1|-1\n');
  const policies = { origins: { module: 'trustplex:adjacency', options: { known: 'as-rel.txt', demoted: 7 } } };
  const { routes } = await running(user, { policies });
  await expect.poll(() => routes().map(({ preference }) => preference)).toEqual([100, 7, 100, 7]);
});

describe('mrt write', () => {
  needs('bgpdump');

  it('saves tables that bgpdump reads, and leaves no file when it fails', async () => {
    const user = terminal();
    const rpki = { files: user.write('vrps.json', exportOf('10.0.0.0/8-16 AS1')) };
    const { chosen } = await running(user, { originate: ['2001:db8::/32'] }, { rpki });
    await expect.poll(chosen).toHaveLength(3);
    const lines = (name) =>
      execFileSync('bgpdump', ['-q', '-m', join(user.folder, name)], { encoding: 'utf8' })
        .trim()
        .split('\n')
        .map((line) => line.split('|').slice(4, 7).join(' ').trim());
    expect(await user.ok('mrt write all.gz --neighbor ris/192.0.2.1 --at pop.json')).toBe('wrote 4 routes to all.gz');
    expect(lines('all.gz')).toEqual(lines('table.mrt'));
    await user.ok('mrt write best --chosen --at pop.json');
    expect(lines('best')).toEqual(['65000 2001:db8::/32', '64501 10.1.0.0/16 64501 1', '64501 11.0.0.0/8 64501 3']);
    expect((await user.run('mrt write none --neighbor nobody --at pop.json')).stderr).toContain('no neighbor is named');
    expect(readdirSync(user.folder).filter((name) => name.startsWith('none'))).toEqual([]);
  });
});

it.each([
  [{ feeds: [{ name: 'a' }] }, {}, 'a feed has either `mrt` or `bmp`'],
  [{ feeds: [{ name: 'a', mrt: 'absent' }] }, {}, 'there is no such file'],
  [{ feeds: [{ ...FEED, view: 'loc-rib' }] }, {}, '`view` does not go with `mrt`'],
  [{ feeds: [{ ...FEED, import: 'orgins' }] }, {}, 'no policy is named `orgins`'],
  [{ feeds: [FEED, FEED] }, {}, 'the name `ris` is in use already'],
  [{ feeds: [{ name: 'a', bmp: '0.0.0.0:11019' }] }, {}, 'BMP has no authentication'],
  [{ feeds: [{ name: 'a', bmp: 11019 }], collectors: [11019] }, {}, 'the address `127.0.0.1:11019` is in use already'],
  [{ kernel: { table: 255 } }, {}, "table 255 is the kernel's own"],
  [{}, { rpki: {} }, '`rpki` needs `servers`, `files` or `slurm`'],
  [{}, { rpki: { slurm: 'origins.trust' } }, 'not whole JSON'],
  [{}, { trust: { rules: ['own.trust'] } }, '`originValidity/3` asks the RPKI, for which there is no source'],
])('refuses the configuration %j %j', (bgp, rest, words) => {
  const user = terminal();
  user.write('own.trust', 'refuseRoute(?Prefix, _) :- originValidity(?Prefix, 1, invalid).');
  expect(() => loadConfig(configure(user, bgp, rest))).toThrow(words);
});

it('lets a federation forward on the strength of a ROA, which an auditor checks against its own records', async () => {
  const lab = await labOf(undefined, { remember: true });
  const user = terminal();
  user.env.TRUSTPLEX_HOME = lab.home.folder;
  const vrps = user.write('vrps.json', exportOf('10.9.0.0/16-16 AS64502'));
  const rules = user.write('roas.trust', 'allocated($Bob, ?Block) :- roa(?Block, _, 64502).');
  for (const site of lab.sites.values()) {
    const config = parse(readFileSync(site.file, 'utf8'));
    const trust = { ...config.trust, rules: [rules], parameters: { Bob: '@Bob' } };
    writeFileSync(site.file, stringify({ ...config, trust, rpki: { files: vrps, pollEvery: '100ms' } }));
    await site.service.controller.reload();
  }
  await user.ok('announce 10.9.0.0/16 --as Bob');
  await probeAgain(lab);
  await user.ok('why 10.1.0.2 10.9.0.2 --bundle proof.json --as Alice');
  const audit = `audit proof.json --config ${lab.sites.get('East').file}`;
  expect(await user.ok(`${audit} --vrps vrps.json`)).toContain('passed');
  writeWhole(vrps, exportOf('10.9.0.0/16-16 AS1'));
  expect(await user.run(`${audit} --vrps vrps.json`)).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('`roa/3`'),
  });
  const routes = () => lab.sites.get('East').operator.call('GET /v1/routes', { prefix: '10.9.0.0/16' });
  await expect.poll(routes).toMatchObject({ total: 0 });
});
