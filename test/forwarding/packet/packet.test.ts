import { expect, test } from 'vitest';
import { parseAddress } from '../../../src/base/net/index.js';
import * as packets from '../../../src/forwarding/packet/index.js';
import { mutate, seeded } from '../../support/random.js';

const { answerAs, askFor, checksum, ipOf, readFrame, readIcmp, readNeighbourMessage, setTtl, writeFrame, writeIcmp } =
  packets;
const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');
const station = (address, mac) => ({ address: parseAddress(address), mac });
const [v4, v6] = [
  ['10.0.0.1', '10.0.0.2'],
  ['2001:db8::1', '2001:db8::ab:cdef'],
].map(([a, b]) => [station(a, 0x020000000001), station(b, 0x020000000002)]);

test("the checksum of RFC 1071's example, and of an odd length", () => {
  expect(checksum(hex('0001 f203 f4f5 f6f7'))).toBe(0xffff - 0xddf2);
  expect(checksum(hex('0001 f2'))).toBe(0xffff - 0xf201);
});

test('a new TTL leaves a right header checksum, also with options', () => {
  const header = hex('4600 0018 0000 4000 4011 0000 0a000001 0a000002 01010100');
  setTtl(header, 9);
  expect([header[8], checksum(header)]).toEqual([9, 0]);
});

test('an ARP request has the layout of RFC 826', () => {
  expect(writeFrame({ ...askFor(v4[1].address, v4[0]), vlan: 100 })).toEqual(
    hex('ffffffffffff 020000000001 8100 0064 0806 0001 0800 06 04 0001 020000000001 0a000001 000000000000 0a000002'),
  );
});

test("a neighbour solicitation goes to its target's solicited-node group, and counts only at hop limit 255", () => {
  const frame = askFor(v6[1].address, v6[0]);
  expect([frame.dst, ipOf(frame).dst.address]).toEqual([0x3333ffabcdef, 'ff02::1:ffab:cdef']);
  expect(readNeighbourMessage(frame).asks.address).toBe('2001:db8::ab:cdef');
  setTtl(frame.payload, 254);
  expect(readNeighbourMessage(frame)).toBeUndefined();
});

test('a mangled frame is read or passed over, and whatever we answer to it is well formed', () => {
  const samples = [v4, v6].flatMap(([a, b]) => {
    const { family } = a.address;
    const payload = writeIcmp(a.address, b.address, family === 4 ? 8 : 128, Buffer.alloc(12));
    const echo = { dst: b.mac, src: a.mac, ethType: packets.ETH_TYPE[family], payload };
    return [askFor(b.address, a), answerAs(a, b), echo, { ...echo, vlan: 7 }].map(writeFrame);
  });
  const random = seeded(1);
  const seen = { unread: 0, neighbour: 0, echo: 0, error: 0 };
  for (let count = 0; count < 50_000; count++) {
    const frame = readFrame(
      mutate(random.pick(samples), random).subarray(0, random.chance(0.1) ? random.below(80) : 200),
    );
    const [message, packet] = frame ? [readNeighbourMessage(frame), ipOf(frame)] : [];
    if (!message && !packet) seen.unread++;
    if (message?.asks)
      seen.neighbour += Number(
        readNeighbourMessage(answerAs({ address: message.asks, mac: 2 }, message.sender)).sender.mac === 2,
      );
    if (!packet) continue;
    const error = packets.deservesError(packet) ? packets.timeExceeded(packet.dst, packet) : undefined;
    for (const [kind, answer] of Object.entries({ echo: packets.echoReply(packet), error })) {
      if (answer && !readIcmp(packets.readIp(answer)))
        throw new Error(`a bad answer to ${packet.bytes.toString('hex')}`);
      if (answer) seen[kind]++;
    }
  }
  expect(Math.min(...Object.values(seen))).toBeGreaterThan(500);
});
