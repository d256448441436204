import { describe, expect, it } from 'vitest';
import { parsePrefix } from '../../../src/base/net/index.js';
import { BLANK } from '../../../src/features/descriptors/core/advertisement.js';
import { decodeAdvertisement, encodeAdvertisement } from '../../../src/features/descriptors/core/codec.js';
import {
  bandwidthModule,
  costModule,
  pathsModule,
  pathsTo,
  portalModule,
  portalsOn,
} from '../../../src/features/descriptors/core/index.js';
import { Mesh } from './mesh.js';

const D = '203.0.113.0/24';
const cost = (settings = {}) => ({ modules: [costModule(settings)] });
const strange = (protocol, size) => ({ protocols: [protocol], field: 3, value: Buffer.alloc(size, protocol) });
const written = (more) => encodeAdvertisement({ ...BLANK, ...more });

/** From the source 1 to the destination 9: by 2, or by 3 and 4. */
function diamond(source, destination) {
  const mesh = new Mesh();
  mesh.add(1, source);
  mesh.add(9, destination);
  for (const legacy of [2, 3, 4]) mesh.add(legacy);
  return mesh.chain(1, 2, 9).chain(1, 3, 4, 9).announce(9, D);
}

/** The legacy 9 originates what a test writes, and the upgraded 5 passes it on to the legacy 1. */
function relay(raw, settings = cost()) {
  const mesh = new Mesh();
  for (const key of [1, 5, 9]) mesh.add(key, key === 5 ? settings : undefined);
  return mesh.chain(1, 5, 9).announce(9, D, { raw });
}

describe('decision modules', () => {
  const dearNearby = cost({ links: { n2: 100, n4: 10 } });

  it('take the longer but cheaper path across a gulf, and say why the other lost', () => {
    const mesh = diamond(cost(), dearNearby);
    expect([mesh.path(1, D), mesh.vector(1, D)]).toEqual(['3 4 9', 'AS3 AS4 AS9']);
    expect(mesh.routes(1, D)[1]).toMatchObject({ lostAt: 'descriptors' });
    expect(diamond(undefined, dearNearby).path(1, D)).toBe('2 9');
    expect(diamond({ ...cost(), neighbors: [] }, dearNearby).path(1, D)).toBe('2 9');
  });

  it('choose again when the stage is taken away', () => {
    const mesh = diamond(cost(), dearNearby);
    mesh.nodes.get(1).core.setPolicies(new Map());
    expect(mesh.settle().path(1, D)).toBe('2 9');
    expect(mesh.nodes.get(1).core.rib.decision.ranks.size).toBe(0);
  });

  it('do not take a route with no cost for the cheapest', () => {
    const silent = { ...dearNearby, neighbors: ['n4'] };
    expect(diamond(cost(), silent).path(1, D)).toBe('3 4 9');
    expect(diamond(cost({ assume: 5 }), silent).path(1, D)).toBe('2 9');
  });

  it("turn a cost into the hearer's units", () => {
    const mesh = diamond(
      cost({ normalization: 10, links: { n3: 1 } }),
      cost({ own: 4000, normalization: 1000, links: { n2: 9000 } }),
    );
    expect(mesh.describe(1, D, 'cost')).toEqual({ cost: 41, normalization: 10, heard: true });
  });

  it('decide in the configured order, and after preference', () => {
    const far = {
      modules: [costModule({ links: { n2: 1, n4: 2 } }), bandwidthModule({ own: 500, links: { n2: 10 } })],
    };
    const both = [costModule({}), bandwidthModule({})];
    expect(diamond({ modules: both }, far).path(1, D)).toBe('2 9');
    const wide = diamond({ modules: both.toReversed() }, far);
    expect([wide.path(1, D), wide.describe(1, D, 'bandwidth').bandwidth]).toEqual(['3 4 9', 500]);
    const { core } = wide.nodes.get(1);
    core.setNeighbor({ ...core.neighbor('n2').settings, preference: 200 });
    expect(wide.settle().path(1, D)).toBe('2 9');
  });

  it('rank alike at two speakers of one AS, and add its cost once', () => {
    const mesh = new Mesh();
    mesh.add(9, cost({ own: 1, links: { n51: 50 } }));
    for (const key of [51, 52]) mesh.add(key, cost({ own: 7 }), 5);
    mesh.add(1, cost());
    mesh.chain(1, 51, 52, 9).chain(51, 9).announce(9, D);
    expect(mesh.best(51, D).from.name).toBe('n52');
    expect([mesh.vector(1, D), mesh.describe(1, D, 'cost').cost]).toEqual(['AS5 AS9', 8]);
  });

  it('run behind a policy that answers late', () => {
    const asked = [];
    const slow = { import: (_, pendingQuery) => void asked.push(pendingQuery) };
    const mesh = new Mesh();
    for (const key of [1, 9]) mesh.add(key, cost({ own: 3 }));
    mesh.link(1, 9, { import: slow }).announce(9, D);
    asked[0].answer({ accept: true, preference: 7, provisional: true });
    expect([mesh.best(1, D).preference, mesh.describe(1, D, 'cost').cost]).toEqual([7, 3]);
    let stale = false;
    asked[0].onStale = () => {
      stale = true;
    };
    mesh.withdraw(9, D);
    expect(stale).toBe(true);
  });

  it.each([
    [{ rank: () => Number.NaN }, 'gave no number'],
    [{ receive: async () => undefined }, 'not with a promise'],
    [{ receive: () => ({ fields: { 1: 'text' } }) }, '`mine`: field 1 is not a Buffer'],
    [{ receive: () => ({ reject: 'too slow' }) }, '`mine` rejects it: too slow'],
  ])('reject the route when one fails or says so', (methods, reason) => {
    const mesh = relay(undefined, { modules: [{ name: 'mine', protocol: 2000, ...methods }] });
    expect(mesh.routes(5, D)).toMatchObject([{ status: 'rejected', reason: expect.stringContaining(reason) }]);
  });
});

