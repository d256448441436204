import { randomBytes } from 'node:crypto';
import { EventEmitter, once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, onTestFinished } from 'vitest';
import { Prefix } from '../../../../src/base/net/index.js';
import { OpenFlowDevice, runProgram } from '../../../../src/forwarding/devices/index.js';
import { flowKey, formatEffect } from '../../../../src/forwarding/plan/index.js';
import { PrivateOvs } from '../../../../src/tools/lab/ovs/private-ovs.js';
import { needs } from '../../../support/needs.js';

export const OVS_NEEDS = ['root', 'ip', 'ethtool', 'ovs-vswitchd', 'ovsdb-server', 'ovs-vsctl', 'ovs-ofctl'];

export const uniqueName = () => `tpxt${randomBytes(4).toString('hex')}`;

/** Call inside a `describe`: one Open vSwitch for its tests, which each take fresh bridges. */
export function sharedOvs() {
  const rig = {
    ovs: undefined,
    async bridge() {
      const name = uniqueName();
      await rig.ovs.addBridges([name]);
      onTestFinished(() => rig.ovs.vsctl(['del-br', name]));
      return name;
    },
    ofctl: (...args) => rig.ovs.ofctl(['-O', 'OpenFlow13', ...args]),
    dump: async (bridge) => (await rig.ofctl('--no-stats', 'dump-flows', bridge)).split('\n').filter(Boolean),
    ip: (...args) => runProgram('ip', args, { namespace: rig.ovs.namespace }),
  };
  if (!needs(...OVS_NEEDS)) return rig;
  let folder: string;
  beforeAll(async () => {
    folder = mkdtempSync(join(tmpdir(), 'trustplex-test-'));
    rig.ovs = await PrivateOvs.start({ namespace: uniqueName(), folder });
  });
  afterAll(async () => {
    await rig.ovs?.stop();
    rmSync(folder, { recursive: true, force: true });
  });
  return rig;
}

/** Opens a device for the running test. `next` takes the oldest event of a type that was not taken before. */
export function watch(options) {
  const device = new OpenFlowDevice(options);
  const events = [];
  const taken = new Set();
  const arrivals = new EventEmitter();
  device.open((event) => {
    events.push(event);
    arrivals.emit('event');
  });
  onTestFinished(() => device.close());
  const next = async (type, test = (_event) => true) => {
    for (;;) {
      const event = events.find((each) => each.type === type && !taken.has(each) && test(each));
      if (event) return taken.add(event) && event;
      await once(arrivals, 'event');
    }
  };
  return { device, events, next, types: () => events.map(({ type }) => type) };
}

export async function connected(address, options = {}) {
  const watched = watch({ target: { connect: address }, ...options });
  return { ...watched, ports: (await watched.next('connected')).ports };
}

function eachFrame(socket, take) {
  let bytes = Buffer.alloc(0);
  socket.on('data', (data) => {
    bytes = Buffer.concat([bytes, data]);
    while (bytes.length >= 8 && bytes.length >= bytes.readUInt16BE(2)) {
      const frame = bytes.subarray(0, bytes.readUInt16BE(2));
      bytes = bytes.subarray(frame.length);
      take(frame);
    }
  });
}

/**
 * Stands on loopback between a device and a bridge, so that a test can watch the messages or play a worse switch.
 * `toSwitch` and `toDevice` return the frame to pass on, or nothing.
 */
export async function relay(bridgeAddress) {
  const sockets = [];
  const state = {
    address: '',
    sent: [],
    toSwitch: (frame) => frame,
    toDevice: (frame) => frame,
    inject: (bytes) => sockets.at(-1).write(bytes),
    cut: () => sockets.at(-1).destroy(),
  };
  const server = createServer({ noDelay: true }, (device) => {
    const bridge = connect(bridgeAddress.slice('unix:'.length));
    sockets.push(bridge, device);
    const pass = (to, frame) => frame && to.write(frame);
    eachFrame(device, (frame) => state.sent.push(frame) && pass(bridge, state.toSwitch(frame)));
    eachFrame(bridge, (frame) => pass(device, state.toDevice(frame)));
    device.on('error', () => {}).on('close', () => bridge.destroy());
    bridge.on('error', () => {}).on('close', () => device.destroy());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  state.address = `tcp:127.0.0.1:${server.address().port}`;
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return state;
}

export const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');

/** The error message with which a switch would answer `request`. */
export const errorFor = (request, typeAndCode) =>
  Buffer.concat([hex('0401000c'), request.subarray(4, 8), hex(typeAndCode)]);

export const spell = (flows) => flows.map((flow) => `${flowKey(flow)} ${formatEffect(flow)}`).sort();

export const change = (parts) => ({ putFlows: [], removeFlows: [], putMeters: [], removeMeters: [], ...parts });

export const output = (port) => ({ type: 'output', port });

export const routes = (count) =>
  Array.from({ length: count }, (_, index) => ({
    table: 1,
    priority: 24,
    match: { ethType: 0x800, dst: new Prefix(4, 24, 0x0a000000 + (index << 8)) },
    actions: [output(1 + (index % 7))],
  }));

/** A UDP packet from 10.0.0.1 to 10.0.0.2. */
export function udpFrame(ttl = 64, payloadBytes = 18) {
  const headers = '020000000002 020000000001 0800 4500 0000 0000 0000 0011 0000 0a000001 0a000002 0001 0002 0000 0000';
  const frame = Buffer.concat([hex(headers), Buffer.alloc(payloadBytes, 7)]);
  frame.writeUInt16BE(28 + payloadBytes, 16);
  frame.writeUInt16BE(8 + payloadBytes, 38);
  frame[22] = ttl;
  return frame;
}
