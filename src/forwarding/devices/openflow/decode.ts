import { GENEVE_OPTION } from '../../packet/index.js';
import type { MeterCount } from '../../plan/index.js';
import type { Port } from '../device.js';
import { EXPERIMENTER_ERROR, errorName, experimenterErrorName } from './error-names.js';
import { readInstructions } from './instructions.js';
import { readMatch } from './match.js';
import type { FlowEntry, Incoming, MeterEntry } from './messages.js';
import { OpenFlowReader } from './reader.js';
import {
  HEADER_BYTES,
  METER,
  MULTIPART,
  malformed,
  NICIRA,
  ONF,
  padding,
  ROLES,
  type Role,
  TYPE,
  VERSION,
} from './wire.js';

const VERSION_BITMAP = 1;
const PORT_DELETED = 1;
const NAMES = new Map<number, string>(Object.entries(TYPE).map(([name, code]) => [code, name]));

/** A bitmap, where there is one, decides; otherwise the lower of the two versions does (6.3.1). */
function readHello(body: OpenFlowReader, version: number): Incoming {
  while (body.remaining > 0) {
    const type = body.u16();
    const length = body.u16();
    const element = body.inner('a hello element', length, 4);
    if (type === VERSION_BITMAP) return { type: 'hello', speaks13: (element.u32() & (1 << VERSION)) !== 0 };
    body.skip(Math.min(padding(length), body.remaining));
  }
  return { type: 'hello', speaks13: version >= VERSION };
}

function readError(body: OpenFlowReader): Incoming {
  const type = body.u16();
  const code = body.u16();
  const name = type === EXPERIMENTER_ERROR ? experimenterErrorName(body.u32(), code) : errorName(type, code);
  return { type: 'error', name };
}

/** 7.3.1 */
function readFeatures(body: OpenFlowReader): Incoming {
  const datapathId = body.u64();
  body.skip(5);
  const auxiliaryId = body.u8();
  body.skip(10);
  return { type: 'features', datapathId, auxiliaryId };
}

/** 7.4.1. A table-miss flow that outputs to the controller reports `OFPR_NO_MATCH`; to us it is an action too. */
function readPacketIn(body: OpenFlowReader): Incoming {
  body.skip(4);
  const totalLength = body.u16();
  // The reason: we ask only for packets that an action sends.
  body.skip(1);
  const table = body.u8();
  body.skip(8);
  const { match, tunnelSrc: remote } = readMatch(body);
  const { inPort, metadata, tunnelId = 0, authenticator } = match;
  if (inPort === undefined) throw malformed('a packetIn message names no ingress port');
  body.skip(2);
  // A copy, so that a frame that is kept does not keep all that was received with it.
  const frame = Buffer.from(body.peek());
  const wrapping = remote && authenticator ? { envelope: { remote, tunnelId, authenticator } } : {};
  const packet = { inPort, table, metadata: metadata?.value ?? 0n, frame, ...wrapping } as const;
  return { type: 'packetIn', totalLength, packet };
}

/** 7.2.1. The lowest bits of `config` and `state` are `OFPPC_PORT_DOWN` and `OFPPS_LINK_DOWN`. */
function readPort(body: OpenFlowReader): Port {
  const number = body.u32();
  body.skip(12);
  const [name = ''] = body.take(16).toString().split('\0');
  const up = ((body.u32() | body.u32()) & 1) === 0;
  body.skip(24);
  return { number, name, up };
}

/** 7.4.3 */
function readPortStatus(body: OpenFlowReader): Incoming {
  const removed = body.u8() === PORT_DELETED;
  body.skip(7);
  return { type: 'portStatus', removed, port: readPort(body) };
}

function readRole(body: OpenFlowReader): { role: Role; generation: bigint } {
  const code = body.u32();
  const role = ROLES[code];
  if (!role) throw malformed(`expected a role from 0 to ${ROLES.length - 1}, found ${code}`);
  body.skip(4);
  return { role, generation: body.u64() };
}

/** 7.3.5.2 */
function readFlow(body: OpenFlowReader): FlowEntry {
  const entry = body.inner('a flow entry', body.u16(), 2);
  const table = entry.u8();
  entry.skip(9);
  const priority = entry.u16();
  const timeouts = entry.u32();
  entry.skip(6);
  const cookie = entry.u64();
  const packets = Number(entry.u64());
  const bytes = Number(entry.u64());
  const { match, fields } = readMatch(entry);
  const effect = readInstructions(entry);
  return { table, priority, cookie, match, fields, effect: timeouts === 0 ? effect : undefined, packets, bytes };
}

/** 7.3.5.12. What came in, less what the bands dropped. */
function readMeterCount(body: OpenFlowReader): MeterCount {
  const id = body.u32();
  const entry = body.inner("a meter's statistics", body.u16(), 6);
  entry.skip(10);
  let [packets, bytes] = [entry.u64(), entry.u64()];
  entry.skip(8);
  while (entry.remaining > 0) [packets, bytes] = [packets - entry.u64(), bytes - entry.u64()];
  return { id, packets: Number(packets), bytes: Number(bytes) };
}

