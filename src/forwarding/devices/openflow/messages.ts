import type { Action, Flow, Match, Meter, MeterCount } from '../../plan/index.js';
import type { PacketIn, Port } from '../device.js';
import type { Effect } from './instructions.js';
import type { Role } from './wire.js';

/** A flow as a switch reports it, which anyone may have put there. */
export interface FlowEntry {
  readonly table: number;
  readonly priority: number;
  readonly cookie: bigint;
  readonly match: Match;
  /** Present when `match` is not the whole of it: the fields, as the switch spelt them. */
  readonly fields?: Buffer;
  /** Absent when a plan cannot express what the flow does, which includes expiring. */
  readonly effect?: Effect;
  readonly packets: number;
  readonly bytes: number;
}

export interface MeterEntry {
  readonly id: number;
  /** Absent when a plan cannot express it. */
  readonly meter?: Meter;
}

/** A message from a switch. `more` says that another part of the same reply follows. */
export type Incoming =
  | { readonly type: 'hello'; readonly speaks13: boolean }
  | { readonly type: 'error'; readonly name: string }
  | { readonly type: 'echoRequest'; readonly data: Buffer }
  | { readonly type: 'echoReply' }
  | { readonly type: 'features'; readonly datapathId: bigint; readonly auxiliaryId: number }
  | { readonly type: 'packetIn'; readonly packet: PacketIn; readonly totalLength: number }
  | { readonly type: 'portStatus'; readonly removed: boolean; readonly port: Port }
  | { readonly type: 'barrierReply' }
  | { readonly type: 'bundleReply' }
  | { readonly type: 'roleReply'; readonly role: Role; readonly generation: bigint }
  | { readonly type: 'roleStatus'; readonly role: Role; readonly generation: bigint }
  | { readonly type: 'flows'; readonly more: boolean; readonly flows: readonly FlowEntry[] }
  | { readonly type: 'meters'; readonly more: boolean; readonly meters: readonly MeterEntry[] }
  | { readonly type: 'meterCounts'; readonly more: boolean; readonly counts: readonly MeterCount[] }
  | { readonly type: 'ports'; readonly more: boolean; readonly ports: readonly Port[] }
  /** `usable` if it has meters that count packets and drop, with a burst size. */
  | { readonly type: 'meterFeatures'; readonly usable: boolean }
  /** `mapped` if the switch's first tunnel field is our Geneve option. */
  | { readonly type: 'options'; readonly mapped: boolean }
  | { readonly type: 'unused'; readonly code: number };

/** A change to a flow table, which a bundle can hold. */
export type FlowMod =
  | { readonly type: 'putFlow' | 'removeFlow'; readonly flow: Flow }
  | { readonly type: 'removeRawFlow'; readonly table: number; readonly priority: number; readonly fields: Buffer }
  | { readonly type: 'removeCookie'; readonly cookie: bigint };

/** A message to a switch. */
export type Outgoing =
  | FlowMod
  | { readonly type: 'hello' | 'helloFailed' | 'featuresRequest' | 'setConfig' | 'setAsync' }
  | { readonly type: 'echoRequest' | 'barrierRequest' | 'optionsRequest' | 'mapOption' }
  | { readonly type: 'echoReply'; readonly data: Buffer }
  | { readonly type: 'read'; readonly subject: 'flows' | 'meters' | 'meterCounts' | 'meterFeatures' | 'ports' }
  | { readonly type: 'roleRequest'; readonly role: Role; readonly generation: bigint }
  | {
      readonly type: 'packetOut';
      readonly frame: Buffer;
      readonly actions: readonly Action[];
      readonly inPort?: number;
    }
  | { readonly type: 'addMeter' | 'modifyMeter'; readonly meter: Meter }
  | { readonly type: 'removeMeter'; readonly id: number }
  | { readonly type: 'openBundle' | 'commitBundle' | 'discardBundle'; readonly bundle: number }
  | { readonly type: 'addToBundle'; readonly bundle: number; readonly change: FlowMod };
