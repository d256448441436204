import { describe, expect, it } from 'vitest';
import { parseAddress, parsePrefix } from '../../../../src/base/net/index.js';
import { encodeUpdates } from '../../../../src/features/bgp/core/index.js';
import { announcement, Rig } from './rig.js';

const P = '10.1.0.0/16';
const ALL_PATHS = { addPathSend: [4, 6], addPathReceive: [4, 6] };

describe('the decision', () => {
  const id = parseAddress('9.9.9.9');
  it.each([
    [
      'preference',
      [65001, [65001]],
      [65000, [1, 2, 3], { localPreference: 101 }],
      'preference of 100 is below the 101',
    ],
    ['preference', [65001, [65001], { communities: ['graceful-shutdown'] }], [65002, [65002, 1]], 'preference of 0'],
    [
      'path-length',
      [65001, [65001, 1]],
      [65002, [65002]],
      'its path of 2 is longer than the 1 of the route from winner',
    ],
    ['origin', [65001, [65001], { origin: 'incomplete' }], [65002, [65002], { origin: 'egp' }], 'origin of incomplete'],
    ['med', [65001, [65001], { med: 2 ** 32 - 1 }], [65001, [65001]], 'its MED of 4294967295 is above the 0'],
    ['external', [65000, [65001]], [65002, [65002]], 'it is internal'],
    ['router-id', [65000, [1]], [65000, [1], { originatorId: id }], 'its router id'],
    [
      'cluster-list',
      [65000, [1], { originatorId: id, clusterList: [id] }],
      [65000, [1], { originatorId: id }],
      'cluster',
    ],
  ])('says that a route lost by its %s', (step, loser, winner, words) => {
    const rig = new Rig();
    for (const [name, [asn, path, more]] of Object.entries({ loser, winner }))
      rig.peer(name, asn).announce(P, path, more);
    expect(rig.explain(P)).toMatchObject([
      { from: { name: 'winner' }, status: 'best' },
      { status: 'accepted', lostAt: step, reason: expect.stringContaining(words) },
    ]);
  });

  it('breaks the last tie by address, and believes no LOCAL_PREF from outside', () => {
    const rig = new Rig();
    const [low, high] = ['low', 'high'].map((name) => rig.peer(name, 65001, {}, { routerId: '1.1.1.1' }));
    high.announce(P, [65001], { localPreference: 900 });
    low.announce(P);
    expect(rig.explain(P)[1]).toMatchObject({ from: { name: 'high' }, lostAt: 'address' });
  });
});

describe('on import', () => {
  const confederate = { asPath: [{ kind: 'confed-sequence', asns: [1] }] };
  it.each([
    [65001, { import: undefined }, [65001], {}, 'nothing is imported from this neighbor'],
    [65001, {}, [65001, 65000, 1], {}, 'our own AS is in its path'],
    [65001, {}, [65001, 0], {}, 'AS 0 is in its path'],
    [65001, {}, [], confederate, 'its path has a segment of a confederation'],
    [65001, {}, [65001], { nextHop: parseAddress('10.0.0.100') }, 'its next hop is our own address'],
    [65000, {}, [1], { originatorId: parseAddress('10.0.0.100') }, 'it is our own route, reflected back'],
    [65001, { checkFirstAs: true }, [65002], {}, "its path does not begin with the neighbor's AS"],
    [65001, { role: 'customer' }, [], {}, "its path does not begin with the neighbor's AS"],
    [
      65001,
      { role: 'provider' },
      [65001],
      { onlyToCustomer: 65001 },
      'it is a leak: it was marked as only for customers',
    ],
    [65001, { role: 'peer' }, [65001], { onlyToCustomer: 7 }, 'it is a leak: it was marked as only for customers'],
  ])('from AS %i with %j, the path %j is kept but rejected', (asn, settings, path, more, reason) => {
    const rig = new Rig();
    const [from, to] = [rig.peer('a', asn, settings), rig.peer('b', 65002)];
    from.announce(P, path, more);
    expect([rig.explain(P), to.paths]).toMatchObject([[{ status: 'rejected', reason }], []]);
  });

  it("a route server's routes keep the paths and next hops of its members", () => {
    const rig = new Rig();
    const server = rig.peer('ix', 65100, { role: 'route-server-client', receivePaths: 'all' }, ALL_PATHS);
    for (const member of [1, 2])
      server.announce(P, [member], { pathId: member, nextHop: parseAddress(`10.0.0.5${member}`) });
    expect(rig.explain(P).map(({ status, attributes }) => `${status} ${attributes.nextHop.address}`)).toEqual([
      'best 10.0.0.51',
      'accepted 10.0.0.52',
    ]);
  });

  it('a family that was not agreed is passed over', () => {
    const rig = new Rig();
    rig.peer('a', 65001, { families: [4] }).announce('2001:db8::/32');
    expect([rig.state('a'), rig.core.rib.paths.count]).toEqual(['established', 0]);
  });

  it('one neighbour cannot pile paths on a prefix without end', () => {
    const rig = new Rig();
    const from = rig.peer('a', 65001, { receivePaths: 'all' }, ALL_PATHS);
    from.update({ announced: Array.from({ length: 257 }, (_, at) => announcement(P, [65001], { pathId: at })) });
    expect([from.error, rig.core.rib.prefixes.count]).toEqual(['6/8', 0]);
  });
});

