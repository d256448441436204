import { expect, test } from 'vitest';
import { parsePrefix } from '../../src/base/net/index.js';
import { A, B, federate, SECURE, twoWays } from './rig.js';

const BLOCK = parsePrefix('10.2.0.0/16');

test('a yes gives both policies, the route with its proofs, and why each other route lost', () => {
  const { A: sender, B: receiver, S1, policy, why, path } = twoWays();
  expect(why(S1).others).toEqual([
    { path: ['S1', 'N2', 'N3', 'S2', 'B'], reason: 'it is longer: 4 networks against 3' },
  ]);
  policy(sender, 'outbound', '10.1.0.0/16', '*', SECURE);
  policy(receiver, 'inbound', '*', '10.2.0.0/24', { allOf: ['member'] });
  expect(why(S1).consent).toBe('unasked');
  path();
  const explanation = why(S1);
  expect(explanation).toMatchObject({
    outcome: 'forward',
    sender: 'A',
    consent: 'open',
    announcement: { prefix: '10.2.0.0/16', origin: 'B' },
    outbound: { issuer: 'A', src: '10.1.0.0/16', dst: '0.0.0.0/0', standing: 'valid' },
    inbound: { issuer: 'B', src: '0.0.0.0/0', dst: '10.2.0.0/24', standing: 'valid' },
    route: { path: ['S1', 'N2', 'N3', 'S2', 'B'] },
    others: [{ path: ['S1', 'N1', 'S2', 'B'], reason: 'N1 has no tag `secure` from `fabnet`' }],
  });
  // The route; for each policy its issuer's right and four networks; the source and the two consents.
  expect(explanation.route.proofs).toHaveLength(1 + 2 * 5 + 3);
});

test('a tie and a dead link are reasons too', () => {
  const { S1, federation, settle, why, ...rig } = federate(['A S1 N1 S2 B', 'S1 N2 S2']);
  const [{ path, reason }] = why(S1).others;
  expect(reason).toBe('it is as short, and a tie goes to the path with the lower ids');
  federation.setCarrier(S1, rig[path[1]], false);
  settle();
  expect(why(S1).others[0].reason).toBe(`the link to ${path[1]} is down: the port S1-${path[1]} has no carrier`);
});

const WHEN = 'revoked at 2030-01-01T00:10:00Z';

test.each([
  [
    'a revoked tag',
    ({ A: sender, N2, root, federation, policy }) => {
      federation.revoke(root, N2, 'secure');
      policy(sender, 'outbound', '10.1.0.0/16', '*', SECURE);
    },
    `N2 has no tag \`secure\` from \`fabnet\`: ${WHEN}`,
  ],
  [
    'a tag that is revoked in the middle of its chain',
    ({ A: sender, N1, N2, root, federation, policy }) => {
      const campus = federation.party('campus');
      federation.grant(root, campus, 'secure', { passOn: true });
      federation.grant(campus, N1, 'secure');
      federation.revoke(root, campus, 'secure');
      federation.revoke(root, N2, 'secure');
      policy(sender, 'outbound', '10.1.0.0/16', '*', SECURE);
    },
    `N1 has no tag \`secure\` from \`fabnet\`: the certificate \`tag/campus/fabnet:secure\` of fabnet was ${WHEN}`,
  ],
  [
    'a tag from one who may not pass it on',
    ({ A: sender, S1, root, federation, policy }) => {
      const campus = federation.party('campus');
      federation.grant(root, campus, 'fast');
      federation.grant(campus, S1, 'fast');
      policy(sender, 'outbound', '10.1.0.0/16', '*', { anyOf: ['fast'] });
    },
    'S1 has no tag `fast` from `fabnet`',
  ],
  [
    'any of several tags',
    ({ A: sender, policy }) => policy(sender, 'outbound', '10.1.0.0/16', '*', { anyOf: ['fast', 'green'] }),
    'S1 has no tag `fast` or `green` from `fabnet`',
  ],
  [
    'all of several tags',
    ({ A: sender, policy }) => policy(sender, 'outbound', '10.1.0.0/16', '*', { allOf: ['secure', 'green'] }),
    'S1 has no tag `green` from `fabnet`',
  ],
  [
    'an avoided network',
    ({ A: sender, S2, policy }) => policy(sender, 'outbound', '10.1.0.0/16', '*', { avoid: [S2] }),
    'S2 is a network that the policy avoids',
  ],
  [
    "the sender's revoked prefix",
    ({ A: sender, root, federation }) => federation.revoke(root, sender, parsePrefix('10.1.0.0/16')),
    `the certificate \`prefix/A/10.1.0.0/16\` of fabnet was ${WHEN}`,
  ],
  [
    "the receiver's revoked prefix",
    ({ B: receiver, root, federation }) => federation.revoke(root, receiver, BLOCK),
    `B does not hold 10.2.0.0/16: the certificate \`prefix/B/10.2.0.0/16\` of fabnet was ${WHEN}`,
  ],
  [
    'a withdrawn prefix',
    ({ B: receiver, federation }) => federation.withdraw(receiver, BLOCK),
    'no valid route to 10.2.0.9 is known: B withdrew 10.2.0.0/16 at 2030-01-01T00:10:00Z',
  ],
  ['a sender that accepts nobody', ({ A: sender, federation }) => federation.accept(sender, []), 'A does not accept B'],
  [
    'a receiver that wants a tag',
    ({ B: receiver, federation }) => federation.accept(receiver, ['club']),
    'B does not accept A: A has no tag `club` from `fabnet`',
  ],
])('a drop names its cause: %s', (_, act, cause) => {
  const rig = twoWays({ all: { timing: { holdTime: 3_600_000 } } });
  rig.world.run(Date.UTC(2030, 0, 1, 0, 10) - rig.world.now);
  act(rig);
  rig.settle();
  expect(rig.path()).toBe('drop');
  const { outcome, reason } = rig.why(rig.S1, A, B, rig.A);
  expect([outcome, reason]).toEqual(['drop', expect.stringContaining(cause)]);
  expect(reason).not.toMatch(/is false|nothing proves/);
});

test('a forged source is named', () => {
  const { A: sender, S1, why } = twoWays();
  expect(why(S1, '10.9.0.9', B, sender).reason).toMatch(/^A does not hold 10\.9\.0\.9/);
});