describe('the attribute', () => {
  it('passes unknown protocols on byte for byte, beside our own', () => {
    const hops = [{ hop: { kind: 'island', id: 8 }, descriptors: [strange(78, 40)] }];
    const heard = decodeAdvertisement(relay(written({ descriptors: [strange(77, 300)], hops })).raw(1, D));
    expect(heard.hops).toEqual(hops);
    expect(heard.descriptors[0]).toEqual(strange(77, 300));
    expect(heard.descriptors.map(({ protocols }) => protocols[0])).toEqual([77, 1, 1]);
  });

  it('passes a later version on untouched', () => {
    const later = Buffer.from([2, 255, 255]);
    expect(relay(later).raw(1, D)).toEqual(later);
  });

  it('is neither sent to nor believed from a neighbour for which it is off', () => {
    const raw = written({ descriptors: [strange(77, 4)] });
    expect(relay(raw, { ...cost(), neighbors: ['n9'] }).raw(1, D)).toBeUndefined();
    expect(relay(Buffer.of(1), { neighbors: ['n1'] }).path(1, D)).toBe('5 9');
    expect(relay(raw, { neighbors: ['n1'] }).raw(1, D)).toBeUndefined();
  });

  it('goes under the type code that is set', () => {
    const { received } = relay(undefined, { ...cost(), type: 241 }).best(1, D);
    expect(received.unknown.map(({ type, flags }) => [type, flags & 0xc0])).toEqual([[241, 0xc0]]);
  });

  it.each([
    ['empty', Buffer.alloc(0)],
    ['cut short', written({ descriptors: [strange(77, 9)] }).subarray(0, 12)],
    ['too long', Buffer.concat([written({}), Buffer.of(0)])],
    ['with a cost but no normalization', written({ descriptors: [{ protocols: [1], field: 1, value: Buffer.of(1) }] })],
  ])('withdraws the route when it is %s, logs that, and keeps the session', (_, raw) => {
    const mesh = relay(written({}));
    expect(mesh.path(1, D)).toBe('5 9');
    mesh.announce(9, D, { raw }).announce(9, '10.0.0.0/8');
    expect(mesh.prefixes(1)).toEqual(['10.0.0.0/8']);
    expect(mesh.warnings).toEqual([
      expect.stringMatching(/^203.0.113.0\/24 from n9: it is treated as withdrawn: .*malformed/),
    ]);
  });

  it('loses its largest protocol when it outgrows a message, and is marked so', () => {
    const mesh = relay(written({ descriptors: [strange(77, 3400), strange(78, 100)] }));
    const heard = decodeAdvertisement(mesh.raw(1, D));
    expect([heard.trimmed, heard.descriptors.map(({ protocols }) => protocols[0])]).toEqual([true, [78, 1, 1]]);
    expect(mesh.warnings).toEqual([`${D} goes to n1 without protocol 77, for lack of room`]);
  });

  it('stores a portal once for the two protocols that name it', () => {
    const portal = { network: 'ab'.repeat(32), url: 'http://203.0.113.1:7400' };
    const far = {
      island: 4,
      modules: [portalModule({ portal }), pathsModule({ paths: [[{ portal, offer: 'fast' }]] })],
    };
    const mesh = diamond({ modules: [portalModule({}), pathsModule({})] }, far);
    expect(mesh.raw(1, D).toString('latin1').split(portal.url)).toHaveLength(2);
    expect(mesh.describe(1, D, 'portal')).toEqual({ portals: [{ hop: 'island4', prefix: D, ...portal }] });
    expect(mesh.describe(1, D, 'paths').paths[0].offers).toEqual([`${portal.network}/fast`]);
  });
});

