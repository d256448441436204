import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { parsePrefix } from '../../../../src/base/net/index.js';
import { runProgram } from '../../../../src/forwarding/devices/index.js';
import { decode } from '../../../../src/forwarding/devices/openflow/decode.js';
import { encode } from '../../../../src/forwarding/devices/openflow/encode.js';
import { needs } from '../../../support/needs.js';
import { scratch } from '../../../support/scratch.js';
import { hex, output, udpFrame } from './rig.js';

const flow = {
  table: 2,
  priority: 77,
  match: {
    inPort: 3,
    metadata: { value: 0x10n, mask: 0xf0n },
    ethDst: 0x020000000001,
    vlan: 5,
    ethType: 0x86dd,
    ipProto: 58,
    src: parsePrefix('2001:db8::/33'),
    dst: parsePrefix('2001:db8::1/128'),
    icmp6Type: 135,
  },
  meter: 4,
  actions: [
    { type: 'popVlan' },
    { type: 'decrementTtl' },
    { type: 'setEthSrc', mac: 0x0a0000000001 },
    { type: 'setEthDst', mac: 0x0a0000000002 },
    { type: 'pushVlan', vlan: 9 },
    output(8),
    output('ingress'),
    output('controller'),
  ],
  writeMetadata: { value: 1n, mask: 3n },
  goto: 3,
};
const MATCH =
  'priority=77,icmp6,metadata=0x10/0xf0,in_port=3,dl_vlan=5,dl_dst=02:00:00:00:00:01,' +
  'ipv6_src=2001:db8::/33,ipv6_dst=2001:db8::1,icmp_type=135';
const ADD =
  `ADD table:2 ${MATCH} cookie:0x747078 actions=meter:4,pop_vlan,dec_ttl,set_field:0a:00:00:00:00:01->eth_src,` +
  'set_field:0a:00:00:00:00:02->eth_dst,push_vlan:0x8100,set_field:4105->vlan_vid,output:8,IN_PORT,' +
  'CONTROLLER:65535,write_metadata:0x1/0x3,goto_table:3';

