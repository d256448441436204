import { expect, test, vi } from 'vitest';
import { parsePrefix } from '../../src/base/net/index.js';
import { federate, tellAs } from './rig.js';

/** Gives the batches that have left since the call, as who sent how many certificates and routes to whom. */
function watchMail(world) {
  const post = vi.spyOn(world, 'post');
  return () =>
    post.mock.calls.map(
      ([from, { peer, batch }]) =>
        `${from.name}>${world.spell(peer)} ${batch.certificates.length} ${batch.adverts.length}`,
    );
}

test('a route crosses each link in one batch with its certificates, and none of them comes back', () => {
  const { A, B, world, policy, path } = federate(['A S1 N1 S2 B']);
  const mail = watchMail(world);
  policy(B, 'inbound', '*', '10.2.7.0/24', { avoid: [A] });
  expect(mail()).toEqual(['S2>N1 2 1', 'N1>S1 2 1']);
  expect(path()).toBe('S1 N1 S2');
});

test('a switch that never confirms does not hold up a revocation, and nothing is advertised meanwhile', () => {
  const { A, B, S1, S2, root, federation, world } = federate(['A S1 N1 S2 B']);
  vi.spyOn(S2, 'install').mockImplementation(() => undefined);
  const mail = watchMail(world);
  federation.announce(B, parsePrefix('10.2.7.0/24'));
  const { token } = federation.revoke(root, A, parsePrefix('10.1.0.0/16'), { at: [S2] });
  world.run(150);
  expect(S1.router.core.catalog.get(token).revoked).toBe(true);
  expect(mail().filter((line) => !line.endsWith(' 0'))).toEqual([]);
});

test('a peer that begins a new session gets back a revocation that it sent in the old one, and may have lost', () => {
  const { A, S1, S2, root, federation, world, settle } = federate(['A S1 S2 B']);
  const { token, encoded } = federation.revoke(root, A, parsePrefix('10.1.0.0/16'), { at: [] });
  tellAs(S2, S1, { certificates: [encoded] });
  settle();
  expect(S2.router.core.catalog.get(token).revoked).toBe(false);
  // S2 begins a session of its own, and has no reason to think that S1's is broken.
  S2.act((router) => router.peers.sessions.get(S1.id).restart(world.now));
  settle();
  expect(S2.router.core.catalog.get(token).revoked).toBe(true);
});
