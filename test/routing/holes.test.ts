import { describe, expect, test } from 'vitest';
import { parsePrefix, parseRegion } from '../../src/base/net/index.js';
import { labels, readCertificate, signCertificate } from '../../src/trust/index.js';
import { A, B, federate, HOUR, heardFrom, LONG, SECURE, SHORT, tellAs, twoWays } from './rig.js';
import { encodings } from './sim/network.js';

const BLOCK = parsePrefix('10.2.0.0/16');

describe('the holes that must stay closed', () => {
  test("nobody but a peer itself can replace that peer's address", () => {
    const { S1, N1, N2, A: customer, refusal } = twoWays();
    const hello = { url: 'http://elsewhere.test', holdTime: 30_000, restarted: true };
    const urlOf = (peer) => S1.router.links.of(peer.id).record.url;
    const batch = { version: 1, session: 2 ** 46, sequence: 0, hello };
    expect(refusal(S1, () => S1.change((router) => router.peers.receive(customer.id, batch)))).toEqual({
      code: 'not-a-peer',
      message: 'A is not stitched to this network as a peer',
      unchanged: true,
    });
    tellAs(N2, S1, batch);
    expect([urlOf(N1), urlOf(N2)]).toEqual(['http://N1.test', hello.url]);
  });

  test('a policy or an announcement needs proof that its issuer holds the prefix', () => {
    const { A: thief, S1, federation, refusal } = twoWays();
    for (const act of [
      () => federation.announce(thief, BLOCK),
      () => federation.policy(thief, 'outbound', parseRegion('10.2.0.0/16', '*'), SECURE),
      () => federation.policy(thief, 'inbound', parseRegion('*', '10.2.0.0/16'), SECURE),
    ]) {
      const { code, message, unchanged } = refusal(S1, act);
      expect([code, unchanged]).toEqual(['not-holder', true]);
      expect(message).toMatch(/^A does not hold 10\.2\.0\.0\/16/);
    }
  });

  test('and so does one that a peer passes on', () => {
    const { B: thief, S1, N1, settle, path } = twoWays();
    const policy = thief.wallet.policy('outbound', parseRegion('10.1.0.0/16', '*'), { avoid: [N1.id] });
    tellAs(N1, S1, { certificates: encodings([...thief.wallet.support(policy), ...policy]) });
    settle();
    expect(path()).toBe(SHORT);
  });

  test('the next hop must head the signed path', () => {
    const { S1, N1, N2, settle, why } = twoWays();
    expect(tellAs(N2, S1, { adverts: heardFrom(N1, S1) })).toEqual([
      expect.stringMatching(/^the signed path does not lead here from N2/),
    ]);
    settle();
    expect(why(S1).route.path).toEqual(['S1', 'N1', 'S2', 'B']);
  });

  test('a loop is found on import', () => {
    const { S1, N1 } = twoWays();
    const [advert] = heardFrom(N1, S1);
    for (const networks of [
      [N1.id, S1.id, ...advert.networks.slice(1)],
      [N1.id, ...advert.networks],
    ])
      expect(tellAs(N1, S1, { adverts: [{ ...advert, networks }] })).toEqual(['its path has a loop']);
  });

  test('a listed policy whose certificate is missing closes its region, and only that', () => {
    const { B: receiver, A: sender, S1, settle, path, why } = twoWays();
    const [, list] = receiver.wallet.policy('inbound', parseRegion('*', '10.2.0.0/17'), { avoid: [] });
    receiver.tell('certificates', [list]);
    settle();
    expect([path(), path(sender, A, '10.2.128.9')]).toEqual(['drop', SHORT]);
    expect(why(S1).reason).toMatch(/^the inbound policy of B for .* is listed, but its certificate is missing$/);
  });

  test('no verdict outlives its grounds', () => {
    const { B: receiver, root, federation, settle, path } = twoWays();
    expect(path()).toBe(SHORT);
    federation.revoke(root, receiver, BLOCK);
    settle();
    expect(path()).toBe('drop');
    expect(federation.networks.flatMap((network) => network.tables()).join()).not.toContain('dst=10.2.0.0/16');
    federation.grant(root, receiver, BLOCK);
    settle();
    expect(path()).toBe(SHORT);
  });

  test('when no compliant route is left, the old forwarding goes and no wider policy takes over', () => {
    const { A: sender, N3, root, federation, policy, settle, path, world } = twoWays();
    policy(sender, 'outbound', '10.1.0.0/16', '*', { avoid: [] });
    policy(sender, 'outbound', '10.1.0.0/24', '*', SECURE);
    expect(path()).toBe(LONG);
    federation.revoke(root, N3, 'secure');
    settle();
    expect([path(), world.probes.at(-1).path, path(sender, '10.1.1.9')]).toEqual(['drop', ['S1'], SHORT]);
  });

  test('a route opens no connectivity', () => {
    const { A: sender, B: receiver, federation, settle, path } = twoWays();
    for (const [one, other] of [
      [sender, receiver],
      [receiver, sender],
    ]) {
      federation.accept(one, 'any');
      federation.accept(other, []);
      settle();
      expect([path(), path(receiver, B, A)]).toEqual(['drop', 'drop']);
    }
    federation.accept(sender, 'any');
    expect([path(), path(receiver, B, A)]).toEqual([SHORT, 'S2 N1 S1']);
  });
});

