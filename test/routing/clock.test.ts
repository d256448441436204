import { expect, test } from 'vitest';
import { parsePrefix } from '../../src/base/net/index.js';
import { B, federate, HOUR, LONG, MINUTE, SECURE, twoWays } from './rig.js';

const DAY = 24 * HOUR;
const JUMPS = [5 * MINUTE, 45 * MINUTE, 20 * DAY, 800 * DAY, -5 * MINUTE, -20 * DAY];

function start() {
  const rig = twoWays({ all: { timing: { holdTime: 2 * MINUTE } } });
  rig.policy(rig.A, 'outbound', '10.1.0.0/16', '*', SECURE);
  const both = () => [rig.path(), rig.path(rig.B, B, '10.1.0.9')];
  return { ...rig, both, usual: both() };
}

test.each(JUMPS)('a clock that is off by %i ms for two seconds costs nothing once it is right', (jump) => {
  for (const name of ['S1', 'N2']) {
    const { world, both, usual, [name]: network } = start();
    network.setClock(jump);
    world.run(2000);
    network.setClock(0);
    world.run(3000);
    expect(both(), name).toEqual(usual);
    expect(usual[0]).toBe(LONG);
    world.run(HOUR);
    expect(both(), name).toEqual(usual);
  }
});

test.each([20 * DAY, 800 * DAY])('a controller that runs for an hour %i ms ahead loses nothing', (jump) => {
  const { world, S1, both, usual, settle } = start();
  const held = S1.router.core.catalog.size;
  S1.crash();
  S1.offset = jump;
  S1.start();
  world.run(HOUR);
  S1.crash();
  S1.offset = 0;
  S1.start();
  settle();
  expect([both(), S1.router.core.catalog.size]).toEqual([usual, held]);
});

test('a clock that is set back does not undo a revocation', () => {
  const { federation, root, world, S1, B: receiver, path } = federate(['A S1 B']);
  world.run(HOUR);
  federation.revoke(root, receiver, parsePrefix('10.2.0.0/16'));
  S1.setClock(-30 * MINUTE);
  world.run(1000);
  expect(path()).toBe('drop');
});
