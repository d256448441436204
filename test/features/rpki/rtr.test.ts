import { describe, expect, it } from 'vitest';
import { RtrSession } from '../../../src/features/rpki/core/index.js';
import { mutate, seeded } from '../../support/random.js';
import { bytes, ip, u16, u32 } from '../bgp/mrt/build.js';
import { listed } from './records.js';

const pdu = (type, field, body = [], version = 1) =>
  bytes(version, type, u16(field), u32(8 + bytes(body).length), body);
const begin = (session = 7) => pdu(3, session);
const end = (serial, session = 7) => pdu(7, session, [serial, 100, 10, 600].map(u32));
const notify = (serial) => pdu(0, 7, u32(serial));
const change =
  (flag) =>
  (address, length, maxLength, asn, version = 1) =>
    pdu(address.includes(':') ? 6 : 4, 0, [flag, length, maxLength, 0, ip(address), u32(asn)], version);
const [add, remove] = [change(1), change(0)];
const report = (code, text, version = 1) => pdu(10, code, [u32(0), u32(text.length), Buffer.from(text)], version);
const FIRST = bytes(
  begin(),
  add('10.0.0.0', 8, 8, 1),
  pdu(9, 0, Buffer.alloc(30)),
  add('2001:db8::', 32, 48, 2),
  end(1),
);
const HELD = ['10.0.0.0/8-8 AS1', '2001:db8::/32-48 AS2'];

function connected(...limit) {
  const session = new RtrSession(...limit);
  session.advance(0);
  session.connected(0);
  return session;
}

/** A session that has had its first answer, and has asked for the changes since. */
function asking(...limit) {
  const session = connected(...limit);
  session.receive(bytes(FIRST, notify(2)), 0);
  session.takeEffects();
  return session;
}

const sent = (session) => session.takeEffects().flatMap(({ bytes: data }) => data ?? []);

