import { Prefix } from '../../../base/net/index.js';
import type { Action, Flow, OutputPort } from '../../plan/index.js';
import { FIELD, masked, taggedWith, VLAN_PRESENT } from './match.js';
import type { OpenFlowReader } from './reader.js';
import { NICIRA, PORT, WHOLE_FRAME } from './wire.js';
import type { OpenFlowWriter } from './writer.js';

/** `ofp_instruction_type` (7.2.4). */
const INSTRUCTION = { goto: 1, writeMetadata: 2, applyActions: 4, meter: 6 } as const;
/** `ofp_action_type` (7.2.5). */
const ACTION = { output: 0, pushVlan: 17, popVlan: 18, decrementTtl: 24, setField: 25, experimenter: 0xffff } as const;
const VLAN_ETH_TYPE = 0x8100;
/** Where the plan's `TOO_LONG` is. */
const TOO_LONG_BIT = 63;
const NAMED_PORTS = ['controller', 'ingress', 'pipeline'] as const;

/** What a flow does. */
export type Effect = Pick<Flow, 'meter' | 'actions' | 'writeMetadata' | 'goto'>;

function writeAction(writer: OpenFlowWriter, action: Action): void {
  let start: number;
  switch (action.type) {
    case 'output':
      start = writer.begin(ACTION.output);
      writer.u32(typeof action.port === 'number' ? action.port : PORT[action.port]);
      writer.u16(action.port === 'controller' ? WHOLE_FRAME : 0);
      break;
    case 'setEthSrc':
    case 'setEthDst':
      start = writer.begin(ACTION.setField);
      writer.u32(action.type === 'setEthSrc' ? FIELD.ethSrc : FIELD.ethDst).u48(action.mac);
      break;
    case 'pushVlan':
      // A push carries no id, so a second action sets it.
      start = writer.begin(ACTION.pushVlan);
      writer.u16(VLAN_ETH_TYPE).align(start).end(start);
      start = writer.begin(ACTION.setField);
      writer.u32(FIELD.vlan).u16(taggedWith(action.vlan));
      break;
    case 'setEnvelope': {
      const { remote, tunnelId, authenticator } = action.envelope;
      start = writer.begin(ACTION.setField);
      writer.u32(FIELD.tunnelDst).bytes(remote.bytes()).align(start).end(start);
      start = writer.begin(ACTION.setField);
      writer.u32(FIELD.tunnelId).u64(BigInt(tunnelId)).align(start).end(start);
      start = writer.begin(ACTION.setField);
      writer.u32(FIELD.authenticator).bytes(Buffer.from(authenticator, 'hex'));
      break;
    }
    case 'checkLength':
      start = writer.begin(ACTION.experimenter);
      writer.u32(NICIRA.experimenter).u16(NICIRA.checkLength).u16(action.bytes).u16(TOO_LONG_BIT);
      writer.u32(FIELD.metadata).zeros(6);
      break;
    default:
      start = writer.begin(ACTION[action.type]);
  }
  writer.align(start).end(start);
}

export function writeActions(writer: OpenFlowWriter, actions: readonly Action[]): void {
  for (const action of actions) writeAction(writer, action);
}

/** Writes the instructions in the order in which a switch runs them (5.9). */
export function writeInstructions(writer: OpenFlowWriter, effect: Effect): void {
  if (effect.meter !== undefined) {
    const start = writer.begin(INSTRUCTION.meter);
    writer.u32(effect.meter).end(start);
  }
  if (effect.actions?.length) {
    const start = writer.begin(INSTRUCTION.applyActions);
    writeActions(writer.align(start), effect.actions);
    writer.end(start);
  }
  if (effect.writeMetadata) {
    const start = writer.begin(INSTRUCTION.writeMetadata);
    writer.align(start).u64(effect.writeMetadata.value).u64(effect.writeMetadata.mask).end(start);
  }
  if (effect.goto !== undefined) {
    const start = writer.begin(INSTRUCTION.goto);
    writer.u8(effect.goto).align(start).end(start);
  }
}

interface Element {
  readonly type: number;
  readonly body: OpenFlowReader;
}

function readElement(reader: OpenFlowReader, what: string): Element {
  return { type: reader.u16(), body: reader.inner(what, reader.u16(), 4) };
}

