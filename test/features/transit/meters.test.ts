import { expect, it } from 'vitest';
import { ETH_TYPE, writeFrame, writeIp } from '../../../src/forwarding/packet/index.js';
import { BURST, FLOOD, overhear } from '../../support/flood.js';
import { ALICE, BOB, CAROL, federation, ONE_WAY } from './rig.js';

it('a transit router meters the packets whose TTL ends by their side or their tunnel', async () => {
  const rig = await federation({ Acme: ONE_WAY }, { timing: { probeEvery: '100ms', pathTimeout: '3s' } });
  await rig.open({ backup: false });
  const device = rig.labNetwork.switches.get(rig.lab.transit.layout.edgesAt('Home')[0]);
  const heard = overhear(device);
  const { ethDst } = device.plan.flows.find(({ match }) => match.ethDst && match.src).match;
  const flood = (port, src, dst) => {
    const payload = writeIp({ src, dst, protocol: 17, ttl: 1, payload: Buffer.alloc(8) });
    const frame = writeFrame({ dst: ethDst, src: 2, ethType: ETH_TYPE[4], payload });
    const { number } = device.ports.find(({ name }) => name === port);
    for (let at = 0; at < FLOOD; at++) device.send(frame, [{ type: 'output', port: 'pipeline' }], number);
    return heard();
  };
  const [, outside, inside] = device.ports.map(({ name }) => name);
  const counts = [flood(outside, CAROL, ALICE), flood(inside, ALICE, CAROL), flood(inside, ALICE, BOB)];
  expect(counts).toEqual([BURST, BURST, BURST]);
});
