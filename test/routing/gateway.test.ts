import { describe, expect, test } from 'vitest';
import { parseAddress } from '../../src/base/net/index.js';
import {
  askFor,
  ipOf,
  readIcmp,
  readIp,
  readNeighbourMessage,
  writeFrame,
  writeIcmp,
  writeIp,
} from '../../src/forwarding/packet/index.js';
import { macOf } from '../../src/routing/index.js';
import { mutate, seeded } from '../support/random.js';
import { federate, MINUTE } from './rig.js';

describe.each([
  { family: 4, net: (n) => `10.${n}.0.`, length: '0/16', echo: [8, 0], exceeded: 11, nameless: '192.0.0.8' },
  { family: 6, net: (n) => `2001:db8:${n}::`, length: '/48', echo: [128, 129], exceeded: 3, nameless: '100::1' },
])('the IPv$family gateway', ({ family, net, length, echo, exceeded, nameless }) => {
  const [host, gateway, far] = [`${net(1)}9`, `${net(1)}1`, `${net(2)}9`].map(parseAddress);

  function start() {
    const rig = federate(['A S1 N1 S2 B'], {
      blocks: { A: [net(1) + length], B: [net(2) + length] },
      settings: { S1: { addresses: [`${net(9)}1`] }, N1: { addresses: [`${net(9)}2`], switches: 3 } },
    });
    const { A: sender, S1, world } = rig;
    /** The frames that come back to the host. */
    const after = (act) => {
      sender.heard.length = 0;
      act();
      world.run(200);
      return sender.heard;
    };
    const icmp = (act) =>
      after(act).flatMap((frame) => {
        const packet = ipOf(frame);
        const message = packet && !readNeighbourMessage(frame) && readIcmp(packet);
        return message ? [{ from: packet.src.address, to: packet.dst.address, ...message }] : [];
      });
    const body = Buffer.from('id00 and some data');
    const ping = (dst, ttl, type = echo[0]) => sender.sendIp(S1, family, writeIcmp(host, dst, type, body, ttl));
    return { ...rig, after, icmp, ping, body, wire: sender.providers.get(S1) };
  }

  test('answers for its own address, and for no other', () => {
    const { A: sender, S1, after, wire } = start();
    const ask = (target) =>
      after(() => wire(writeFrame(askFor(target, { address: host, mac: sender.mac })))).map(readNeighbourMessage);
    expect(ask(gateway)).toEqual([{ sender: { address: gateway, mac: macOf(S1.id) } }]);
    expect(ask(parseAddress(`${net(1)}77`))).toEqual([]);
  });

  test("learns no host outside the customer's blocks", () => {
    const { S1, after, wire } = start();
    const before = S1.tables();
    after(() => wire(writeFrame(askFor(gateway, { address: far, mac: 0x02_00_00_00_00_66 }))));
    expect(S1.tables()).toEqual(before);
  });

  test('finds a host once, and forgets one that has gone', () => {
    const { A: sender, B: receiver, S2, path, world } = start();
    const send = () => path(sender, host.address, far.address);
    const known = () => S2.tables().some((flow) => flow.includes(`dst=${far}`));
    expect([send(), send(), receiver.heard.length, known()]).toEqual(['S1 N1 S2', 'S1 N1 S2', 1, true]);
    world.run(10 * MINUTE);
    expect(known()).toBe(true);
    world.wires.plugIntoHost('B-S2', () => undefined);
    world.run(10 * MINUTE);
    expect(known()).toBe(false);
  });

  test('answers an echo request, a hundred times a second at most', () => {
    const { icmp, ping, body, world } = start();
    expect(icmp(() => ping(gateway))).toEqual([{ from: gateway.address, to: host.address, type: echo[1], body }]);
    world.run(1000);
    expect(icmp(() => Array.from({ length: 500 }, () => ping(gateway)))).toHaveLength(100);
  });

  test('shows each network to traceroute', () => {
    const { icmp, ping } = start();
    const hops = [1, 2, 3].flatMap((ttl) => icmp(() => ping(far, ttl)));
    expect(hops.map(({ from, type }) => [from, type])).toEqual(
      [`${net(9)}1`, `${net(9)}2`, nameless].map((from) => [from, exceeded]),
    );
    for (const { body } of hops) expect(readIp(body.subarray(4)).dst.address).toBe(far.address);
    expect(icmp(() => ping(far, 4))).toEqual([]);
  });

  test.each([1, 2])('limits time-exceeded messages from hop %i, and sends none about an error', (ttl) => {
    const { icmp, ping, world } = start();
    icmp(() => ping(far, ttl));
    expect(icmp(() => ping(far, ttl, exceeded))).toEqual([]);
    world.run(1000);
    expect(icmp(() => Array.from({ length: 500 }, () => ping(far, ttl)))).toHaveLength(100);
  });

  test('outlives mangled frames, and serves on', () => {
    const { A: sender, S1, wire, world, path } = start();
    const frame = (payload) =>
      writeFrame({ dst: macOf(S1.id), src: sender.mac, ethType: family === 4 ? 0x800 : 0x86dd, payload });
    const samples = [
      writeFrame(askFor(gateway, { address: host, mac: sender.mac })),
      frame(writeIcmp(host, gateway, echo[0], Buffer.alloc(20))),
      ...[1, 2, 64].map((ttl) => frame(writeIp({ src: host, dst: far, protocol: 6, ttl, payload: Buffer.alloc(20) }))),
    ];
    const random = seeded(family);
    for (let count = 0; count < 4000; count++) {
      wire(mutate(random.pick(samples), random));
      world.run(3);
    }
    expect(path(sender, host.address, far.address)).toBe('S1 N1 S2');
  });
});
