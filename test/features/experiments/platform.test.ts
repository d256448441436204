import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { parseAddress } from '../../../src/base/net/index.js';
import { PlatformReader } from '../../../src/features/experiments/platform-file.js';
import { flowKey, formatEffect } from '../../../src/forwarding/plan/index.js';
import { terminal } from '../../support/command.js';
import { platformOf, THEIRS } from './rig.js';

function commandsOf(lab) {
  const shell = terminal();
  shell.env.TRUSTPLEX_HOME = lab.home.folder;
  return shell;
}

describe("the platform's file", () => {
  const pop = (more) => `asn: 64496\npops:\n  east:\n    id: 1\n    links: { eth1: [192.0.2.1/24] }\n${more}`;
  const neighbor = (name, id, address) => `      - { name: ${name}, id: ${id}, address: ${address}, asn: 65001 }\n`;

  it.each([
    [
      pop(`    neighbors:\n${neighbor('a', 1, '192.0.2.2')}${neighbor('b', 1, '192.0.2.3')}`),
      8,
      'the neighbor id 1 is given twice',
    ],
    [pop(`    neighbors:\n${neighbor('a', 1, '192.0.3.2')}`), 7, '192.0.3.2 is on none of the `links` of east'],
    [pop('    backbone: eth1\n'), 6, 'the interface `eth1` of east is given twice'],
    [pop('    backbone: "a\\" accept"\n'), 6, '`a" accept` cannot name an interface'],
    [pop('    rate: fast\n'), 6, '`fast` is not a rate'],
    [
      pop('pool: { prefixes: [100.65.0.0/24] }\n'),
      6,
      '100.65.0.0/24 overlaps 100.64.0.0/10, the block of the next hops',
    ],
  ])('is refused with the line and the cause (%#)', (text, line, message) => {
    expect(() => new PlatformReader({ name: 'p.yaml', text })).toThrow(expect.objectContaining({ line, message }));
  });

  it('is shown, applied in stages, and taken back', async () => {
    const { lab, as, edition, step, post, hears } = await platformOf();
    const { write, json, run } = commandsOf(lab);
    const tables = () =>
      Array.from(lab.testbed.switches.values(), ({ plan }) => [
        plan.meters,
        // What the last table does depends on which gateways have answered ARP so far.
        plan.flows.map((flow) => `${flowKey(flow)} ${flow.table === 5 ? '' : formatEffect(flow)}`).sort(),
      ]);
    const editions = () =>
      Promise.all(['East', 'West'].map(async (name) => (await as(name, name).call('GET /v1/platform')).text));
    await post({});
    await step({});
    const before = tables();
    expect(await json('platform show East')).toEqual({ text: lab.platformText, earlier: 0 });
    const text = edition(({ pops }) => {
      pops.East.neighbors.pop();
      pops.West.rate = '1Mbit';
    });
    const file = write('next.yaml', text);
    expect((await json(`platform diff ${file}`)).pops.map(({ changes }) => changes)).toEqual(
      [['remove neighbor Two'], ['remove neighbor Two of East', 'add rate'].sort()].map((changes) =>
        expect.arrayContaining(changes),
      ),
    );
    expect(tables()).toEqual(before);
    await json(`platform apply ${file} --first West --watch 100ms`);
    expect(await editions()).toEqual([text, text]);
    expect(readFileSync(join(lab.folder, 'East.platform.yaml'), 'utf8')).toBe(text);
    for (const _ of [1, 2]) await json(`platform rollback ${file}`);
    await hears(THEIRS, { One: '64496', Two: '64496' });
    expect(tables()).toEqual(before);

    const missing = await run(
      `platform apply ${write(
        'missing.yaml',
        edition(({ pops }) => Object.assign(pops.West.direct, { x: 'eth9' })),
      )}`,
    );
    expect([missing.status, missing.stderr]).toEqual([
      2,
      expect.stringContaining('the PoP West has no interface `eth9`'),
    ]);
    const wrongAs = edition(({ pops }) => Object.assign(pops.East.neighbors[0], { asn: 65009 }));
    const lost = await run(`platform apply ${write('wrong.yaml', wrongAs)} --watch 100ms`);
    expect([lost.status, lost.stderr]).toEqual([1, expect.stringContaining('East lost its session with One')]);
    expect(await editions()).toEqual([lab.platformText, lab.platformText]);
  });
});