describe('a bad route', () => {
  const flip = (encoded) => `${encoded.slice(0, 90)}${encoded[90] === 'A' ? 'B' : 'A'}${encoded.slice(91)}`;
  const resign = (key, encoded, edition) => {
    const hop = readCertificate(encoded);
    return signCertificate(key, hop, { ...hop, ...edition });
  };
  const unsigned = (who, to) => `${who} has not signed this route for 10.2.0.0/16 to ${to}`;

  // The genuine route is N2 N3 S2, as S1 has it.
  test.each([
    [
      'skips a hop',
      ({ networks: [a, , c], hops: [x, , z] }) => ({ networks: [a, c], hops: [x, z] }),
      unsigned('N2', 'S1'),
    ],
    [
      'skips a hop, and is signed so by its sender',
      ({ networks: [a, , c], hops: [, , z], origin }, { N2, S1, world }) => {
        const draft = N2.router.core.statements.hop(BLOCK, [c, origin], S1.id, readCertificate(z).token);
        const edition = { serial: 1, notBefore: world.now, notAfter: world.now + HOUR };
        return { networks: [a, c], hops: [signCertificate(N2.key, draft, edition), z] };
      },
      unsigned('S2', 'N2'),
    ],
    ['is reordered', ({ networks: [a, b, c] }) => ({ networks: [a, c, b] }), unsigned('N2', 'S1')],
    ['has an unsigned hop', ({ hops: [x, , z] }) => ({ hops: [x, z] }), unsigned('N3', 'N2')],
    ['has no hops', () => ({ hops: [] }), unsigned('N2', 'S1')],
    ['has an altered hop', ({ hops: [x, y, z] }) => ({ hops: [x, flip(y), z] }), 'it was forged or altered'],
    [
      "has a hop that is signed in another's stead",
      ({ hops: [x, y, z] }, { N2 }) => ({ hops: [x, resign(N2.key, y), z] }),
      unsigned('N3', 'N2'),
    ],
    [
      'has an expired hop',
      ({ hops: [x, y, z] }, { N3, world }) => ({
        hops: [x, resign(N3.key, y, { notBefore: 0, notAfter: world.now - HOUR }), z],
      }),
      'the hop of N3 is expired',
    ],
    [
      'smuggles a grant among its hops',
      ({ hops }, { N2 }) => ({ hops: [...hops, N2.dossier()[1].encoded] }),
      'is no hop of this path',
    ],
    ['is for another prefix', () => ({ prefix: '10.2.0.0/17' }), 'N2 has not signed this route for 10.2.0.0/17 to S1'],
    ['has a prefix with host bits', () => ({ prefix: '10.2.0.1/16' }), 'did you mean `10.2.0.0/16`'],
  ])('that %s is refused by its cause, and moves no traffic', (_, alter, cause) => {
    const rig = twoWays();
    const { S1, N2, path } = rig;
    expect(path()).toBe(SHORT);
    const [genuine] = heardFrom(N2, S1);
    const before = rig.flowChanges();
    expect(tellAs(N2, S1, { adverts: [{ ...genuine, ...alter(genuine, rig) }] })).toEqual([
      expect.stringContaining(cause),
    ]);
    expect(
      S1.decisions.filter(({ outcome }) => outcome === 'denied').map(({ reason }) => rig.world.spell(reason)),
    ).toContainEqual(expect.stringContaining(cause));
    expect([path(), rig.flowChanges()]).toEqual([SHORT, before]);
  });

  test('that was addressed to another network is refused', () => {
    const { N1, X, Y } = federate(['B N1 X', 'N1 Y']);
    expect(tellAs(N1, Y, { adverts: heardFrom(N1, X) })).toEqual([unsigned('N1', 'Y')]);
  });

  test('is not brought back by a replay after its announcement is withdrawn', () => {
    const { B: receiver, S1, N1, federation, settle, path } = twoWays();
    const adverts = heardFrom(N1, S1);
    const origin = receiver.wallet.own(labels.origin(adverts[0].networks.at(-1), BLOCK));
    federation.withdraw(receiver, BLOCK);
    settle();
    expect(tellAs(N1, S1, { adverts, certificates: [origin.encoded] })).toEqual([
      expect.stringContaining('was revoked at'),
    ]);
    expect(path()).toBe('drop');
  });
});