describe('on export', () => {
  const NOT_TRANSITIVE = 'ext:4300000000000001';
  const rich = { med: 5, communities: ['1:2', 'rt:1:2', NOT_TRANSITIVE, '1:2:3'] };

  it('another AS hears our AS and next hop, and nothing that belongs inside', () => {
    const rig = new Rig();
    const [from, to] = [rig.peer('a', 65000), rig.peer('b', 65002)];
    from.announce(P, [1], { ...rich, localPreference: 7, originatorId: parseAddress('9.9.9.9') });
    expect(to.routes.get(P)).toEqual({
      origin: 'igp',
      asPath: [{ kind: 'sequence', asns: [65000, 1] }],
      nextHop: parseAddress('10.0.0.100'),
      communities: ['1:2', 'rt:1:2', '1:2:3'],
    });
  });

  it('our own AS hears the route as it came, with its preference, unless it came from inside', () => {
    const rig = new Rig();
    const [from, inside, other] = [
      rig.peer('a', 65001, { preference: 150 }),
      rig.peer('b', 65000),
      rig.peer('c', 65000),
    ];
    from.announce(P, [65001], rich);
    inside.announce('10.2.0.0/16', []);
    expect(other.routes).toEqual(
      new Map([[P, announcement(P, [65001], { ...rich, localPreference: 150 }).attributes]]),
    );
    expect([from.paths, rig.whyNotSent('c', '10.2.0.0/16')]).toEqual([
      ['10.2.0.0/16 65000'],
      'it came from an internal neighbor',
    ]);
  });

  it('a transparent neighbour hears our own routes with our AS', () => {
    const rig = new Rig();
    rig.core.addFeed({ name: 'own', asn: 65000, kind: 'local', import: 'all' }).announce(announcement(P, []));
    expect(rig.peer('b', 65002, { transparent: true }).paths).toEqual([`${P} 65000`]);
  });

  it('a transparent neighbour hears path, next hop and MED unchanged', () => {
    const rig = new Rig();
    const [from, to] = [rig.peer('a', 65001), rig.peer('b', 65002, { transparent: true, nextHop: undefined })];
    from.announce(P, [65001], { med: 5 });
    expect(to.routes.get(P)).toEqual(announcement(P, [65001], { med: 5 }).attributes);
  });

  it.each([
    ['no-export', [0, 1]],
    ['no-export-subconfed', [0, 1]],
    ['no-advertise', [0, 0]],
  ])('%s is honoured', (community, counts) => {
    const rig = new Rig();
    const others = [rig.peer('outside', 65002), rig.peer('inside', 65000)];
    const from = rig.peer('a', 65001);
    from.announce(P);
    from.announce(P, [65001], { communities: [community] });
    expect(others.map(({ routes }) => routes.size)).toEqual(counts);
  });

  it('nothing goes without an `export`, nor without a next hop of the family', () => {
    const rig = new Rig();
    const others = [rig.peer('b', 65002, { export: undefined }), rig.peer('c', 65003, { nextHop: undefined })];
    rig.peer('a', 65001).announce('2001:db8::/32');
    expect(others.flatMap(({ paths }) => paths)).toEqual([]);
    expect(['b', 'c'].map((name) => rig.whyNotSent(name, '2001:db8::/32'))).toEqual([
      'nothing is exported to this neighbor',
      'there is no IPv6 next hop to give; set `nextHop`',
    ]);
  });

  it('roles keep the routes of providers and peers for customers', () => {
    const rig = new Rig();
    const roles = ['customer', 'peer', 'provider'];
    const [provider, peer, customer] = roles.map((role, at) => rig.peer(role, 65001 + at, { role }));
    for (const [at, remote] of [provider, peer, customer].entries()) remote.announce(`10.${at}.0.0/16`);
    const marks = ({ routes }) => [...routes].map(([prefix, { onlyToCustomer }]) => `${prefix} ${onlyToCustomer}`);
    expect([provider, peer, customer].map(marks)).toEqual([
      ['10.2.0.0/16 undefined'],
      ['10.2.0.0/16 65000'],
      ['10.0.0.0/16 65001', '10.1.0.0/16 65002'],
    ]);
  });

  it.each([254, 255, 256, 600])('a path of %i ASes arrives whole, on sessions of both widths', (length) => {
    const rig = new Rig(4_200_000_000);
    const others = [rig.peer('b', 65002), rig.peer('c', 65003, {}, { fourByteAs: false })];
    const path = Array.from({ length }, (_, at) => 70_000 + at);
    rig.peer('a', 65001).announce(P, path);
    for (const { paths } of others) expect(paths).toEqual([`${P} 4200000000 ${path.join(' ')}`]);
  });

  it('a route that outgrows 4,096 bytes goes only where extended messages were agreed, and is withdrawn elsewhere', () => {
    const rig = new Rig();
    const [from, long] = ['a', 'b'].map((name) => rig.peer(name, 65001, {}, { extendedMessages: true }));
    const short = rig.peer('c', 65003);
    from.announce(P);
    from.announce(P, [65001], { communities: Array.from({ length: 2000 }, (_, at) => `1:${at}`) });
    expect([long.routes.get(P).communities.length, short.news()]).toEqual([2000, [`+${P}`, `-${P}`]]);
  });

  it('with ADD-PATH each path is sent, and each can be withdrawn', () => {
    const rig = new Rig();
    const from = rig.peer('a', 65001, { receivePaths: 'all' }, ALL_PATHS);
    const [all, plain] = [
      rig.peer('b', 65002, { sendPaths: 'all' }, ALL_PATHS),
      rig.peer('c', 65003, { sendPaths: 'all' }),
    ];
    for (const pathId of [0, 2, 2 ** 32 - 1]) from.announce(P, [65001, 1 + (pathId % 10)], { pathId });
    expect([all.paths.length, plain.paths]).toEqual([3, [`${P} 65000 65001 1`]]);
    from.withdraw(P, 2 ** 32 - 1);
    from.withdraw(P, 0);
    expect([all.paths, plain.paths]).toEqual([[`${P} 65000 65001 3`], [`${P} 65000 65001 3`]]);
  });

  it('routes with the same attributes share a message, in whatever order they came', () => {
    const rig = new Rig();
    const from = rig.peer('a', 65001);
    for (let at = 0; at < 200; at++) from.announce(`10.${at}.0.0/16`, [65001, 1 + (at % 2)]);
    expect([rig.peer('b', 65002).routes.size, rig.core.neighbor('b').counts.updatesSent]).toEqual([200, 2]);
  });

  it('a neighbour that reads nothing is later told only how things ended', () => {
    const rig = new Rig();
    const [from, slow] = [rig.peer('a', 65001), rig.peer('b', 65002)];
    slow.wire.congested = true;
    for (let round = 1; round <= 100; round++) {
      from.announce(P, [65001, round]);
      from.announce('10.2.0.0/16');
      from.withdraw('10.2.0.0/16');
    }
    slow.wire.congested = false;
    rig.run();
    expect([slow.news(), slow.paths]).toEqual([[`+${P}`], [`${P} 65000 65001 100`]]);
  });
});