describe('as ovs-ofctl reads it', () => {
  needs('ovs-ofctl');

  async function judge(bytes) {
    const file = join(scratch(), 'messages');
    writeFileSync(file, bytes);
    const text = await runProgram('ovs-ofctl', ['ofp-parse', file]);
    return text.replaceAll(' (OF1.3) (xid=0x7)', '').replace(/\s+/g, ' ').trim();
  }

  it.each([
    [{ type: 'hello' }, 'OFPT_HELLO: version bitmap: 0x04'],
    [{ type: 'helloFailed' }, 'OFPT_ERROR: OFPHFC_INCOMPATIBLE OpenFlow 1.3 is required'],
    [{ type: 'featuresRequest' }, 'OFPT_FEATURES_REQUEST:'],
    [{ type: 'barrierRequest' }, 'OFPT_BARRIER_REQUEST:'],
    [{ type: 'echoRequest' }, 'OFPT_ECHO_REQUEST: 0 bytes of payload'],
    [{ type: 'echoReply', data: hex('6869') }, 'OFPT_ECHO_REPLY: 2 bytes of payload 00000000 68 69 |hi |'],
    [{ type: 'setConfig' }, 'OFPT_SET_CONFIG: frags=normal miss_send_len=65535'],
    [{ type: 'setAsync' }, /primary: PACKET_IN: action PORT_STATUS: add delete modify FLOW/],
    [{ type: 'read', subject: 'flows' }, 'OFPST_FLOW request:'],
    [{ type: 'read', subject: 'meters' }, 'OFPST_METER_CONFIG request: meter=all'],
    [{ type: 'read', subject: 'meterFeatures' }, 'OFPST_METER_FEATURES request:'],
    [{ type: 'read', subject: 'ports' }, 'OFPST_PORT_DESC request: port=ANY'],
    [{ type: 'roleRequest', role: 'master', generation: 9n }, 'OFPT_ROLE_REQUEST: role=primary generation_id=9'],
    [{ type: 'putFlow', flow }, `OFPT_FLOW_MOD: ${ADD}`],
    [{ type: 'removeFlow', flow }, `OFPT_FLOW_MOD: DEL_STRICT table:2 ${MATCH} actions=drop`],
    [{ type: 'removeCookie', cookie: 5n }, /DEL table:255 priority=0 cookie:0x5\/0xffffffffffffffff actions=drop/],
    [
      { type: 'removeRawFlow', table: 1, priority: 2, fields: hex('80000806 020000000009') },
      'OFPT_FLOW_MOD: DEL_STRICT table:1 priority=2,dl_src=02:00:00:00:00:09 actions=drop',
    ],
    [
      { type: 'addMeter', meter: { id: 4, packetsPerSecond: 50, burst: 6 } },
      'OFPT_METER_MOD: ADD meter=4 pktps burst bands= type=drop rate=50 burst_size=6',
    ],
    [
      { type: 'modifyMeter', meter: { id: 4, packetsPerSecond: 50, burst: 0 } },
      'OFPT_METER_MOD: MOD meter=4 pktps bands= type=drop rate=50',
    ],
    [{ type: 'removeMeter', id: 4 }, 'OFPT_METER_MOD: DEL meter=4 bands='],
    [{ type: 'openBundle', bundle: 1 }, 'ONFT_BUNDLE_CONTROL: bundle_id=0x1 type=OPEN_REQUEST flags=atomic ordered'],
    [{ type: 'commitBundle', bundle: 1 }, /type=COMMIT_REQUEST flags=atomic ordered/],
    [{ type: 'discardBundle', bundle: 1 }, /type=DISCARD_REQUEST/],
    [
      { type: 'addToBundle', bundle: 1, change: { type: 'putFlow', flow } },
      `ONFT_BUNDLE_ADD_MESSAGE: bundle_id=0x1 flags=atomic ordered OFPT_FLOW_MOD: ${ADD}`,
    ],
    [
      { type: 'packetOut', frame: udpFrame(), actions: [output('pipeline')], inPort: 2 },
      /^OFPT_PACKET_OUT: in_port=2 actions=TABLE data_len=60 udp,.*nw_dst=10.0.0.2/,
    ],
    [{ type: 'packetOut', frame: udpFrame(), actions: [output(1)] }, /in_port=CONTROLLER actions=output:1 /],
  ])('message %# is right', async (message, expected) => {
    const text = await judge(encode(message, 7));
    expect(text).toEqual(typeof expected === 'string' ? expected : expect.stringMatching(expected));
  });

  it('errors have the names that we give them', async () => {
    const bodies = ['0001000a', '0002000a', '00030002', '00040009', '00050001', '000b0000', '000c000a'];
    const errors = [...bodies, 'ffff0909 4f4e4600', 'ffff090b 4f4e4600'].map((body) => {
      const bytes = hex(`04010000 00000007 ${body}`);
      return bytes.writeUInt16BE(bytes.length, 2) && bytes;
    });
    const names = [...(await judge(Buffer.concat(errors))).matchAll(/OFPT_ERROR: (\w+)/g)].map(([, name]) => name);
    // Open vSwitch has a word of its own for a slave.
    const theirs = names.map((name) => name.replace('SECONDARY', 'SLAVE'));
    expect(errors.map((bytes) => decode(bytes).name)).toEqual(theirs);
  });
});

describe('the encoder', () => {
  it.each([
    [{ priority: 65536 }],
    [{ table: 255 }],
    [{ match: { vlan: 4096 } }],
    [{ match: { inPort: Number.NaN } }],
    [{ actions: [{ type: 'pushVlan', vlan: -1 }] }],
    [{ actions: Array(5000).fill(output(1)) }],
  ])('refuses value %#, which does not fit', (fault) => {
    expect(() => encode({ type: 'putFlow', flow: { ...flow, ...fault } }, 1)).toThrow('OpenFlow cannot carry flow `');
  });
});