describe('traffic limits', () => {
  it('hold for an experiment, a neighbour and a PoP, each by itself', async () => {
    const { lab, as, edition } = await platformOf();
    const { neighbors } = await as('Posted').call('GET /v1/pop');
    const passed = async (edit, name) => {
      await as('East').call('POST /v1/platform', { text: edition(edit) });
      await lab.settle();
      const via = { device: 'pop1', address: parseAddress(neighbors.find((one) => one.name === name).nextHop.ipv4) };
      let count = 0;
      lab.testbed.machine(name).onProbe = () => count++;
      for (let sent = 0; sent < 50; sent++)
        await lab.testbed.machine('Posted').send(parseAddress('10.100.2.5'), parseAddress('203.0.113.9'), 1200, via);
      await lab.settle();
      return count;
    };
    const slowOne = ({ pops }) => Object.assign(pops.East.neighbors[0], { rate: '1kbit' });
    expect(await passed(slowOne, 'Two')).toBe(50);
    for (const edit of [
      slowOne,
      ({ pops }) => Object.assign(pops.East, { rate: '1kbit' }),
      (file) => Object.assign(file, { limits: { experimentRate: '1kbit' } }),
    ])
      expect(await passed(edit, 'One')).toSatisfy((count) => count >= 12 && count < 20);
  });
});

describe("a researcher's commands", () => {
  it('go from a proposal to announcements at one PoP or all', async () => {
    const { lab, hears } = await platformOf();
    const { ok, run, json, write } = commandsOf(lab);
    lab.home.addKey('ada');
    await ok('proposal submit catchment --description Measures --capability poisoning=1 --as ada --at East');
    lab.home.addKey('eve');
    await ok('proposal submit ada --description Imitates --rate 9Gbit --as eve --at East');
    expect(await ok('proposal list --as admin --at East')).toMatch(/^ada +eve .* 9Gbit/m);
    expect((await run('proposal approve ada --as admin --at East')).stderr).toMatch(/2 proposals go by `ada`/);
    expect(await ok('proposal approve catchment --for 30d --as admin --at East')).toBe(
      'catchment has, for 30d: 10.100.0.0/24, no capabilities',
    );
    await lab.settle();
    const prefix = '10.100.0.0/24';
    const poisoned = await run(`experiment announce ${prefix} --poison 3356 --dry-run --as ada`);
    expect([poisoned.status, poisoned.stdout]).toEqual([
      1,
      expect.stringContaining('lacks the capability `poisoning`'),
    ]);
    await ok(`experiment announce ${prefix} --as ada`);
    await hears(prefix, { One: '64496', Two: '64496', Far: '64496' });
    const file = write('peering.json', {
      [prefix]: { announce: [{ muxes: ['East'], peers: [2], prepend: 1 }], withdraw: ['West'] },
    });
    await ok(`experiment apply ${file} --as ada`);
    await hears(prefix, { One: 'none', Two: '64496 64496', Far: 'none' });
    expect((await json('experiment status --as ada')).pops[0].announcements).toMatchObject([
      { prefix, neighbors: ['Two'] },
    ]);
    await ok(`experiment withdraw ${prefix} --as ada`);
    await hears(prefix, { Two: 'none' });
    await ok(`experiment announce ${prefix} --neighbor One --as ada`);
    await ok('experiment revoke catchment --as admin --at West');
    await lab.settle();
    expect((await run('experiment status --as ada')).stderr).toMatch(/was revoked/);
    await ok('proposal approve catchment --as admin --at East');
    await hears(prefix, { One: 'none' });
  });
});