/** 7.3.5.13 */
function readMeter(body: OpenFlowReader): MeterEntry {
  const entry = body.inner('a meter entry', body.u16(), 2);
  const flags = entry.u16() & ~METER.statistics;
  const id = entry.u32();
  const [band, ...others] = entry.list((bands) => {
    const type = bands.u16();
    const fields = bands.inner('a meter band', bands.u16(), 4);
    return { type, rate: fields.u32(), burst: fields.u32() };
  });
  if (band?.type !== METER.dropBand || others.length > 0) return { id };
  const [unit, burst] = [flags & ~METER.burst, flags & METER.burst ? band.burst : 0];
  if (unit === METER.kilobits) return { id, meter: { id, kilobitsPerSecond: band.rate, burst } };
  return unit === METER.packets ? { id, meter: { id, packetsPerSecond: band.rate, burst } } : { id };
}

/** 7.3.5.14 */
function readMeterFeatures(body: OpenFlowReader): Incoming {
  const [most, bandTypes, capabilities] = [body.u32(), body.u32(), body.u32()];
  const wanted = METER.packets | METER.burst;
  const usable = most > 0 && (bandTypes & (1 << METER.dropBand)) !== 0 && (capabilities & wanted) === wanted;
  return { type: 'meterFeatures', usable };
}

/** 7.3.5 */
function readMultipart(body: OpenFlowReader): Incoming {
  const subject = body.u16();
  const more = (body.u16() & 1) !== 0;
  body.skip(4);
  if (subject === MULTIPART.flows) return { type: 'flows', more, flows: body.list(readFlow) };
  if (subject === MULTIPART.meters) return { type: 'meters', more, meters: body.list(readMeter) };
  if (subject === MULTIPART.meterCounts) return { type: 'meterCounts', more, counts: body.list(readMeterCount) };
  if (subject === MULTIPART.ports) return { type: 'ports', more, ports: body.list(readPort) };
  return subject === MULTIPART.meterFeatures ? readMeterFeatures(body) : { type: 'unused', code: TYPE.multipartReply };
}

function readOptions(body: OpenFlowReader): Incoming {
  body.skip(16);
  const ours = [GENEVE_OPTION.class, GENEVE_OPTION.type, GENEVE_OPTION.bytes, 0, 0].join();
  const mappings = body.list((entry) => [entry.u16(), entry.u8(), entry.u8(), entry.u16(), entry.u16()].join());
  return { type: 'options', mapped: mappings.includes(ours) };
}

/** 7.5.4 */
function readExperimenter(body: OpenFlowReader): Incoming {
  const [experimenter, subtype] = [body.u32(), body.u32()];
  if (experimenter === NICIRA.experimenter && subtype === NICIRA.optionsReply) return readOptions(body);
  const ours = experimenter === ONF.experimenter;
  if (ours && subtype === ONF.roleStatus) return { type: 'roleStatus', ...readRole(body) };
  return ours && subtype === ONF.bundleControl ? { type: 'bundleReply' } : { type: 'unused', code: TYPE.experimenter };
}

/** Decodes one whole message. Whatever the bytes are, it throws only a TrustplexError. */
export function decode(frame: Buffer): Incoming {
  const header = new OpenFlowReader(frame, 'the header');
  const [version, code, length] = [header.u8(), header.u8(), header.u16()];
  header.skip(4);
  if (length !== frame.length) throw malformed(`the header claims ${length} bytes, found ${frame.length}`);
  const body = new OpenFlowReader(frame, `a message of type ${NAMES.get(code) ?? code}`, HEADER_BYTES);
  if (code === TYPE.hello) return readHello(body, version);
  // A switch that refuses our hello says so in a version of its own.
  if (code === TYPE.error) return readError(body);
  if (version !== VERSION) throw malformed(`expected version ${VERSION}, found ${version}`);
  switch (code) {
    case TYPE.echoRequest:
      return { type: 'echoRequest', data: body.peek() };
    case TYPE.echoReply:
      return { type: 'echoReply' };
    case TYPE.experimenter:
      return readExperimenter(body);
    case TYPE.featuresReply:
      return readFeatures(body);
    case TYPE.packetIn:
      return readPacketIn(body);
    case TYPE.portStatus:
      return readPortStatus(body);
    case TYPE.multipartReply:
      return readMultipart(body);
    case TYPE.barrierReply:
      return { type: 'barrierReply' };
    case TYPE.roleReply:
      return { type: 'roleReply', ...readRole(body) };
    default:
      if (code > TYPE.meterMod) throw malformed(`there is no message type ${code}`);
      return { type: 'unused', code };
  }
}
