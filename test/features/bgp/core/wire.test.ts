import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Prefix, parseAddress } from '../../../../src/base/net/index.js';
import {
  BgpError,
  decodeNotification,
  decodeOpen,
  decodeRouteRefresh,
  decodeUpdate,
  describeNotification,
  encodeEndOfRib,
  encodeMessage,
  encodeNotification,
  encodeOpen,
  encodeRouteRefresh,
  encodeUpdates,
  formatAsPath,
  messageLength,
  packAttributes,
  parseAsn,
  parseCommunity,
  rawAttributes,
  unpackAttributes,
} from '../../../../src/features/bgp/core/index.js';
import { mutate, seeded } from '../../../support/random.js';
import { announcement, Rig } from './rig.js';

const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');
const sized = (text) => hex(text).length.toString(16).padStart(4, '0') + text;
/** An UPDATE spelt by hand. By default it announces 10.1.0.0/16. */
const update = (attributes, nlri = '100a01', withdrawn = '') =>
  encodeMessage(2, hex(sized(withdrawn) + sized(attributes) + nlri));
const [ORIGIN, PATH, HOP] = ['40010100', '400206 0201 0000fde9', '400304 c0000209'];
const SOUND = ORIGIN + PATH + HOP;
const WIDE = { asWidth: 4, addPath: [] };
const NARROW = { asWidth: 2, addPath: [] };
const V6 = '20010db8 00000000 00000000 00000009';

function errorOf(read) {
  try {
    read();
  } catch (error) {
    if (!(error instanceof BgpError)) throw error;
    return `${error.notification.code}/${error.notification.subcode}`;
  }
}

function split(bytes) {
  const messages = [];
  for (let at = 0; at < bytes.length; at += messages.at(-1).length)
    messages.push(bytes.subarray(at, at + messageLength(bytes, at)));
  return messages;
}

const attributesIn = (message) => rawAttributes(message.subarray(23, 23 + message.readUInt16BE(21)));

