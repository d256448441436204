import { existsSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { loadScenario, runScenario } from '../../../src/tools/lab/index.js';
import { terminal } from '../../support/command.js';
import { TWO_SITES } from '../../support/lab.js';

describe('lab run', () => {
  it('when interrupted, says so, and not what failed because of that', async () => {
    const scenario = loadScenario(terminal().write('s.json', { networks: { S: {} }, steps: [{}] }));
    const interruption = new AbortController();
    const onStep = () => {
      interruption.abort(new Error('stopped by SIGINT'));
      throw new Error('`tcpdump` ended');
    };
    await expect(runScenario(scenario, { signal: interruption.signal, onStep })).rejects.toThrow('stopped by SIGINT');
  });

  it('reports what it observed, not what was expected, and ends with 1', async () => {
    const { write, run } = terminal();
    const wrong = {
      do: [
        { announce: { by: 'Bob', prefix: '10.2.0.0/24' }, refused: true },
        { announce: { by: 'Bob', prefix: '10.1.0.0/24' } },
      ],
      probes: [
        { from: 'Alice', src: '10.1.0.2', dst: '10.2.0.2', expect: 'drop' },
        { from: 'Alice', src: '10.2.0.2', dst: '10.2.0.3', expect: 'East West' },
        { from: 'Alice', src: '10.1.0.2', dst: '10.2.0.2', via: 'West' },
      ],
    };
    write('s.json', { ...TWO_SITES, steps: [...TWO_SITES.steps, wrong] });
    const { status, stdout } = await run('lab run s.json --json');
    const report = JSON.parse(stdout);
    expect([status, report.ok, ...report.steps.map(({ ok }) => ok)]).toEqual([1, false, true, false]);
    expect(report.steps[1]).toMatchObject({
      refusals: [
        { refused: false, ok: false },
        { refused: true, ok: false },
      ],
      probes: [
        { to: 'Bob', path: ['East', 'West'], ok: false },
        { to: null, path: ['East'], reason: 'Alice does not hold 10.2.0.2/32', ok: false },
        { to: null, path: [], ok: true },
      ],
    });
  });

  it('says what to install', async () => {
    const { write, run, env } = terminal();
    write('s.json', TWO_SITES);
    env.PATH = '/nowhere';
    expect(await run('lab run s.json --dataplane ovs')).toMatchObject({
      status: 3,
      stdout: '',
      stderr: expect.stringMatching(/apt-get install .*openvswitch-switch/),
    });
  });
});

it('a lab in memory stays up for the command line, until it is taken down', async () => {
  const user = terminal();
  user.write('s.json', TWO_SITES);
  const { home, folder } = await user.json('lab up s.json');
  try {
    const inside = terminal();
    inside.env.TRUSTPLEX_HOME = home;
    expect(await inside.ok('routes --at East')).toContain('East West Bob');
  } finally {
    await user.ok('lab down');
  }
  expect([existsSync(folder), await user.ok('lab down')]).toEqual([false, 'no lab is up']);
});

it.each([
  ['{ stitch: [A, A2] }', 'there is no network or customer `A2`'],
  ['{ stitch: [S, S] }', 'cannot stitch to itself'],
  ['{ stitch: [A, S/core] }', '`S` has no switch `core`'],
  ['{ stich: [A, S] }', 'unknown key `stich`'],
  ['{ stitch: [A, S], restart: S }', 'is one action'],
  ['{ announce: { by: S, prefix: 10.0.0.0/8 } }', 'there is no customer `S`'],
  ['{ announce: { by: A, prefix: 10.1.2.3/24 } }', 'did you mean `10.1.2.0/24`?'],
  ['{ policy: { by: A, direction: inbound, src: "*", dst: 10.0.0.0/8 } }', 'a policy needs one of'],
  ['{ policy: { by: A, direction: inbound, src: "::/0", dst: 10.0.0.0/8, anyOf: [x] } }', 'different families'],
  ['{ announce: { by: A, prefix: 10.0.0.0/8, rules: "carrier(?N) :- ." } }', 'expected'],
  ['{ revoke: { from: A } }', 'either `tag` or `prefix`'],
])('the action %s is refused before anything runs', (action, words) => {
  const file = terminal().write(
    's.yaml',
    `networks: { S: {} }\ncustomers: { A: {} }\nsteps:\n  - do:\n      - ${action}\n`,
  );
  expect(() => loadScenario(file)).toThrow(
    expect.objectContaining({ line: 5, message: expect.stringContaining(words) }),
  );
});
