import { expect, it } from 'vitest';
import { parseAddress } from '../../../../src/base/net/index.js';
import { encodeMessage, encodeUpdates, MESSAGE, RulePolicy } from '../../../../src/features/bgp/core/index.js';
import { AdvertisementFactory, descriptorStage } from '../../../../src/features/descriptors/core/index.js';
import { announcement, Rig } from './rig.js';

const P = '10.1.0.0/16';

it('a route from another AS with no path does not pass as our own', () => {
  const rig = new Rig();
  const [from, to] = [rig.peer('a', 65001), rig.peer('b', 65002)];
  from.announce(P, [], { med: 5 });
  expect([to.paths, rig.explain(P)[0].reason]).toEqual([[], 'it comes from another AS, and its path is empty']);
  rig.change('a', { checkFirstAs: false });
  expect([to.paths, to.routes.get(P).med]).toEqual([[`${P} 65000`], undefined]);
});

it('`setMed` holds also where the route came with that very MED', () => {
  const rig = new Rig();
  const policy = new RulePolicy([{ name: 'policy.trust', text: 'accept. setMed(7) :- to(b).' }], { asn: 65000 });
  const others = ['b', 'c'].map((name) => rig.peer(name, 65002, { export: policy }));
  rig.peer('a', 65001).announce(P, [65001], { med: 7 });
  expect(others.map(({ routes }) => routes.get(P).med)).toEqual([7, undefined]);
});

it('a long message is read from a neighbour that takes none itself (RFC 8654, section 4)', () => {
  const rig = new Rig();
  const from = rig.peer('a', 65001);
  const route = announcement(P, [65001], { communities: Array.from({ length: 2000 }, (_, at) => `1:${at}`) });
  from.write(encodeUpdates({ announced: [route] }, { asWidth: 4, addPath: [], messageSize: 65_535 }));
  expect([from.error, rig.core.tables.chosen]).toEqual([undefined, 1]);
});

it.each([
  ['fe80::1', undefined],
  ['::', 'fe80::1'],
])('the next hop %s is never passed on', (hop, linkLocal) => {
  const rig = new Rig();
  const inside = rig.peer('b', 65000);
  const client = rig.peer('c', 65003, { transparent: true, nextHop: undefined });
  rig.configure('d', 65000);
  const overIpv6 = rig.connect('d');
  overIpv6.wire.localAddress = parseAddress('2001:db8::100');
  overIpv6.greet();
  const hops = { nextHop: parseAddress(hop), linkLocalNextHop: linkLocal && parseAddress(linkLocal) };
  rig.peer('a', 65001).announce('2001:db8::/32', [65001], hops);
  const heard = [inside, client, overIpv6].map(({ routes }) => routes.get('2001:db8::/32')?.nextHop.address);
  expect(heard).toEqual([undefined, undefined, '2001:db8::100']);
});

it.each([
  [[1, 1], '0:0:1'],
  [[2, 1, 2, 3], '0:0:2 0:0:1 0:0:3'],
  [[1, 2, 3], '0:0:1 0:0:2 0:0:3'],
])('of the large communities %j, each is passed on once (RFC 8092, section 3)', (given, heard) => {
  const rig = new Rig();
  const [from, to] = [rig.peer('a', 65001), rig.peer('b', 65002)];
  const large = given.flatMap((value) => [...Buffer.alloc(11), value]);
  const attributes = [...Buffer.from('4001010040020602010000fde9400304c0000209c020', 'hex'), large.length, ...large];
  from.write(encodeMessage(MESSAGE.UPDATE, Buffer.of(0, 0, 0, attributes.length, ...attributes, 16, 10, 1)));
  expect(to.routes.get(P).communities.join(' ')).toBe(heard);
});

it('a stale route that points at us stays rejected through a reload', () => {
  const rig = new Rig();
  const gracefulRestart = { restarting: false, seconds: 60, families: [4], forwarding: [4] };
  const from = rig.peer('a', 65001, {}, { gracefulRestart });
  from.announce(P, [65001], { nextHop: parseAddress('10.0.0.100') });
  from.drop();
  rig.change('a', { preference: 5 });
  expect(rig.explain(P)).toMatchObject([{ stale: true, reason: 'its next hop is our own address' }]);
});

it('descriptors leave a policy its say on sources, on no-export and on refusals', () => {
  const rig = new Rig();
  const settings = { asn: 65000, type: 255, neighbors: [], modules: [], maxBytes: 3072 };
  rig.core.setPolicies(new Map(), descriptorStage(new AdvertisementFactory(settings, () => undefined)));
  const refusals = [];
  const policy = {
    considers: ({ name }) => name === 'a',
    forOurselves: true,
    refused: (_, reason) => refusals.push(reason),
    import: () => ({ accept: true }),
    export: () => ({ accept: true }),
  };
  const to = rig.peer('c', 65003, { import: policy, export: policy });
  rig.peer('a', 65001).announce(P, [65001], { communities: ['no-export'] });
  rig.peer('b', 65002).announce('10.2.0.0/16');
  to.announce('10.3.0.0/16', [65003, 0]);
  expect([to.paths, refusals]).toEqual([[`${P} 65000 65001`], ['AS 0 is in its path']]);
});
