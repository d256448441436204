import { describe, expect, it } from 'vitest';
import { parseRegion } from '../../../src/base/net/index.js';
import { signCertificate } from '../../../src/trust/index.js';
import { freePort } from '../../support/scratch.js';
import { federation, offer, REGION } from './rig.js';

const SELLERS = {
  Cheap: { tags: [], offers: { way: offer('main', 'main', 1, '9s', '2Mbit') } },
  Middle: { offers: { way: offer('main', 'main', 5, '5s') } },
  Quick: { offers: { way: offer('main', 'main', 9, '1ms') } },
};

async function atlasOf(sellers = SELLERS, options = {}) {
  const rig = await federation(sellers, options);
  const names = rig.lab.home.names();
  const paths = async (query = {}) =>
    (await rig.at('Home').call('POST /v1/transit/paths', { ...REGION, support: rig.support('Alice'), ...query })).paths;
  const best = (query) =>
    paths(query).then(
      ([{ stretches }]) => stretches.map(({ kind, network }) => (network ? names.show(network) : kind)).join(' '),
      (error) => names.show(error.message),
    );
  return { ...rig, paths, best };
}

describe('the atlas', () => {
  it('finds the cheapest, the fastest, one within bounds, one with room, and one apart from another', async () => {
    const { best, id, paths } = await atlasOf();
    expect(await best()).toBe('legacy Cheap legacy');
    expect(await best({ prefer: 'latency' })).toBe('legacy Quick legacy');
    expect(await best({ maxLatency: 8_000_000 })).toBe('legacy Middle legacy');
    expect(await best({ prefer: 'latency', maxPrice: 5 })).toBe('legacy Middle legacy');
    expect(await best({ kilobits: 3000 })).toBe('legacy Middle legacy');
    expect(await best({ disjointFrom: [id('Cheap'), id('Middle')] })).toBe('legacy Quick legacy');
    expect(await best({ maxLoss: 10 })).toContain('beyond the bounds');
    expect(await best({ src: '10.9.0.0/16' })).toContain('no PoP of Home serves 10.9.0.0/16');
    expect((await paths({ count: 4 })).map(({ price }) => price)).toEqual([1, 5, 6, 6]);
  });

  it("runs the customer's rules, within a budget", async () => {
    const { best, id, lab } = await atlasOf();
    const { wallet } = lab.parties.get('Alice');
    const ruled = (text, key = wallet.key) => {
      const draft = wallet.statements.pathQuery({
        source: { name: 'mine', text },
        parameters: { Quick: id('Quick'), Secure: `${id('root')}:secure` },
      });
      return best({ rules: signCertificate(key, draft, { serial: 1, notBefore: 0, notAfter: Date.now() + 60_000 }) });
    };
    expect(await ruled('suitable([legacy, ?Only, legacy], _, _, _) :- $Verifier: hasTag(?Only, $Secure).')).toBe(
      'legacy Middle legacy',
    );
    expect(
      await ruled('suitable(?Path, ?Price, _, _) :- ?Price < 10. preference(?Path, 1) :- member($Quick, ?Path).'),
    ).toBe('legacy Quick legacy');
    expect(await ruled('suitable(_, ?Price, _, _) :- ?Price < 0.')).toContain('your rules find some unsuitable');
    const numbers = Array.from({ length: 200 }, (_, at) => `n(${at}).`).join(' ');
    expect(await ruled(`${numbers} suitable(_, _, _, _) :- n(?A), n(?B), n(?C), n(?D), ?D < 0.`)).toContain(
      'limit reached',
    );
  });

  it('applies path policies, under which the legacy Internet needs leave and a direct link does not', async () => {
    const door = { offers: { door: offer('far', 'far', 20) }, adjacent: ['Quick', 'Middle'] };
    const sellers = {
      ...SELLERS,
      Quick: { ...SELLERS.Quick, adjacent: ['Home', 'Far'] },
      Middle: { ...SELLERS.Middle, adjacent: ['Home', 'Far'] },
    };
    // Home does not say that it is next to Middle.
    const { best, lab, id } = await atlasOf(sellers, { home: { adjacent: ['Quick'] }, far: door });
    const set = (carriers) =>
      lab.parties
        .get('Alice')
        .setPolicy('outbound', parseRegion(REGION.src, '*'), carriers, { at: lab.transit.providersOf('Alice') });
    await set({ avoid: [id('Cheap')] });
    expect(await best()).toBe('direct Quick direct Far');
    await set({ anyOf: [`${id('root')}:secure`], allowLegacy: true });
    expect(await best()).toBe('legacy Middle legacy');
    await set({ avoid: [id('Quick')] });
    expect(await best()).toContain('the outbound policy of Alice does not allow the legacy Internet');
  });

  it('measures latency and loss for real, and again when a BGP route changes', async () => {
    const legacy = { West: ['East'], East: [] };
    const rig = await federation(
      { Acme: { pops: { main: { at: 'East' } }, offers: SELLERS.Quick.offers } },
      { legacy, timing: { pingTimeout: '2s', measureEvery: '1h' } },
    );
    const toBob = async () =>
      (await rig.operator('Acme').call('GET /v1/transit/atlas')).networks[0].measured.find(
        ({ target }) => target === REGION.dst,
      );
    const port = await freePort();
    const speak = (network, asn, bgp, neighbor) => {
      const neighbors = [
        { name: 'other', asn: 130_001 - asn, import: 'all', export: 'all', nextHop: '192.0.2.1', ...neighbor },
      ];
      rig.edit(network, (config) =>
        Object.assign(config, { bgp: { asn, routerId: `10.0.0.${asn - 64_999}`, neighbors, ...bgp } }),
      );
      return rig.lab.sites.get(network).restart();
    };
    await speak('Acme', 65_000, { listen: `127.0.0.1:${port}` }, { address: '127.0.0.1', passive: true });
    await speak('Far', 65_001, {}, { address: '127.0.0.1', port });
    await rig.operator('Acme').call('POST /v1/transit/atlas');
    expect(await toBob()).toMatchObject({ pop: 'main', loss: 0 });
    rig.labNetwork.delays.set('East', 200);
    rig.edit('Far', ({ bgp }) => Object.assign(bgp, { originate: [REGION.dst] }));
    await rig.operator('Far').call('POST /v1/reload');
    await expect.poll(async () => (await toBob()).latency).toBeGreaterThan(190_000);
  });

  it('learns of a portal that it is told of, but only from the network that it expects there', async () => {
    const { lab, operator, edit, best, id } = await atlasOf({ Quick: SELLERS.Quick });
    edit('Home', ({ transit }) => Object.assign(transit, { portals: [] }));
    await operator('Home').call('POST /v1/reload');
    expect(await best()).toContain('the atlas has no offer that leads there');
    const { url } = lab.sites.get('Quick').contact;
    await expect(operator('Home').call('POST /v1/transit/atlas', { url, id: id('Far') })).rejects.toThrow();
    await operator('Home').call('POST /v1/transit/atlas', { url, id: id('Quick') });
    expect(await best()).toBe('legacy Quick legacy');
  });
});
