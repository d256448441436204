import { describe, expect, test } from 'vitest';
import { parseAddress } from '../../src/base/net/index.js';
import { A, B, federate } from './rig.js';

const C = '10.3.0.9';
const RATE = 50;

describe.each([1, 3])(
  'with %i switches, what reaches a controller is metered for the link that causes it',
  (switches) => {
    function start() {
      const blocks = { A: ['10.1.0.0/16'], B: ['10.2.0.0/16'], C: ['10.3.0.0/16'] };
      const rig = federate(['A S1 S2 B', 'C S2'], {
        blocks,
        all: { switches, limits: { firstPacketsPerSecond: RATE } },
      });
      for (const [sender, src] of [
        [rig.A, A],
        [rig.C, C],
      ])
        rig.path(sender, src, B);
      rig.world.run(2000);
      const heard = { S1: 0, S2: 0 };
      for (const name of ['S1', 'S2'])
        for (const device of rig[name].switches.values()) {
          const { listener } = device;
          device.listener = (event) => {
            heard[name] += Number(event.type === 'packet' && event.packet.table > 0);
            listener(event);
          };
        }
      const flood = (dst, ttl) => {
        for (let at = 0; at < 500; at++) rig.A.send(rig.S1, parseAddress(A), parseAddress(dst), { ttl });
      };
      return { ...rig, heard, flood };
    }

    test.each([
      [0, { S1: RATE, S2: 0 }],
      [1, { S1: RATE, S2: 0 }],
      [2, { S1: 0, S2: RATE }],
    ])('packets with a TTL of %i', (ttl, expected) => {
      const { flood, world, heard } = start();
      flood(B, ttl);
      world.run(200);
      expect(heard).toEqual(expected);
    });

    test('packets for an unknown host, which leave room for those of another sender', () => {
      const rig = start();
      rig.flood('10.2.0.77', 64);
      const other = rig.C.send(rig.S2, parseAddress(C), parseAddress('10.2.0.78'));
      rig.world.run(200);
      expect([rig.heard.S2, String(other)]).toEqual([RATE + 1, 'S2']);
    });
  },
);
