import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { parsePrefix } from '../../../../src/base/net/index.js';
import { scratch } from '../../../support/scratch.js';
import { announcement } from '../core/rig.js';
import { dial, neighbor, startSpeaker } from './rig.js';

/** Routes come from `a` and go to `b`, both under the module. */
async function withModule(text, settings = {}) {
  const folder = scratch();
  const module = join(folder, 'policy.mjs');
  writeFileSync(module, text);
  const options = {
    policies: { p: { module, folder, ...settings } },
    neighbors: [neighbor('a', 1, { import: 'p' }), neighbor('b', 2, { export: 'p' })],
  };
  const started = await startSpeaker(options);
  const route = (prefix) => started.core.tables.explain(parsePrefix(prefix))[0];
  return { ...started, module, options, route, from: await dial(started.port, 1), to: await dial(started.port, 2) };
}

describe('a policy module', () => {
  it('sets preferences and communities, and filters exports, from its options and the whole route', async () => {
    const { from, to, route, core } = await withModule(
      `export default async ({ options, asn }) => ({
        updateCommunities: ({ attributes, from }) => [...attributes.communities, asn + ':' + from.asn],
        localPreference: async ({ prefix, attributes, validity, preference }) =>
          prefix.length > 24 ? 'reject' : validity === 'valid' ? options.bonus + attributes.communities.length : preference,
        filterExport: ({ prefix }, to) => to.address.address === '127.0.0.3' && prefix.family === 4,
      })`,
      { options: { bonus: 200 } },
    );
    core.setValidator(({ family }) => (family === 4 ? 'valid' : 'not-found'));
    for (const prefix of ['10.0.0.0/25', '2001::/16', '10.1.0.0/16'])
      from.announce(prefix, [65001], { communities: ['1:1'] });
    await expect.poll(() => to.routes.size > 0 && core.settled).toBe(true);
    expect([...to.routes].map(([prefix, { communities }]) => [prefix, communities])).toEqual([
      ['10.1.0.0/16', ['1:1', '65000:65001']],
    ]);
    expect([route('10.1.0.0/16').preference, route('2001::/16').preference, route('10.0.0.0/25').reason]).toEqual([
      202,
      100,
      '`localPreference` rejects it',
    ]);
  });

  it('answers at once and revises later, and hears when a newer update makes its work stale', async () => {
    const { from, route, warnings } = await withModule(
      `const gate = {}; const opened = new Promise((resolve) => { gate.open = resolve; });
       export default ({ warn }) => ({
        async *localPreference({ prefix, attributes: { med } }, { signal }) {
          signal.addEventListener('abort', () => warn('stale ' + med));
          if (prefix.length === 8) gate.open();
          yield med;
          await opened;
          yield med + 1000;
        },
      })`,
    );
    for (const med of [1, 2]) {
      from.announce('10.1.0.0/16', [65001], { med });
      await expect.poll(() => route('10.1.0.0/16')?.preference).toBe(med);
    }
    from.announce('10.0.0.0/8', [65001], { med: 3 });
    await expect.poll(() => route('10.1.0.0/16').preference).toBe(1002);
    expect(warnings).toEqual(['policy.mjs: stale 1']);
  });

  const FAULTS = {
    'throw new Error("boom")': '`localPreference` failed: boom',
    'throw Object.create(null)': '`localPreference` failed',
    'return Promise.reject(new Error("later"))': 'failed: later',
    return: 'it gave `undefined`, not a whole number',
    'return -1': 'it gave `-1`',
    'return 1.5': 'it gave `1.5`',
    'return "100"': "it gave `'100'`",
    'return (async function* () {})()': 'it ended without an answer',
    'return (async function* () { yield 1; throw new Error("second"); })()': 'failed: second',
    'return new Promise(() => {})': 'no answer in 1000 ms',
    'return new Promise(() => setTimeout(() => { throw new Error("timer"); }))': 'failed: timer',
    'route.attributes.asPath[0].asns.pop()': 'failed: Cannot delete',
    'for (;;);': 'no answer in 1000 ms',
    'return (async () => { await new Promise(setImmediate); for (;;) await 0; })()': 'no answer in 1000 ms',
    'process.exit(1)': 'it ended its thread',
  };

  it('loses only the route over which a hook throws, hangs or gives nonsense', async () => {
    const cases = Object.keys(FAULTS).map((code, at) => `if (route.attributes.med === ${at}) { ${code} }`);
    const text = `export default { localPreference(route) { ${cases.join('\n')}\nreturn 100; } }`;
    const { from, to, route } = await withModule(text, { timeout: 1000 });
    const routes = cases.flatMap((_, med) => [
      announcement(`10.${med}.0.0/16`, [65001], { med }),
      announcement(`11.${med}.0.0/16`, [65001]),
    ]);
    from.update({ announced: routes });
    await expect
      .poll(() => cases.map((_, at) => route(`10.${at}.0.0/16`)?.reason), { timeout: 60_000 })
      .toEqual(Object.values(FAULTS).map((words) => expect.stringContaining(words)));
    await expect.poll(() => to.paths).toEqual(cases.map((_, at) => `11.${at}.0.0/16 65000 65001`).sort());
    expect([from.closed, to.closed]).toEqual([false, false]);
  });

  it('judges the routes of others while one neighbour sends route after route that hangs a hook', async () => {
    const text = 'export default { localPreference({ from }) { while (from.name === "a"); return 100; } }';
    const { core, from, to, route } = await withModule(text, { timeout: 500 });
    core.setNeighbor({ ...core.neighbor('b').settings, import: 'p' });
    from.update({ announced: Array.from({ length: 200 }, (_, at) => announcement(`10.${at}.0.0/16`, [65001])) });
    await expect.poll(() => route('10.0.0.0/16')?.status).toBe('rejected');
    to.announce('11.0.0.0/8');
    await expect.poll(() => from.paths).toEqual(['11.0.0.0/8 65000 65002']);
    expect(route('10.199.0.0/16').status).toBe('pending');
  });

  it('loses a route to nonsense from the other two hooks', async () => {
    const { from, to, route, core } = await withModule(
      `export default {
        updateCommunities: ({ prefix }) => [['1:x'], '1:1', [1]][prefix.length - 8] ?? [],
        filterExport: ({ prefix }) => prefix.length === 12 || 'yes',
      }`,
    );
    for (const length of [8, 9, 10, 11, 12]) from.announce(`10.0.0.0/${length}`);
    await expect.poll(() => to.routes.size > 0 && core.settled).toBe(true);
    expect([8, 9, 10, 11].map((length) => route(`10.0.0.0/${length}`).status).join()).toBe(
      'rejected,rejected,rejected,best',
    );
    expect(to.paths).toEqual(['10.0.0.0/12 65000 65001']);
  });

  it('is read afresh on a reload, and stays as it was when the new one is broken', async () => {
    const upTo = (length) => `export default { filterExport: ({ prefix }) => prefix.length <= ${length} }`;
    const { speaker, core, options, module, from, to } = await withModule(upTo(16));
    for (const length of [8, 16, 24]) from.announce(`10.0.0.0/${length}`);
    await expect.poll(() => to.routes.size).toBe(2);
    const broken = {
      'export default {': 'Unexpected end of input',
      'export default { filterExports() {} }': '`filterExports` is not a hook; did you mean `filterExport`?',
      'export const filterExport = () => true': 'its default export must be',
    };
    for (const [text, words] of Object.entries(broken)) {
      writeFileSync(module, text);
      await expect(speaker.prepare(options)).rejects.toThrow(words);
    }
    to.news();
    writeFileSync(module, upTo(8));
    (await speaker.prepare(options)).apply();
    await expect.poll(() => to.routes.size === 1 && core.settled).toBe(true);
    expect([to.news(), to.closed]).toEqual([['-10.0.0.0/16'], false]);
  });
});
