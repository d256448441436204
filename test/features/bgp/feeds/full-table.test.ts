import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { describe, expect, it } from 'vitest';
import { findProgram } from '../../../../src/forwarding/devices/index.js';
import { terminal } from '../../../support/command.js';
import { needs, SHARED } from '../../../support/needs.js';
import { freePort } from '../../../support/scratch.js';
import { daemon } from './rig.js';

const FILE = 'data/mrt/updates.et-header.2015.gz';
/** Neither is in any of the file's paths. */
const [OURS, BIRDS] = [4200000001, 4200000002];

const output = async (program, ...args) =>
  (await promisify(execFile)(findProgram(program), args, { maxBuffer: 2 ** 28 })).stdout;

/** By prefix, the path, origin and communities with which a file leaves it, as bgpdump reads them. */
async function tableIn(file, prepended = '') {
  const table = new Map();
  for (const line of (await output('bgpdump', '-q', '-m', file)).split('\n')) {
    const fields = line.split('|');
    if (fields[2] === 'W') table.delete(fields[5]);
    else if (fields.length > 12)
      table.set(fields[5], `${`${prepended} ${fields[6]}`.trim()}|${fields[7]}|${fields[11].split(' ').sort()}`);
  }
  return table;
}

describe('a real table', () => {
  needs('bird', 'birdc', 'bgpdump', `shared/${FILE}`);

  it('goes through us into BIRD, which ends with the right prefixes and paths', async () => {
    const { folder, write, serve, json } = terminal();
    const [api, port, socket] = [await freePort(), await freePort(), join(folder, 'bird.ctl')];
    const birdConfig = `router id 10.0.0.2;
      protocol bgp { local 127.0.0.2 port ${port} as ${BIRDS}; neighbor 127.0.0.1 as ${OURS};
        strict bind; multihop; passive; ipv4 { import all; export none; }; }`;
    daemon('bird', ['-f', '-s', socket, '-c', write('bird.conf', birdConfig)]);
    const bird = {
      name: 'bird',
      address: '127.0.0.2',
      localAddress: '127.0.0.1',
      port,
      asn: BIRDS,
      families: ['ipv4'],
    };
    const bgp = {
      asn: OURS,
      routerId: '10.0.0.1',
      feeds: [{ name: 'collected', mrt: join(SHARED, FILE), import: 'all' }],
      neighbors: [{ ...bird, export: 'all', nextHop: '192.0.2.1', connectRetry: '1s' }],
    };
    await serve(write('pop.json', { name: 'pop', dataDir: 'data', api: { listen: api }, bgp }));
    const expected = await tableIn(join(SHARED, FILE), OURS);
    const announced = expected.size;
    // Four of its paths end in AS 0, which no speaker may pass on (RFC 7607).
    for (const [prefix, route] of expected) if (route.includes(' 0|')) expected.delete(prefix);
    expect([announced, expected.size]).toEqual([577_703, 577_699]);

    const patiently = { timeout: 60_000, interval: 500 };
    await expect
      .poll(() => json('bgp feeds --at pop.json'), patiently)
      .toEqual({
        feeds: [{ name: 'collected', kind: 'mrt', state: 'replayed', routes: announced }],
      });
    await expect
      .poll(() => json('bgp neighbors --at pop.json'), patiently)
      .toMatchObject({
        settled: true,
        neighbors: [{ established: 1, sent: expected.size }],
      });
    const birdc = (command) => output('birdc', '-s', socket, command);
    await expect
      .poll(() => birdc('show route count'), patiently)
      .toContain(`${expected.size} of ${expected.size} routes`);
    await birdc(`mrt dump table master4 to "${join(folder, 'bird.mrt')}"`);
    const held = await tableIn(join(folder, 'bird.mrt'));
    const wrong = [...expected].filter(([prefix, route]) => held.get(prefix) !== route);
    expect([wrong.slice(0, 3).map(([prefix, route]) => [prefix, route, held.get(prefix)]), held.size]).toEqual([
      [],
      expected.size,
    ]);
  });
});
