import { describe, expect, it } from 'vitest';
import { parsePrefix } from '../../../src/base/net/index.js';
import { TokenBuckets } from '../../../src/base/time/index.js';
import { standardRules, standardTemplates } from '../../../src/client/home/standard.js';
import { attestationModule } from '../../../src/features/descriptors/core/index.js';
import { DEFAULT_LIMITS } from '../../../src/routing/index.js';
import { Catalog, Guard, Key, NO_TRUST, revocation, trustedBy, Wallet } from '../../../src/trust/index.js';
import { Mesh } from './mesh.js';

const D = '203.0.113.0/24';
const DAY = 86_400_000;

/** The ASes in `upgraded` sign, with keys that the registry knows; those in `legacy` do not. AS 9 holds the prefix. */
function world(upgraded, legacy = [], settings = {}) {
  const mesh = new Mesh();
  const catalog = new Catalog(10 * DAY, 0);
  const wallet = (seed) => new Wallet(new Key(Buffer.alloc(32, seed)), standardTemplates(), () => catalog.now);
  const registry = wallet(0);
  const roots = [{ principal: registry.id, prefixes: [parsePrefix(D)] }];
  const guard = new Guard(
    catalog,
    trustedBy(registry.id, { ...NO_TRUST, roots, rules: standardRules() }, DEFAULT_LIMITS),
    new TokenBuckets(1e6),
  );
  const put = (signer, certificate) => {
    signer.keep([certificate]);
    catalog.put({ certificate });
    return certificate;
  };
  const [grants, visits] = [new Map(), []];
  for (const asn of legacy) mesh.add(asn);
  for (const asn of upgraded) {
    const own = wallet(asn);
    grants.set(asn, put(registry, registry.sign(registry.statements.tag(own.id, `${registry.id}:as${asn}`, false))));
    if (asn === 9)
      put(
        own,
        own.credentials([put(registry, registry.sign(registry.statements.delegation(own.id, parsePrefix(D)))).token]),
      );
    const attestationHost = {
      asn,
      key: own.key,
      statements: own.statements,
      guard,
      now: () => catalog.now,
      relyOn() {},
    };
    const module = attestationModule(
      { registry: registry.id, ...settings },
      { ...attestationHost, revisit: (_, time) => visits.push(time) },
    );
    mesh.add(asn, { modules: [module] });
  }
  const reconsider = (...keys) => {
    for (const key of keys) mesh.nodes.get(key).core.reevaluate();
    mesh.settle();
  };
  const revoke = (asn) => put(registry, registry.sign(revocation(grants.get(asn).label)));
  const verdict = (key, prefix = D) => {
    const { secure, reason, hops } = mesh.describe(key, prefix, 'attestation');
    return {
      secure,
      reason,
      signed: hops.filter(({ signed }) => signed).map(({ asn }) => asn),
      why: hops.at(-1).reason,
    };
  };
  return { mesh, catalog, revoke, reconsider, verdict, visits };
}

describe('route attestation', () => {
  it('prefers a longer path that is signed throughout, until a key is revoked', () => {
    const { mesh, verdict, revoke, reconsider } = world([1, 3, 4, 9], [2]);
    mesh.chain(1, 2, 9).chain(1, 3, 4, 9).announce(9, D);
    expect(verdict(1)).toEqual({ secure: true, signed: [3, 4, 9] });
    revoke(4);
    reconsider(1);
    expect([mesh.path(1, D), verdict(1)]).toEqual([
      '2 9',
      { secure: false, reason: 'it is not signed by AS2', signed: [9] },
    ]);
  });

  it('says which hops are signed on both sides of a gap, and can refuse such a path', () => {
    const open = world([1, 3, 9], [4]);
    open.mesh.chain(1, 3, 4, 9).announce(9, D);
    expect(open.verdict(1)).toEqual({ secure: false, reason: 'it is not signed by AS4', signed: [3, 9] });
    const strict = world([3, 9], [4], { require: true });
    strict.mesh.chain(3, 4, 9).announce(9, D);
    expect(strict.mesh.routes(3, D)[0].reason).toBe('`attestation` rejects it: it is not signed by AS4');
  });

  it('is not fooled by a gap that hides itself, by another prefix, or by an origin that holds nothing', () => {
    const { mesh, verdict } = world([1, 8, 9], [4]);
    mesh.link(9, 4).link(4, 1, { transparent: true }).chain(1, 8).announce(9, D);
    expect([mesh.path(1, D), verdict(1)]).toMatchObject([
      '9',
      { secure: false, why: 'it signed another prefix, path or receiver' },
    ]);
    expect(mesh.announce(8, '203.0.113.0/25') && verdict(1, '203.0.113.0/25')).toEqual({
      secure: false,
      reason: 'AS8 is not known to hold 203.0.113.0/25',
      signed: [8],
    });
    mesh.announce(4, '203.0.113.128/25', {
      raw: mesh.raw(1, '203.0.113.0/25'),
      asPath: [{ kind: 'sequence', asns: [8] }],
    });
    expect(verdict(1, '203.0.113.128/25').signed).toEqual([]);
  });

  it('counts a prepended AS once', () => {
    const { mesh, verdict } = world([1, 9]);
    mesh.chain(1, 9).announce(9, D, { asPath: [{ kind: 'sequence', asns: [9, 9] }] });
    expect([mesh.path(1, D), mesh.vector(1, D), verdict(1).secure]).toEqual(['9 9 9', 'AS9', true]);
  });

  it('sends nothing when judged again, and expires unless it is renewed', () => {
    const { mesh, catalog, verdict, reconsider, visits } = world([1, 9]);
    const { sends } = mesh.chain(1, 9).announce(9, D);
    reconsider(1, 9);
    expect(mesh.sends).toBe(sends);
    const [renewal, expiry] = [Math.min(...visits), Math.max(...visits)];
    expect(expiry - renewal).toBe(DAY / 2);
    catalog.advance(expiry);
    reconsider(1);
    expect(verdict(1).why).toBe('its signature has expired');
    reconsider(9);
    expect(verdict(1).secure).toBe(true);
  });
});
