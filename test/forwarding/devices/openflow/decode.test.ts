import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { TrustplexError } from '../../../../src/base/errors/index.js';
import { decode } from '../../../../src/forwarding/devices/openflow/decode.js';
import { readInstructions } from '../../../../src/forwarding/devices/openflow/instructions.js';
import { readMatch } from '../../../../src/forwarding/devices/openflow/match.js';
import { OpenFlowReader } from '../../../../src/forwarding/devices/openflow/reader.js';
import { formatMatch } from '../../../../src/forwarding/plan/index.js';
import { needs, SHARED } from '../../../support/needs.js';
import { hex } from './rig.js';

describe('the sample messages', () => {
  needs('shared/data/openflow13');
  const folder = join(SHARED, 'data/openflow13');
  const sample = (name) => readFileSync(join(folder, `${name}.packet`));
  const samples = () => readdirSync(folder).map((name) => readFileSync(join(folder, name)));

  it('all decode', () => {
    const types = samples().map((bytes) => decode(bytes).type);
    expect(types.length).toBeGreaterThan(80);
    expect(new Set(types).size).toBe(15);
  });

  it.each([
    ['libofproto-OFP13-hello', { type: 'hello', speaks13: true }],
    ['4-10-ofp_hello', { type: 'hello', speaks13: false }],
    ['4-13-ofp_echo_request', { type: 'echoRequest', data: Buffer.from('hoge') }],
    ['4-15-ofp_error_msg', { type: 'error', name: 'OFPBAC_UNSUPPORTED_ORDER' }],
    ['libofproto-OFP13-error_msg', { type: 'error', name: 'OFPBMC_BAD_FIELD' }],
    ['4-41-ofp_error_msg_experimenter', { type: 'error', name: 'error 60000 of experimenter 0xf423f' }],
    ['4-16-ofp_experimenter', { type: 'unused', code: 4 }],
    ['4-6-ofp_features_reply', { type: 'features', datapathId: 0x8606e7f74e7n, auxiliaryId: 99 }],
    ['4-20-ofp_role_reply', { type: 'roleReply', role: 'slave', generation: 17294086455919964160n }],
    ['libofproto-OFP13-port_status', { removed: false, port: { number: 1, name: 'eth0', up: true } }],
    ['4-54-ofp_port_desc_reply', { more: false, ports: [{ number: 7 }, { number: 6, name: 'Port6', up: true }] }],
    ['4-48-ofp_meter_config_reply', { meters: [{ id: 100, meter: { id: 100, packetsPerSecond: 1000, burst: 10 } }] }],
    ['4-52-ofp_meter_features_reply', { type: 'meterFeatures', usable: true }],
    ['4-4-ofp_packet_in', { totalLength: 42, packet: { inPort: 6, table: 1, metadata: 0n } }],
    ['4-59-ofp_packet_in', { packet: { inPort: 0x05060708, table: 200, metadata: 0x01020304050607n } }],
    ['libofproto-OFP13-packet_in', { totalLength: 1000, packet: { inPort: 43981, table: 100 } }],
  ])('%s has its fields', (name, fields) => {
    expect(decode(sample(name))).toMatchObject(fields);
  });

  it('finds the frame behind a match with fields that we do not use', () => {
    const { frame } = decode(sample('4-4-ofp_packet_in')).packet;
    expect(frame).toHaveLength(42);
    expect(frame.subarray(0, 14)).toEqual(hex('ffffffffffff f20ba47df8ea 0806'));
  });

  it('marks the matches and instructions that a plan cannot express', () => {
    const [drop, arp, bySource, elaborate] = decode(sample('4-12-ofp_flow_stats_reply')).flows;
    expect(drop).toMatchObject({ table: 0, priority: 65535, fields: undefined, effect: {} });
    expect(arp).toMatchObject({ match: { ethType: 0x806 }, effect: { actions: [{ port: 0xfffffffa }] } });
    expect(bySource).toMatchObject({ priority: 123, packets: 3, bytes: 238, effect: { goto: 1 } });
    expect(bySource).toMatchObject({ fields: undefined, match: { inPort: 6, ethSrc: 0xf20ba47df8ea } });
    expect(elaborate.effect).toBeUndefined();
  });

  it('steps over vendor fields and actions', () => {
    const reader = new OpenFlowReader(sample('libofproto-OFP13-flow_mod'), 'a flow', 48);
    const { match, fields } = readMatch(reader);
    expect(formatMatch(match)).toBe(
      'inPort=43981,ethDst=aa:bb:cc:99:88:77,vlan=999,ethType=0x800,dst=192.168.2.1/32,tunnelId=50000',
    );
    expect(fields).toBeDefined();
    expect(readInstructions(reader)).toBeUndefined();
    expect(reader.remaining).toBe(0);
  });

  it('throws only typed errors, however a message is damaged', () => {
    const used = samples().filter((bytes) => decode(bytes).type !== 'unused');
    const edits = fc.array(fc.tuple(fc.nat(), fc.oneof(fc.nat(255), fc.constantFrom(0, 255))), { maxLength: 4 });
    const outcomes = new Set();
    const damage = fc.property(
      fc.constantFrom(...used),
      edits,
      fc.option(fc.nat(), { freq: 2 }),
      (whole, list, cut) => {
        const bytes = Buffer.from(whole.subarray(0, cut === null ? undefined : cut % whole.length));
        // A true length lets the damage reach past the first check.
        if (bytes.length >= 4) bytes.writeUInt16BE(bytes.length, 2);
        for (const [at, value] of list) bytes[at % bytes.length] = value;
        try {
          decode(bytes);
          outcomes.add('decoded');
        } catch (error) {
          if (!(error instanceof TrustplexError)) throw error;
          outcomes.add(error.code);
        }
      },
    );
    fc.assert(damage, { seed: 13, numRuns: 30_000 });
    expect(outcomes).toEqual(new Set(['decoded', 'openflow-malformed']));
  });
});

describe('the decoder', () => {
  it.each([
    ['0403', 'the header is cut short'],
    ['04030009 00000000', 'the header claims 9 bytes, found 8'],
    ['01030008 00000000', 'expected version 4, found 1'],
    ['04630008 00000000', 'there is no message type 99'],
    ['0400000c 00000000 00020000', 'a hello element claims 0 bytes'],
    ['04130012 00000000 0001 0000 00000000 0000', 'a flow entry claims 0 bytes'],
    ['04190018 00000000 00000009 00000000 0000000000000000', 'expected a role from 0 to 3, found 9'],
  ])('names what is wrong with %s', (bytes, cause) => {
    expect(() => decode(hex(bytes))).toThrow(cause);
  });

  it('goes by the version of a hello that has no bitmap', () => {
    expect(['01', '04', '06'].map((v) => decode(hex(`${v}000008 00000000`)).speaks13)).toEqual([false, true, true]);
  });

  it.each([
    ['0001 0010 80001908 0a000000 ff00ff00'],
    [`0001 0028 80003720 ${'00'.repeat(16)} ffff0000 ffff0000 00000000 00000000`],
  ])('does not take a mask with holes for a prefix', (bytes) => {
    expect(readMatch(new OpenFlowReader(hex(bytes), 'a match'))).toEqual({ match: {}, fields: hex(bytes).subarray(4) });
  });
});
