import { describe, expect, it } from 'vitest';
import { parseAddress } from '../../../src/base/net/index.js';
import { POP_TABLE } from '../../../src/features/experiments/core/pipeline.js';
import { ETH_TYPE, writeFrame, writeIp } from '../../../src/forwarding/packet/index.js';
import { BURST, FLOOD, overhear } from '../../support/flood.js';
import { needs } from '../../support/needs.js';
import { MINE, PLATFORM, platformOf, THEIRS } from './rig.js';

const [HERE, THERE] = ['10.100.1.5', '203.0.113.9'];
const BOTH_WAYS = [
  { from: 'Routed', src: HERE, dst: THERE, expect: 'East One' },
  { from: 'One', src: THERE, dst: HERE, expect: 'East Routed' },
];
const SCENARIO = {
  pops: { East: { neighbors: { One: { asn: 65001, routes: ['203.0.113.0/24'] } } } },
  steps: [{ do: [...PLATFORM.steps[0].do, { announce: { by: 'Routed', prefix: MINE } }], probes: BOTH_WAYS }],
};

describe.each([
  ['memory', []],
  ['ovs', ['root', 'ovs-vswitchd', 'bird', 'nft', 'tcpdump', 'ethtool', 'openvpn']],
])('a PoP on %s', (dataplane, wanted) => {
  needs(...wanted);

  it('serves on with a full route table, says what it lacks, and takes that up when there is room', async () => {
    const { lab, as, step, post } = await platformOf(SCENARIO, dataplane);
    const device = lab.testbed.switches.get('East');
    const limit = (entries) =>
      dataplane === 'memory'
        ? device.flowLimits.set(POP_TABLE.route, entries)
        : device.vsctl([
            '--',
            '--id=@t',
            'create',
            'Flow_Table',
            `flow_limit=${entries}`,
            '--',
            'set',
            'Bridge',
            'pop',
            `flow_tables:${POP_TABLE.route}=@t`,
          ]);
    const warnings = async () => (await as('East').call('GET /v1/status')).warnings;
    const toPosted = (expected) => ({ from: 'One', src: THERE, dst: '10.100.2.5', expect: expected });
    await limit(1);
    await post({ prefix: THEIRS });
    await step({ probes: [...BOTH_WAYS, toPosted('drop')] });
    expect(await warnings()).toEqual([expect.stringMatching(/^the PoP's switch lacks 1 of .* table 4 .*is full$/)]);
    await limit(1000);
    await expect.poll(warnings).toEqual([]);
    await step({ probes: [...BOTH_WAYS, toPosted('East Posted')] });
  });
});

it('a PoP meters the packets whose TTL ends by the link that they come in on', async () => {
  const { lab } = await platformOf(SCENARIO);
  const device = lab.testbed.switches.get('East');
  const heard = overhear(device);
  const flood = (src, dst, goto) => {
    const { match } = device
      .counters()
      .find(({ flow, packets }) => flow.table === 0 && flow.goto === goto && packets > 0).flow;
    const payload = writeIp({
      src: parseAddress(src),
      dst: parseAddress(dst),
      protocol: 17,
      ttl: 1,
      payload: Buffer.alloc(8),
    });
    const frame = writeFrame({ dst: match.ethDst, src: match.ethSrc ?? 2, ethType: ETH_TYPE[4], payload });
    for (let at = 0; at < FLOOD; at++) device.send(frame, [{ type: 'output', port: 'pipeline' }], match.inPort);
    return heard();
  };
  expect([flood(HERE, THERE, POP_TABLE.source), flood(THERE, HERE, POP_TABLE.exitLimit)]).toEqual([BURST, BURST]);
});
