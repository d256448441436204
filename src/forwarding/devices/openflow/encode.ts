import { TrustplexError } from '../../../base/errors/index.js';
import { GENEVE_OPTION } from '../../packet/index.js';
import { flowKey, formatEffect, type Meter, rateOf } from '../../plan/index.js';
import { writeActions, writeInstructions } from './instructions.js';
import { writeMatch, writeRawMatch } from './match.js';
import type { FlowMod, Outgoing } from './messages.js';
import {
  ALL_BITS,
  ALL_TABLES,
  ANY,
  COOKIE,
  METER,
  MULTIPART,
  NICIRA,
  ONF,
  PORT,
  ROLES,
  TYPE,
  VERSION,
  WHOLE_FRAME,
} from './wire.js';
import { OpenFlowWriter } from './writer.js';

const FLOW_COMMAND = { add: 0, delete: 3, deleteStrict: 4 } as const;
const METER_COMMAND = { addMeter: 0, modifyMeter: 1, removeMeter: 2 } as const;
const BUNDLE_COMMAND = { openBundle: 0, commitBundle: 4, discardBundle: 6 } as const;
const ATOMIC_AND_ORDERED = 3;
/** Of the reasons for a packet-in (7.4.1), only an output action can be put behind a meter. */
const BY_ACTION = 0b010;
/** All three reasons for a port status (7.4.3). */
const EVERY_REASON = 0b111;

const MESSAGE_TYPE: Record<Outgoing['type'], number> = {
  ...TYPE,
  helloFailed: TYPE.error,
  read: TYPE.multipartRequest,
  putFlow: TYPE.flowMod,
  removeFlow: TYPE.flowMod,
  removeRawFlow: TYPE.flowMod,
  removeCookie: TYPE.flowMod,
  addMeter: TYPE.meterMod,
  modifyMeter: TYPE.meterMod,
  removeMeter: TYPE.meterMod,
  openBundle: TYPE.experimenter,
  commitBundle: TYPE.experimenter,
  discardBundle: TYPE.experimenter,
  addToBundle: TYPE.experimenter,
  optionsRequest: TYPE.experimenter,
  mapOption: TYPE.experimenter,
};

/** From the table to the match of an `ofp_flow_mod`: no timeouts, no buffer, no filter by output, no flags. */
function writeFlowCommand(writer: OpenFlowWriter, command: number, table: number, priority: number): void {
  writer.u8(table).u8(command).u32(0).u16(priority).u32(ANY).u32(ANY).u32(ANY).u32(0);
}

/** 7.3.4.1. An add replaces the flow in its place, and keeps its counters unless a flag resets them (6.4). */
function writeFlowMod(writer: OpenFlowWriter, change: FlowMod): void {
  if (change.type === 'removeCookie') {
    writeFlowCommand(writer.u64(change.cookie).u64(ALL_BITS), FLOW_COMMAND.delete, ALL_TABLES, 0);
    writeMatch(writer, {});
  } else if (change.type === 'removeRawFlow') {
    writeFlowCommand(writer.zeros(16), FLOW_COMMAND.deleteStrict, change.table, change.priority);
    writeRawMatch(writer, change.fields);
  } else {
    const { flow } = change;
    const put = change.type === 'putFlow';
    if (flow.table === ALL_TABLES) throw new RangeError(`table ${ALL_TABLES} stands for all tables`);
    writer.u64(put ? COOKIE : 0n).zeros(8);
    writeFlowCommand(writer, put ? FLOW_COMMAND.add : FLOW_COMMAND.deleteStrict, flow.table, flow.priority);
    writeMatch(writer, flow.match);
    if (put) writeInstructions(writer, flow);
  }
}

/** 7.3.4.4. With no burst size the switch chooses one, and the flag's absence records that. */
function writeMeter(writer: OpenFlowWriter, meter: Meter): void {
  const unit = 'packetsPerSecond' in meter ? METER.packets : METER.kilobits | METER.statistics;
  writer.u16(meter.burst > 0 ? unit | METER.burst : unit).u32(meter.id);
  const band = writer.begin(METER.dropBand);
  writer.u32(rateOf(meter)).u32(meter.burst).align(band).end(band);
}