function readOutput(body: OpenFlowReader): Action | undefined {
  const number = body.u32();
  const port: OutputPort = NAMED_PORTS.find((name) => PORT[name] === number) ?? number;
  return port === 'controller' && body.u16() !== WHOLE_FRAME ? undefined : { type: 'output', port };
}

/** The value that the next action gives to a field. Open vSwitch reports an option as loaded under a full mask. */
function readSetting(following: OpenFlowReader, field: number): Buffer | undefined {
  if (following.remaining === 0) return undefined;
  const { type, body } = readElement(following, 'an action');
  const loads = type === ACTION.experimenter && body.u32() === NICIRA.experimenter && body.u16() === NICIRA.load;
  const header = loads || type === ACTION.setField ? body.u32() : undefined;
  if (header !== field && header !== masked(field)) return undefined;
  const value = body.take(field & 0xff);
  return header === field || body.take(value.length).every((byte) => byte === 0xff) ? value : undefined;
}

function readEnvelope(body: OpenFlowReader, following: OpenFlowReader): Action | undefined {
  const remote = Prefix.read(4, body.take(4));
  const id = readSetting(following, FIELD.tunnelId);
  const authenticator = readSetting(following, FIELD.authenticator)?.toString('hex');
  if (!id || !authenticator) return undefined;
  return { type: 'setEnvelope', envelope: { remote, tunnelId: Number(id.readBigUInt64BE()), authenticator } };
}

function readCheckLength(body: OpenFlowReader): Action | undefined {
  if (body.u32() !== NICIRA.experimenter || body.u16() !== NICIRA.checkLength) return undefined;
  const bytes = body.u16();
  return body.u16() === TOO_LONG_BIT && body.u32() === FIELD.metadata ? { type: 'checkLength', bytes } : undefined;
}

function readSetField(body: OpenFlowReader, following: OpenFlowReader): Action | undefined {
  const header = body.u32();
  if (header === FIELD.tunnelDst) return readEnvelope(body, following);
  if (header !== FIELD.ethSrc && header !== FIELD.ethDst) return undefined;
  return { type: header === FIELD.ethSrc ? 'setEthSrc' : 'setEthDst', mac: body.u48() };
}

function readPushVlan(body: OpenFlowReader, following: OpenFlowReader): Action | undefined {
  if (body.u16() !== VLAN_ETH_TYPE || following.remaining === 0) return undefined;
  const next = readElement(following, 'an action');
  if (next.type !== ACTION.setField || next.body.u32() !== FIELD.vlan) return undefined;
  return { type: 'pushVlan', vlan: next.body.u16() % VLAN_PRESENT };
}

function readAction(reader: OpenFlowReader): Action | undefined {
  const { type, body } = readElement(reader, 'an action');
  if (type === ACTION.output) return readOutput(body);
  if (type === ACTION.setField) return readSetField(body, reader);
  if (type === ACTION.experimenter) return readCheckLength(body);
  if (type === ACTION.pushVlan) return readPushVlan(body, reader);
  if (type === ACTION.popVlan) return { type: 'popVlan' };
  return type === ACTION.decrementTtl ? { type: 'decrementTtl' } : undefined;
}

/** Reads instructions to the end of `reader`. Returns nothing if a plan cannot express them. */
export function readInstructions(reader: OpenFlowReader): Effect | undefined {
  const effect: { -readonly [Part in keyof Effect]: Effect[Part] } = {};
  let expressible = true;
  while (reader.remaining > 0) {
    const { type, body } = readElement(reader, 'an instruction');
    if (type === INSTRUCTION.meter) effect.meter = body.u32();
    else if (type === INSTRUCTION.goto) effect.goto = body.u8();
    else if (type === INSTRUCTION.writeMetadata) {
      body.skip(4);
      effect.writeMetadata = { value: body.u64(), mask: body.u64() };
    } else if (type === INSTRUCTION.applyActions && !effect.actions) {
      body.skip(4);
      const actions = body.list(readAction);
      if (actions.every((action) => action !== undefined)) effect.actions = actions;
      else expressible = false;
    } else expressible = false;
  }
  return expressible ? effect : undefined;
}