describe('what a route offers to transit', () => {
  const heard = (prefix, modules) => {
    const mesh = new Mesh();
    const { factory } = mesh.add(1, { modules: [portalModule({}), pathsModule({})] });
    mesh.add(9, { modules });
    return [mesh.chain(1, 9).announce(9, prefix).best(1, prefix), factory];
  };

  it.each([
    ['https://203.0.113.7:7400', D, undefined, true],
    ['https://198.51.100.7:7400', D, undefined, false],
    ['https://198.51.100.7:7400', D, ['198.51.100.0/24'], true],
    ['https://203.0.113.7:7400', D, [], false],
    ['https://portal.example', D, undefined, false],
    ['https://203.0.113.7/elsewhere', D, undefined, false],
    ['ftp://203.0.113.7', D, undefined, false],
    ['http://127.0.0.1:7400', '0.0.0.0/0', undefined, false],
  ])('is the portal %s on a route to %s, within %j: %s', (url, prefix, within, wanted) => {
    const portal = { network: 'ab'.repeat(32), url };
    expect(portalsOn(...heard(prefix, [portalModule({ portal })]), within?.map(parsePrefix))).toEqual(
      wanted ? [portal] : [],
    );
  });

  it('is the extra paths, and their portals', () => {
    const portal = { network: 'ab'.repeat(32), url: 'http://203.0.113.7' };
    const paths = [[{ portal, offer: 'one' }], [{ portal, offer: 'two' }]];
    const route = heard(D, [pathsModule({ paths })]);
    expect([pathsTo(parsePrefix('203.0.113.0/25'), ...route), portalsOn(...route)]).toEqual([paths, [portal]]);
    expect(pathsTo(parsePrefix('203.0.112.0/23'), ...route)).toEqual([]);
  });
});

describe('islands', () => {
  it('appear once, and refuse a route that has left them', () => {
    const mesh = new Mesh();
    for (const key of [7, 8, 9]) mesh.add(key, { island: 20 });
    mesh.add(3);
    mesh.add(1, {});
    mesh.chain(9, 8, 3, 7).chain(3, 1).announce(9, D);
    expect([mesh.path(1, D), mesh.vector(1, D)]).toEqual(['3 8 9', 'AS3 island20']);
    expect(mesh.routes(7, D)).toMatchObject([{ status: 'rejected', reason: 'it has left our island, and come back' }]);
    expect(mesh.chain(7, 8).settle().path(7, D)).toBe('8 9');
  });
});