describe('UPDATE', () => {
  it('is spelt as RFC 4271 says', () => {
    const route = announcement('10.1.0.0/16', [65001]);
    expect(encodeUpdates({ announced: [route] })).toEqual(update(SOUND));
    expect(JSON.stringify(decodeUpdate(update(SOUND)).announced)).toBe(JSON.stringify([route]));
  });

  it('takes the width of AS numbers from the capability, where the bytes would do for either', () => {
    const message = update(`${ORIGIN} 40020a 0202 0001 0002 0201 0003 ${HOP}`);
    const path = (updateEncoding) => formatAsPath(decodeUpdate(message, updateEncoding).announced[0].attributes.asPath);
    expect([path(NARROW), path(WIDE)]).toEqual(['1 2 3', '65538 33619971']);
  });

  it('uses AS_TRANS and AS4_PATH only for a large AS on a two-byte session', () => {
    const sent = (path) =>
      attributesIn(encodeUpdates({ announced: [announcement('10.1.0.0/16', path)] }, NARROW))
        .filter(({ type }) => type === 2 || type === 17)
        .map(({ value }) => value.toString('hex'));
    expect(sent([65001, 7])).toEqual(['0202fde90007']);
    expect(sent([65001, 70000])).toEqual(['0202fde95ba0', '02020000fde900011170']);
  });

  it('merges AS4_PATH behind the hops that two-byte speakers added', () => {
    const message = update(`${ORIGIN} 400208 0203 0001 5ba0 0003 ${HOP} c0110a 0202 00011170 00000003`);
    expect(formatAsPath(decodeUpdate(message, NARROW).announced[0].attributes.asPath)).toBe('1 70000 3');
  });

  it('leaves out an AS4_PATH with AS 0, and keeps the route', () => {
    const message = update(`${ORIGIN} 400208 0203 0001 5ba0 0003 ${HOP} c0110a 0202 00000000 00000003`);
    const { announced, discarded } = decodeUpdate(message, NARROW);
    expect([formatAsPath(announced[0].attributes.asPath), discarded]).toEqual(['1 23456 3', 'AS4_PATH is malformed']);
  });

  it('reads a next hop of 32 bytes', () => {
    const reach = `800e2a 0002 01 20 ${V6} fe800000 00000000 00000000 00000001 00 20 20010db8`;
    const [{ prefix, attributes }] = decodeUpdate(update(ORIGIN + PATH + reach, '')).announced;
    expect([prefix, attributes.nextHop, attributes.linkLocalNextHop].join()).toBe(
      '2001:db8::/32,2001:db8::9/128,fe80::1/128',
    );
  });

  it('clears stray host bits', () => {
    expect(`${decodeUpdate(update(SOUND, '090aff')).announced[0].prefix}`).toBe('10.128.0.0/9');
  });

  it('tells End-of-RIB of each family', () => {
    expect([4, 6].map((family) => decodeUpdate(encodeEndOfRib(family)).endOfRib)).toEqual([4, 6]);
    expect(decodeUpdate(update('', '', '080a')).endOfRib).toBeUndefined();
  });

  it('passes on an unknown transitive attribute as partial, with a length of the width that its flags say', () => {
    const rig = new Rig();
    const [from, to] = [rig.peer('a', 65001), rig.peer('b', 65002)];
    from.write(update(`${SOUND} d0f0 0002 beef 80f1 01 00`));
    expect(to.routes.get('10.1.0.0/16').unknown).toEqual([{ flags: 0xe0, type: 0xf0, value: hex('beef') }]);
  });

  it('comes back as it was written, in every dialect and within the size of a message', () => {
    const uint32 = fc.integer({ min: 1, max: 2 ** 32 - 1 });
    const segment = fc.record({ kind: fc.constantFrom('sequence', 'set'), asns: fc.array(uint32, { minLength: 1 }) });
    const community = fc.oneof(
      fc.tuple(fc.nat(65535), fc.nat(65535)).map((parts) => parts.join(':')),
      fc.tuple(uint32, uint32, uint32).map((parts) => parts.join(':')),
      fc.uint8Array({ minLength: 8, maxLength: 8 }).map((bytes) => `ext:${Buffer.from(bytes).toString('hex')}`),
    );
    const cases = fc.record({
      family: fc.constantFrom(4, 6),
      asPath: fc.array(segment, { maxLength: 4 }),
      communities: fc.array(community, { maxLength: 70, size: 'max' }),
      med: fc.option(uint32, { nil: undefined }),
      aggregator: uint32.map((asn) => ({ asn, address: parseAddress('10.0.0.1') })),
      prefixes: fc.array(fc.tuple(fc.nat(128), fc.integer(), fc.integer(), uint32), { maxLength: 900, size: 'max' }),
      asWidth: fc.constantFrom(2, 4),
      addPath: fc.boolean(),
    });
    const holds = ({ family, prefixes, asWidth, addPath, ...given }) => {
      const nextHop = parseAddress(family === 4 ? '192.0.2.1' : '2001:db8::1');
      const attributes = { origin: 'egp', nextHop, ...given };
      const routes = prefixes.map(([length, high, low, pathId]) => ({
        prefix: new Prefix(family, family === 4 ? length % 33 : length, high, low, high, low),
        pathId: addPath ? pathId : undefined,
      }));
      const updateEncoding = { asWidth, addPath: addPath ? [family] : [] };
      const announced = routes.map((route) => ({ ...route, attributes }));
      const messages = split(encodeUpdates({ withdrawn: routes, announced }, updateEncoding));
      const read = messages.map((message) => decodeUpdate(message, updateEncoding));
      const names = (list) => list.map(({ prefix, pathId }) => `${prefix}#${pathId}`).join();
      expect(messages.every(({ length }) => length <= 4096)).toBe(true);
      expect(names(read.flatMap((one) => one.withdrawn))).toBe(names(routes));
      expect(names(read.flatMap((one) => one.announced))).toBe(names(routes));
      for (const { announced } of read.filter((one) => one.announced.length > 0))
        expect(packAttributes(announced[0].attributes).equals(packAttributes(attributes))).toBe(true);
    };
    fc.assert(fc.property(cases, holds), { seed: 1, numRuns: 80 });
  });
});

