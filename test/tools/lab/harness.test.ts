import { describe, expect, it } from 'vitest';
import { parseAddress } from '../../../src/base/net/index.js';
import { writeUdp } from '../../../src/forwarding/packet/index.js';
import { loadScenario, runScenario } from '../../../src/tools/lab/index.js';
import { MemoryHost } from '../../../src/tools/lab/memory/testbed.js';
import { terminal } from '../../support/command.js';

const load = (scenario) => loadScenario(terminal().write('s.json', scenario));

describe('a part that a feature adds', () => {
  function withPart(part) {
    const scenario = load({ networks: { S: {} }, steps: [] });
    const plans = new Map([...scenario.plans, ['bell', { open: async () => part }]]);
    const actions = [{ act: { kind: 'ring', bell: 'twice' }, refused: false, place: '' }];
    return { ...scenario, plans, steps: [{ name: 'Ring', actions, probes: [] }] };
  }

  it('is given its own actions, and its checks decide the report', async () => {
    const calls = [];
    const note = (name) => async (act) => calls.push(act ? `${name} ${act.bell}` : name);
    const checks = [{ action: 'ring', outcome: 'nobody came', ok: false }];
    const methods = ['prepare', 'start', 'perform', 'close'].map((name) => [name, note(name)]);
    const part = { ...Object.fromEntries(methods), inspect: async () => ({ checks, probes: [] }) };
    expect(await runScenario(withPart(part))).toMatchObject({ ok: false, steps: [{ name: 'Ring', checks }] });
    expect(calls).toEqual(['prepare', 'start', 'perform twice', 'close']);
  });

  it('is closed when it fails to start', async () => {
    let closed = false;
    const part = {
      prepare: () => Promise.reject(new Error('no rope')),
      close: async () => {
        closed = true;
      },
    };
    await expect(runScenario(withPart(part))).rejects.toThrow('no rope');
    expect(closed).toBe(true);
  });

  it.each([
    [{ measure: 'all' }, '`measure` needs a `transit` section'],
    [{ atlas: { at: 'S', expect: [] } }, '`atlas` needs a `gulf` section'],
  ])('has no action %j without its section', (action, message) => {
    expect(() => load({ networks: { S: {} }, steps: [{ do: [action] }] })).toThrow(message);
  });
});

it.each([
  ['10.0.0.1', '10.0.0.2', '10.0.0.3'],
  ['2001:db8::1', '2001:db8::2', '2001:db8::3'],
])('a memory host at %s sends only to a next hop that answers', (...texts) => {
  const [near, far, nobody] = texts.map(parseAddress);
  const got = [];
  const hosts = [near, far].map(
    (own, at) =>
      new MemoryHost(
        0x020000000001 + at,
        (frame) => hosts[1 - at].receive(frame),
        (address) => address.equals(own),
        ({ protocol, dst }) => protocol === 17 && got.push([at, dst.address]),
      ),
  );
  for (const to of [nobody, far]) hosts[0].sendVia(to, near, writeUdp(near, to, 9, Buffer.alloc(1)));
  expect(got).toEqual([[1, far.address]]);
});