describe('aggregation', () => {
  const [WHOLE, LOW, HIGH] = ['10.2.0.0/23', '10.2.0.0/24', '10.2.1.0/24'];
  const mine = (fields) => ({ name: 'mine', protocol: 2000, receive: () => fields });

  /** 5 aggregates for 8 and 9. The upgraded 1 hears it across the legacy 2, and 3 takes no descriptors. */
  function provider(low, high, more = {}) {
    const mesh = new Mesh();
    mesh.add(8, { island: 800, ...low });
    mesh.add(9, high);
    mesh.add(5, { ...cost(), aggregate: [WHOLE], neighbors: ['n2', 'n8', 'n9'] });
    mesh.add(1, cost());
    for (const legacy of [2, 3]) mesh.add(legacy);
    return mesh.chain(1, 2, 5, 8).chain(3, 5, 9).announce(8, LOW).announce(9, HIGH, more);
  }

  it("summarizes, lists alternatives, keeps each prefix's hop descriptors, and is smaller", () => {
    const offering = (own, text) => ({ modules: [costModule({ own }), mine({ hop: { 1: Buffer.from(text) } })] });
    const mesh = provider(offering(100, 'low'), offering(120, 'high'));
    expect([mesh.prefixes(1), mesh.prefixes(3), mesh.prefixes(8)]).toEqual([[WHOLE], [LOW, HIGH], [LOW, HIGH]]);
    expect([mesh.vector(1, WHOLE), mesh.describe(1, WHOLE, 'cost').cost]).toEqual(['AS2 AS5 [AS9 island800]', 110]);
    const kept = mesh.read(1, WHOLE).members.map(({ prefix, hops }) => `${prefix} ${hops[0].descriptors[0].value}`);
    expect(kept).toEqual([`${LOW} low`, `${HIGH} high`]);
    expect(mesh.raw(5, WHOLE).length).toBeLessThan(mesh.raw(5, LOW).length + mesh.raw(5, HIGH).length);

    mesh.chain(2, 9).settle();
    expect(mesh.routes(9, WHOLE)).toMatchObject([{ reason: 'our own AS is in its path vector' }]);
    expect(mesh.withdraw(9, HIGH).prefixes(1)).toEqual([LOW]);
  });

  const many = Object.fromEntries(Array.from({ length: 2 }, (_, at) => [at, Buffer.alloc(1300, at)]));
  it.each([
    [cost({ own: 500 }), {}, '`cost` does not agree'],
    [undefined, {}, '`cost` does not agree'],
    [
      { modules: [costModule({ own: 100 }), mine({ fields: { 1: Buffer.of(1) } })] },
      {},
      'a part lists protocol 2000, which we do not support',
    ],
    [{ modules: [costModule({ own: 100 }), mine({ hop: many })] }, {}, 'it would leave too little room in a message'],
    [cost({ own: 100 }), { communities: ['9:1'] }, 'its parts differ in their communities or roles'],
  ])('sends the parts when it may not: %#', (high, more, obstacle) => {
    const mesh = provider(cost({ own: 100 }), high, more);
    expect([mesh.prefixes(1), mesh.nodes.get(5).aggregates.states[0].obstacle]).toEqual([[LOW, HIGH], obstacle]);
  });

  it('is never larger than its parts', () => {
    const greedy = { ...mine({ fields: { 1: Buffer.of(1) } }), summarize: () => ({ 1: Buffer.alloc(99) }) };
    const mesh = new Mesh();
    const { aggregates } = mesh.add(5, { modules: [greedy], aggregate: [WHOLE] });
    expect(mesh.announce(5, LOW) && aggregates.states[0].obstacle).toBe('its parts do not cover all of it');
    expect(mesh.announce(5, HIGH) && aggregates.states[0].obstacle).toBe('it would be larger than its parts');
  });
});