describe('a malformed UPDATE (RFC 7606)', () => {
  it.each([
    ['an ORIGIN of 3', `40010103 ${PATH} ${HOP}`],
    ['an ORIGIN of two bytes', `4001020000 ${PATH} ${HOP}`],
    ['an optional ORIGIN', `c0010100 ${PATH} ${HOP}`],
    ['no ORIGIN', PATH + HOP],
    ['no AS_PATH', ORIGIN + HOP],
    ['no NEXT_HOP', ORIGIN + PATH],
    ['a segment that overruns', `${ORIGIN} 400206 0202 0000fde9 ${HOP}`],
    ['an empty segment', `${ORIGIN} 400202 0200 ${HOP}`],
    ['a segment of no known kind', `${ORIGIN} 400206 0501 0000fde9 ${HOP}`],
    ['a NEXT_HOP of five bytes', `${ORIGIN} ${PATH} 400305 c000020900`],
    ['a multicast NEXT_HOP', `${ORIGIN} ${PATH} 400304 e0000001`],
    ['a short MED', `${SOUND} 800403 000000`],
    ['a short LOCAL_PREF from inside', `${SOUND} 400503 000000`],
    ['communities of five bytes', `${SOUND} c00805 0000000000`],
    ['no communities in their attribute', `${SOUND} c00800`],
    ['extended communities of four bytes', `${SOUND} c01004 00000000`],
    ['large communities of eight bytes', `${SOUND} c02008 0000000000000000`],
    ['a short OTC', `${SOUND} c02302 0000`],
    ['an attribute that overruns the list', `${SOUND} c00808 00000000`],
  ])('with %s withdraws its routes', (_, attributes) => {
    const { withdrawn, announced, fault } = decodeUpdate(update(attributes));
    expect([withdrawn.map(({ prefix }) => `${prefix}`), announced, typeof fault]).toEqual([
      ['10.1.0.0/16'],
      [],
      'string',
    ]);
  });

  it.each([
    ['an ATOMIC_AGGREGATE with a value', '400601 00'],
    ['a short AGGREGATOR', 'c00706 0001 0a000001'],
    ['a second ORIGIN', '40010102'],
    ['a malformed LOCAL_PREF from outside', '400503 000000'],
    ['an ORIGINATOR_ID from outside', '800904 0a000001'],
    ['an AS4_PATH from a four-byte speaker', 'c01106 0201 00011170'],
  ])('with %s loses only that', (_, attribute) => {
    const updateEncoding = { ...WIDE, external: true };
    expect(decodeUpdate(update(SOUND + attribute), updateEncoding).announced).toEqual(
      decodeUpdate(update(SOUND)).announced,
    );
  });

  it.each([
    ['a prefix of 33 bits', update(SOUND, '210a00000000'), '3/10'],
    ['a prefix that is cut off', update(SOUND, '180a01'), '3/10'],
    ['withdrawn routes that are cut off', update('', '', '180a01'), '3/10'],
    ['a length of withdrawals beyond the message', encodeMessage(2, hex('0009 0000')), '3/1'],
    ['a length of attributes beyond the message', encodeMessage(2, hex('0000 0009')), '3/1'],
    ['MP_UNREACH twice', update('800f03 000201 800f03 000201', ''), '3/1'],
    ['an IPv6 next hop of five bytes', update(`${ORIGIN} ${PATH} 800e0b 0002 01 05 0000000000 00 00`, ''), '3/9'],
    ['an unknown well-known attribute', update(`${SOUND} 40f000`), '3/2'],
    ['bad attributes and no routes', update(`40010103 ${PATH}`, ''), '3/1'],
  ])('with %s ends the session', (_, message, code) => {
    expect(errorOf(() => decodeUpdate(message))).toBe(code);
  });

  it('costs a running session only the routes that it names', () => {
    const rig = new Rig();
    const [from, to] = [rig.peer('a', 65001), rig.peer('b', 65002)];
    from.write(update(SOUND, '100a01 100a02'));
    from.write(update(`${SOUND} c00805 0000000000`));
    expect([to.paths, rig.state('a')]).toEqual([['10.2.0.0/16 65000 65001'], 'established']);
    expect(rig.warnings).toEqual(['neighbor a: routes are treated as withdrawn: COMMUNITIES is malformed']);
  });
});

const OPEN = {
  asn: 4_200_000_000,
  holdTime: 90,
  routerId: parseAddress('10.0.0.1'),
  families: [4, 6],
  fourByteAs: true,
  routeRefresh: true,
  extendedMessages: true,
  addPathSend: [4],
  addPathReceive: [4, 6],
  gracefulRestart: { restarting: true, seconds: 300, families: [4, 6], forwarding: [6] },
  role: 'customer',
};