describe('a bad certificate from a customer', () => {
  const prefix = parsePrefix('10.1.7.0/24');
  test.each([
    [
      'bad-signature',
      'forged or altered',
      ({ encoded }) => `${encoded.slice(0, -8)}${encoded.at(-8) === 'A' ? 'B' : 'A'}${encoded.slice(-7)}`,
    ],
    [
      'certificate-expired',
      'expired at 2029-12-31T23:00:00Z',
      (good, { A: by }) =>
        signCertificate(by.wallet.key, good, { serial: 1, notBefore: 0, notAfter: Date.UTC(2029, 11, 31, 23) }),
    ],
    [
      'certificate-early',
      'is not valid before',
      (good, { A: by }) => signCertificate(by.wallet.key, good, { ...good, notBefore: good.notBefore + HOUR }),
    ],
    [
      'certificate-too-large',
      'limits.certificateBytes (65536)',
      (good, { A: by }) => signCertificate(by.wallet.key, { ...good, logic: good.logic + ' '.repeat(65_536) }, good),
    ],
    [
      'not-issuer',
      'was issued by B, not by the caller',
      (_, { B: other, S1 }) => other.wallet.origin(S1.id, BLOCK).encoded,
    ],
    ['wrong-provider', 'addressed to S2, not to S1', (_, { A: by, S2 }) => by.wallet.origin(S2.id, prefix).encoded],
    [
      'foreign-speaker',
      'speaks only for its issuer',
      (good, { A: by, root }) =>
        signCertificate(
          by.wallet.key,
          { ...good, logic: `${good.logic}"${root.id}": allocate($Self, ipv4"0.0.0.0/0").` },
          good,
        ),
    ],
  ])('is refused as %s, and changes nothing', (code, cause, make) => {
    const rig = twoWays();
    const { A: by, S1, refusal } = rig;
    const bad = make(by.wallet.origin(S1.id, prefix), rig);
    const harmless = by.wallet.sign({ label: 'note', logic: 'note.', links: [] });
    const submit = () => S1.change((router) => router.submissions.submit(by.id, 'announce', [bad], [harmless.encoded]));
    expect(refusal(S1, submit)).toEqual({ code, message: expect.stringContaining(cause), unchanged: true });
  });

  test('a lower serial never comes back, also after a restart', () => {
    const { A: by, S1, federation, refusal, settle } = twoWays();
    federation.announce(by, prefix);
    const old = by.wallet.own(labels.origin(S1.id, prefix));
    federation.withdraw(by, prefix);
    S1.crash();
    S1.start();
    settle();
    expect(refusal(S1, () => S1.submit(by, 'announce', [old]))).toMatchObject({
      code: 'stale-certificate',
      unchanged: true,
    });
  });
});