describe('an RTR session', () => {
  it('takes everything, byte by byte, and then asks for changes at the refresh interval', () => {
    const session = connected();
    expect(sent(session)).toEqual([pdu(2, 0)]);
    for (const byte of FIRST) {
      expect(session.records).toBeUndefined();
      session.receive(Buffer.of(byte), 0);
    }
    expect([listed(session.records), session.nextDue]).toEqual([HELD, 100_000]);
    session.advance(100_000);
    expect(sent(session)).toEqual([pdu(1, 7, u32(1))]);
  });

  it('applies changes in their order, and asks again after a notice that came meanwhile', () => {
    const session = asking();
    const twice = [add('11.0.0.0', 8, 8, 3), remove('11.0.0.0', 8, 8, 3)];
    session.receive(bytes(begin(), remove('10.0.0.0', 8, 8, 1), notify(3), twice, add('9.0.0.0', 8, 9, 1), end(2)), 1);
    expect(listed(session.records)).toEqual(['9.0.0.0/8-9 AS1', HELD[1]]);
    expect(sent(session)).toEqual([pdu(1, 7, u32(2))]);
  });

  it('replaces everything after a cache reset', () => {
    const session = asking();
    session.receive(pdu(8, 0), 1);
    expect([sent(session), listed(session.records)]).toEqual([[pdu(2, 0)], HELD]);
    session.receive(bytes(begin(8), add('10.0.0.0', 8, 8, 1), end(1, 8)), 1);
    expect(listed(session.records)).toEqual([HELD[0]]);
  });

  it('leaves out records with host bits or a maximum length out of range', () => {
    const session = connected();
    const bad = [
      add('10.0.0.1', 8, 8, 1),
      add('10.0.0.0', 8, 7, 1),
      add('10.0.0.0', 8, 33, 1),
      add('10.0.0.0', 33, 33, 1),
    ];
    session.receive(bytes(begin(), bad, add('11.0.0.0', 8, 8, 1), end(1)), 0);
    expect(listed(session.records)).toEqual(['11.0.0.0/8-8 AS1']);
    expect(session.takeEffects().at(-1).message).toBe('4 left out, of which the first: `10.0.0.1/8` has host bits set');
  });

  it.each([
    ['a duplicate', 7, [begin(), remove('2001:db8::', 32, 48, 2), add('10.0.0.0', 8, 8, 1), end(2)]],
    ['an unknown withdrawal', 6, [begin(), add('9.0.0.0', 8, 8, 1), remove('10.0.0.0', 8, 9, 1), end(2)]],
    ['another session', 0, [begin(8)]],
    ['a record out of place', 0, [add('9.0.0.0', 8, 8, 1)]],
    ['a wild length', 0, [1, 9, 0, 0, u32(2 ** 31)]],
    ['an unknown type', 5, [pdu(77, 0)]],
    ['another version', 8, [pdu(3, 7, [], 0)]],
    ['too many records', 1, [begin(), [1, 2, 3, 4].map((asn) => add('9.0.0.0', 8, 8, asn))]],
  ])('reports %s, applies nothing, and starts afresh', (_, code, answer) => {
    const session = asking(3);
    session.receive(bytes(answer), 1);
    const [error, close] = session.takeEffects();
    expect([error.bytes[1], error.bytes.readUInt16BE(2), close.type]).toEqual([10, code, 'close']);
    expect(listed(session.records)).toEqual(HELD);
    session.advance(session.nextDue);
    session.connected(2000);
    expect(sent(session)).toEqual([pdu(2, 0)]);
  });

  it.each([
    [
      'refuses version 1',
      (session) => {
        session.receive(report(4, 'no', 0), 0);
        session.advance(0);
        session.connected(0);
        expect(sent(session).at(-1)).toEqual(pdu(2, 0, [], 0));
      },
    ],
    ['answers in version 0', () => {}],
  ])('falls back when the cache %s', (_, before) => {
    const session = connected();
    before(session);
    session.receive(bytes(pdu(3, 7, [], 0), add('10.0.0.0', 8, 8, 1, 0), pdu(7, 7, u32(1), 0)), 0);
    expect([listed(session.records), session.nextDue]).toEqual([[HELD[0]], 3_600_000]);
  });

  it('asks a cache with no data again, on the same connection', () => {
    const session = connected();
    session.receive(report(2, 'not\nyet'), 0);
    expect(session.trouble).toBe('it says: no data available (not yet)');
    session.takeEffects();
    session.advance(1000);
    expect(session.takeEffects()).toEqual([{ type: 'send', bytes: pdu(2, 0) }]);
  });

  it('keeps its records through an outage and half an answer, until they expire', () => {
    const session = asking();
    session.receive(bytes(begin(), remove('10.0.0.0', 8, 8, 1)), 0);
    session.advance(60_000);
    expect(session.trouble).toBe('it does not answer');
    const waits = [];
    for (let now = 60_000; session.nextDue < 600_000; session.disconnected('refused', now)) {
      waits.push(session.nextDue - now);
      now = session.nextDue;
      session.advance(now);
    }
    expect([waits.slice(0, 6), listed(session.records)]).toEqual([[1000, 2000, 4000, 8000, 10_000, 10_000], HELD]);
    session.advance(600_000);
    expect(session.records).toBeUndefined();
  });

  it('never throws or holds an unsound record, whatever the cache sends', () => {
    const random = seeded(5);
    const talk = bytes(FIRST, notify(2), begin(), remove('10.0.0.0', 8, 8, 1), end(2), report(2, 'wait'));
    let troubled = 0;
    for (let round = 0; round < 10_000; round++) {
      const session = connected();
      const data = mutate(talk, random);
      const cut = random.below(data.length);
      for (const piece of [data.subarray(0, cut), data.subarray(cut)]) session.receive(piece, 0);
      for (const { prefix, maxLength } of session.records ?? [])
        expect(maxLength >= prefix.length && maxLength <= prefix.width).toBe(true);
      if (!session.trouble?.includes('no data')) troubled++;
    }
    expect(troubled).toBeGreaterThan(5000);
  });
});