describe('the other messages', () => {
  it('come back as they were written', () => {
    expect(decodeOpen(encodeOpen(OPEN))).toEqual(OPEN);
    expect(decodeRouteRefresh(encodeRouteRefresh(6))).toBe(6);
    const notification = { code: 6, subcode: 2, data: Buffer.from('\x04bye\n') };
    expect(describeNotification(decodeNotification(encodeNotification(notification)))).toBe(
      'administrative shutdown (6/2): "bye\\n"',
    );
  });

  it('put AS_TRANS in an OPEN only for a large AS', () => {
    expect([65001, 70000].map((asn) => encodeOpen({ ...OPEN, asn }).readUInt16BE(20))).toEqual([65001, 23456]);
  });

  it('take an OPEN with no capabilities, with unknown ones, or with long parameters', () => {
    const open = (parameters) => decodeOpen(encodeMessage(1, hex(`04 fde9 005a 0a000001 ${parameters}`)));
    expect(open('00')).toMatchObject({ asn: 65001, families: [4], fourByteAs: false });
    expect(open('05 0203 f001ff')).toMatchObject({ asn: 65001, families: [4] });
    expect(open('ff ff 0009 02 0006 4104 00011170')).toMatchObject({ asn: 70000, fourByteAs: true });
  });

  it('spell each community and AS one way', () => {
    const given = ['NO-EXPORT', ' 65000:01 ', 'rt:70000:1', 'ro:192.0.2.1:7', 'ext:0002FDE800000001', '1:2:3'];
    expect(given.map(parseCommunity).join()).toBe('65535:65281,65000:1,rt:70000:1,ro:192.0.2.1:7,rt:65000:1,1:2:3');
    expect(() => parseCommunity('70000:1')).toThrow('`70000:1` is not a community');
    expect([13335, '13335', 'AS13335'].map(parseAsn)).toEqual([13335, 13335, 13335]);
  });
});

describe('mutated messages', () => {
  const rich = {
    med: 5,
    communities: ['1:2', '1:2:3', 'rt:1:2'],
    aggregator: { asn: 70000, address: parseAddress('10.0.0.1') },
    onlyToCustomer: 7,
    unknown: [{ flags: 0xc0, type: 200, value: hex('0102') }],
  };
  const routes = ['10.1.0.0/16', '2001:db8:1::/48'].map((prefix) => announcement(prefix, [65001, 70000], rich));
  /** Under a sound header, so that the mutation reaches the decoder. */
  const mutated = (message, random) => encodeMessage(message[18], mutate(message.subarray(19), random));

  it('are read or refused with a NOTIFICATION, and what is read can be packed again', () => {
    const random = seeded(1);
    const outcomes = new Set();
    for (const updateEncoding of [WIDE, NARROW, { ...WIDE, addPath: [4, 6] }]) {
      const samples = [
        ...split(encodeUpdates({ withdrawn: routes, announced: routes }, updateEncoding)),
        encodeOpen(OPEN),
      ];
      for (let round = 0; round < 10_000; round++) {
        const message = mutated(random.pick(samples), random);
        const read = () => {
          if (message[18] === 1) return decodeOpen(message);
          const { announced, fault } = decodeUpdate(message, updateEncoding);
          for (const { attributes } of announced) unpackAttributes(packAttributes(attributes));
          outcomes.add(fault ? 'withdrawn' : 'read');
        };
        outcomes.add(errorOf(read));
      }
    }
    expect([...outcomes]).toEqual(expect.arrayContaining(['read', 'withdrawn', '2/0', '3/1', '3/9', '3/10']));
  });

  it('never make a speaker send a bad UPDATE, disturb another session, or keep anything once their sender is gone', () => {
    const random = seeded(2);
    const rig = new Rig();
    const others = [rig.peer('old', 65002, {}, { fourByteAs: false }), rig.peer('inside', 65000)];
    const samples = split(encodeUpdates({ withdrawn: routes, announced: routes }));
    let from = rig.peer('a', 65001, { holdTime: 0 });
    for (let round = 0; round < 10_000; round++) {
      if (from.closed) {
        rig.core.removeNeighbor('a');
        from = rig.peer('a', 65001, { address: parseAddress('10.0.1.1') });
      }
      from.write(mutated(random.pick(samples), random));
    }
    from.drop();
    expect(others.map(({ closed, routes, changes }) => [closed, routes.size, changes.length > 500])).toEqual([
      [false, 0, true],
      [false, 0, true],
    ]);
    const { attributes, prefixes, paths } = rig.core.rib;
    expect([attributes.count, prefixes.count, paths.count]).toEqual([0, 0, 0]);
  });
});
