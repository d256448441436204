import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { writeWhole } from '../../../src/base/files/index.js';
import { Rpki } from '../../../src/features/rpki/service.js';
import { needs } from '../../support/needs.js';
import { freePort, scratch } from '../../support/scratch.js';
import { startStayrtr } from '../../support/stayrtr.js';
import { exportOf, listed, vrpOf } from './records.js';

const [TEN, ELEVEN, SIX] = ['10.0.0.0/8-24 AS1', '11.0.0.0/8-8 AS4294967295', '2001:db8::/32-48 AS2'];
const configOf = (config) => ({ files: [], servers: [], pollEvery: 20, ...config });

async function open(config) {
  const [changes, warnings] = [[], []];
  const rpki = new Rpki({
    changed: (prefixes) => changes.push(prefixes.join(' ')),
    warn: (text) => warnings.push(text),
  });
  onTestFinished(() => rpki.close());
  (await rpki.prepare(configOf(config)))();
  return { rpki, changes, warnings, held: () => listed(rpki.records) };
}

function fileOf(text) {
  const file = join(scratch(), 'vrps.json');
  writeWhole(file, text);
  return file;
}

describe('records from files', () => {
  it('follow the file, and stay through a version that cannot be read', async () => {
    const file = fileOf(exportOf(TEN, SIX));
    const { rpki, changes, held } = await open({ files: [file] });
    writeWhole(file, exportOf(TEN).slice(0, -5));
    await expect.poll(() => rpki.sources[0].trouble).toContain('its earlier records stay in use');
    expect(held()).toEqual([TEN, SIX]);
    writeWhole(file, exportOf(TEN, ELEVEN));
    await expect.poll(held).toEqual([TEN, ELEVEN]);
    expect([changes.at(-1), rpki.sources]).toEqual(['11.0.0.0/8 2001:db8::/32', [{ source: file, records: 2 }]]);
  });

  it('expire while they are in use, not only when they are loaded', async () => {
    vi.useFakeTimers({ toFake: ['Date', 'setTimeout', 'clearTimeout'], now: 1_000_000 });
    onTestFinished(() => void vi.useRealTimers());
    const roas = [{ ...vrpOf(TEN), expires: 1200 }, { ...vrpOf(ELEVEN), expires: 1000 }, vrpOf(SIX)];
    const { changes, held } = await open({ files: [fileOf(JSON.stringify({ roas }))], pollEvery: 3_600_000 });
    vi.advanceTimersByTime(199_999);
    expect(held()).toEqual([TEN, SIX]);
    vi.advanceTimersByTime(1);
    expect([held(), changes.slice(1)]).toEqual([[SIX], ['10.0.0.0/8']]);
  });

  it('are as before when a new configuration names a bad file', async () => {
    const { rpki, held } = await open({ files: [fileOf(exportOf(TEN))] });
    await expect(rpki.prepare(configOf({ files: [fileOf(exportOf(SIX)), fileOf('')] }))).rejects.toThrow('is empty');
    expect(held()).toEqual([TEN]);
  });
});

describe('records from stayrtr', () => {
  needs('stayrtr');

  it.each([0, 1, 2])('follow its changes when it speaks version %i', async (version) => {
    const server = await startStayrtr([TEN, SIX], { version });
    const { changes, held } = await open({ servers: [server.address] });
    await expect.poll(held).toEqual([TEN, SIX]);
    server.publish(TEN, ELEVEN);
    await expect.poll(held).toEqual([TEN, ELEVEN]);
    expect(changes.slice(1)).toEqual(['0.0.0.0/0 ::/0', '11.0.0.0/8 2001:db8::/32']);
  });

  it('stay through its restart, with files and SLURM beside them', async () => {
    const server = await startStayrtr([TEN, '12.0.0.0/8-8 AS9']);
    const slurm = { filters: [{ asn: 9 }], assertions: [] };
    const { rpki, changes, held } = await open({ servers: [server.address], files: [fileOf(exportOf(SIX))], slurm });
    await expect.poll(held).toEqual([TEN, SIX]);
    await server.stop();
    await expect.poll(() => rpki.sources[1].trouble).toBeDefined();
    expect(held()).toEqual([TEN, SIX]);
    server.publish(TEN, ELEVEN);
    await server.start();
    await expect.poll(held).toEqual([TEN, ELEVEN, SIX]);
    expect([changes.at(-1), rpki.sources[1].trouble]).toEqual(['11.0.0.0/8', undefined]);
  });
});

it('does not hold up a start for a server that is away', async () => {
  const { rpki, warnings } = await open({ servers: [{ host: '127.0.0.1', port: await freePort() }] });
  await rpki.heard(3_600_000);
  expect(warnings).toEqual([expect.stringContaining('ECONNREFUSED'), expect.stringContaining('no RPKI records')]);
});