describe('code that drives the speaker', () => {
  it('can give each path a next hop that stands for its neighbour', () => {
    const rig = new Rig();
    const hops = { a: parseAddress('127.65.0.1'), b: parseAddress('127.65.0.2') };
    const policy = { export: ({ from }) => ({ accept: true, nextHop: hops[from.name] }) };
    const to = rig.peer('lab', 65009, { sendPaths: 'all', transparent: true, export: policy }, ALL_PATHS);
    for (const name of ['a', 'b']) rig.peer(name, 65001).announce(P);
    expect([...to.routes.values()].map(({ nextHop }) => nextHop.address)).toEqual(['127.65.0.1', '127.65.0.2']);
  });

  it('can write an attribute for one neighbour', () => {
    const rig = new Rig();
    const unknown = [{ flags: 0xc0, type: 200, value: Buffer.from('island') }];
    const policy = { export: ({ attributes }) => ({ accept: true, attributes: { ...attributes, unknown } }) };
    const others = [rig.peer('b', 65002, { export: policy }), rig.peer('c', 65003)];
    rig.peer('a', 65001).announce(P);
    expect(others.map(({ routes }) => routes.get(P).unknown?.[0].value.toString())).toEqual(['island', undefined]);
  });

  it('can originate one prefix differently for each neighbour', () => {
    const rig = new Rig();
    const [a, b] = [rig.peer('a', 65001), rig.peer('b', 65002)];
    const feed = (name, audience) => rig.core.addFeed({ name, asn: 65000, kind: 'local', import: 'all', audience });
    const special = feed('for-b', 'b');
    special.announce(announcement(P, [65000, 65000]));
    rig.run();
    expect([a.paths, b.paths]).toEqual([[], [`${P} 65000 65000 65000`]]);
    feed('own').announce(announcement(P, []));
    rig.run();
    expect([a.paths, b.paths]).toEqual([[`${P} 65000`], [`${P} 65000 65000 65000`]]);
    special.close();
    rig.run();
    expect(b.paths).toEqual([`${P} 65000`]);
  });

  it('can follow the best routes, or those of one neighbour, at its own pace', () => {
    const rig = new Rig();
    const [a, b] = [rig.peer('a', 65001), rig.peer('b', 65002)];
    a.announce(P);
    let calls = 0;
    const [best, ofB] = [rig.core.watch(() => calls++), rig.core.watch(() => undefined, 'b')];
    const read = (watch) => watch.take(10).map(({ prefix, route }) => `${prefix} ${route?.from.name}`);
    b.announce(P);
    b.announce('10.2.0.0/16');
    expect([calls, read(best).sort(), read(ofB)]).toEqual([
      1,
      [`${P} a`, '10.2.0.0/16 b'],
      [`${P} b`, '10.2.0.0/16 b'],
    ]);
    b.withdraw(P);
    expect([read(best), read(ofB)]).toEqual([[], [`${P} undefined`]]);
  });

  it('can push UPDATEs in through a feed, under a policy that it knows by name', () => {
    const rig = new Rig();
    const to = rig.peer('b', 65002);
    const policy = (accept) => new Map([['p', { import: () => ({ accept, reason: 'no' }) }]]);
    rig.core.setPolicies(policy(true));
    const feed = rig.core.addFeed({ name: 'replay', asn: 65001, import: 'p' });
    feed.update(encodeUpdates({ announced: [announcement(P, [65001])] }), { asWidth: 4, addPath: [] });
    rig.run();
    rig.core.setPolicies(policy(false));
    rig.run();
    expect(to.news()).toEqual([`+${P}`, `-${P}`]);
    feed.close();
    expect(() => feed.withdraw({ prefix: parsePrefix(P) })).toThrow('the feed `replay` is closed');
    expect(() => rig.core.addFeed({ name: 'x', asn: 1, import: 'q' })).toThrow('no policy is named `q`');
  });
});