function writeBody(writer: OpenFlowWriter, message: Outgoing, xid: number): void {
  switch (message.type) {
    case 'featuresRequest':
    case 'echoRequest':
    case 'barrierRequest':
      break;
    case 'hello':
      // One element, the version bitmap (7.5.1).
      writer
        .u16(1)
        .u16(8)
        .u32(1 << VERSION);
      break;
    case 'helloFailed':
      writer.u32(0).bytes(Buffer.from('OpenFlow 1.3 is required'));
      break;
    case 'echoReply':
      writer.bytes(message.data);
      break;
    case 'setConfig':
      // Open vSwitch sends nothing unasked on a service connection until this length is other than zero.
      writer.u16(0).u16(WHOLE_FRAME);
      break;
    case 'setAsync':
      // Masks for packet-in, port status and flow removal, each as master or equal and then as slave (7.3.10).
      writer.u32(BY_ACTION).u32(0).u32(EVERY_REASON).zeros(12);
      break;
    case 'read':
      writer.u16(MULTIPART[message.subject]).zeros(6);
      if (message.subject === 'meters' || message.subject === 'meterCounts') writer.u32(ANY).zeros(4);
      if (message.subject === 'flows') writeMatch(writer.u8(ALL_TABLES).zeros(3).u32(ANY).u32(ANY).zeros(20), {});
      break;
    case 'roleRequest':
      writer.u32(ROLES.indexOf(message.role)).zeros(4).u64(message.generation);
      break;
    case 'packetOut': {
      const lengthAt = writer.u32(ANY).u32(message.inPort ?? PORT.controller).length;
      const actionsAt = writer.zeros(8).length;
      writeActions(writer, message.actions);
      writer.patch16(lengthAt, writer.length - actionsAt).bytes(message.frame);
      break;
    }
    case 'addMeter':
    case 'modifyMeter':
      writeMeter(writer.u16(METER_COMMAND[message.type]), message.meter);
      break;
    case 'removeMeter':
      writer.u16(METER_COMMAND.removeMeter).u16(0).u32(message.id);
      break;
    case 'openBundle':
    case 'commitBundle':
    case 'discardBundle':
      writer.u32(ONF.experimenter).u32(ONF.bundleControl).u32(message.bundle);
      writer.u16(BUNDLE_COMMAND[message.type]).u16(ATOMIC_AND_ORDERED);
      break;
    case 'optionsRequest':
      writer.u32(NICIRA.experimenter).u32(NICIRA.optionsRequest);
      break;
    case 'mapOption':
      // The command to add, and then one mapping, to the first field.
      writer.u32(NICIRA.experimenter).u32(NICIRA.mapOption).zeros(8);
      writer.u16(GENEVE_OPTION.class).u8(GENEVE_OPTION.type).u8(GENEVE_OPTION.bytes).zeros(4);
      break;
    case 'addToBundle':
      writer.u32(ONF.experimenter).u32(ONF.bundleAdd).u32(message.bundle).u16(0).u16(ATOMIC_AND_ORDERED);
      // EXT-230 wants the inner message to have the outer one's xid.
      writeMessage(writer, message.change, xid);
      break;
    default:
      writeFlowMod(writer, message);
  }
}

/** Appends one message. If it throws, the writer holds part of the message and must be dropped. */
export function writeMessage(writer: OpenFlowWriter, message: Outgoing, xid: number): void {
  try {
    const start = writer.beginMessage(MESSAGE_TYPE[message.type], xid);
    writeBody(writer, message, xid);
    writer.end(start);
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    throw new TrustplexError(
      'invalid',
      'openflow-range',
      `OpenFlow cannot carry ${describe(message)}: ${error.message}`,
    );
  }
}

export function encode(message: Outgoing, xid: number): Buffer {
  const writer = new OpenFlowWriter();
  writeMessage(writer, message, xid);
  return writer.finish();
}

/** Names a message in an error. */
export function describe(message: Outgoing): string {
  switch (message.type) {
    case 'addToBundle':
      return describe(message.change);
    case 'putFlow':
      return `flow \`${flowKey(message.flow).trimEnd()} => ${formatEffect(message.flow)}\``;
    case 'removeFlow':
      return `the removal of flow \`${flowKey(message.flow).trimEnd()}\``;
    case 'removeRawFlow':
      return `the removal of a foreign flow from table ${message.table}`;
    case 'removeCookie':
      return `the removal of the foreign flows with cookie 0x${message.cookie.toString(16)}`;
    case 'addMeter':
    case 'modifyMeter':
      return `meter ${message.meter.id}`;
    case 'removeMeter':
      return `the removal of meter ${message.id}`;
    case 'read':
      return `the request for its ${message.subject}`;
    default:
      return `the ${message.type} message`;
  }
}
