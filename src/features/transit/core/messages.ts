import { Prefix } from '../../../base/net/index.js';
import { readFrame, writeFrame } from '../../../forwarding/packet/index.js';
import { sha256 } from '../../../trust/index.js';

// What controllers say to each other inside envelopes. docs/guides/transit.md gives the layout.

const KINDS = ['heartbeat', 'alarm', 'scout', 'hello', 'ack', 'echo', 'deposit', 'request', 'delivery'] as const;
const ENDINGS = ['arrived', 'loop', 'cut'] as const;
const VERSION = 1;
/** IEEE 802's first for local experiments. */
const ETH_TYPE = 0x88b5;
const HEADER_BYTES = 25;
const STOP_BYTES = 8;
const NO_KEY = '0'.repeat(32);

/** What a mailbox's message adds to the packet in it. */
export const MAIL_BYTES = HEADER_BYTES;
export const MAX_HOPS = 64;

export type ProbeKind = 'heartbeat' | 'alarm' | 'scout';

export interface Message {
  readonly kind: (typeof KINDS)[number];
  /** 48 bits. */
  readonly id: number;
  readonly hops?: number;
  /** The authenticator for the answer. */
  readonly replyKey?: string;
  readonly body?: Buffer;
}

/** A router that a probe passed, and the microseconds from there to the end and back. */
export interface Stop {
  readonly address: Prefix;
  readonly roundTrip: number;
}

export interface Echo {
  readonly ending: (typeof ENDINGS)[number];
  readonly stops: readonly Stop[];
}

/** One of the many authenticators that a secret stands for. None of them tells of another. */
export function derive(secret: string, purpose: string | number): string {
  return sha256(`trustplex transit\0${secret}\0${purpose}`).slice(0, 32);
}

export function writeMessage({ kind, id, hops = 0, replyKey = NO_KEY, body = Buffer.alloc(0) }: Message): Buffer {
  const header = Buffer.alloc(HEADER_BYTES);
  header.set([VERSION, KINDS.indexOf(kind), hops]);
  header.writeUIntBE(id, 3, 6);
  header.write(replyKey, 9, 'hex');
  return writeFrame({
    dst: 0x020000000001,
    src: 0x020000000002,
    ethType: ETH_TYPE,
    payload: Buffer.concat([header, body]),
  });
}

export function readMessage(bytes: Buffer): Required<Message> | undefined {
  const { ethType, payload } = readFrame(bytes) ?? {};
  if (ethType !== ETH_TYPE || !payload || payload.length < HEADER_BYTES || payload[0] !== VERSION) return undefined;
  const [kind, hops] = [KINDS[payload[1] as number], payload[2] as number];
  if (!kind || hops > MAX_HOPS) return undefined;
  const replyKey = payload.toString('hex', 9, HEADER_BYTES);
  return { kind, hops, id: payload.readUIntBE(3, 6), replyKey, body: payload.subarray(HEADER_BYTES) };
}

export function writeEcho({ ending, stops }: Echo): Buffer {
  const body = Buffer.alloc(2 + STOP_BYTES * stops.length);
  body.set([ENDINGS.indexOf(ending), stops.length]);
  for (const [at, { address, roundTrip }] of stops.entries()) {
    address.bytes().copy(body, 2 + STOP_BYTES * at);
    body.writeUInt32BE(Math.min(roundTrip, 2 ** 32 - 1), 6 + STOP_BYTES * at);
  }
  return body;
}

export function readEcho(body: Buffer): Echo | undefined {
  const [ending, count = 0] = [ENDINGS[body[0] ?? -1], body[1]];
  if (!ending || count > MAX_HOPS || body.length < 2 + STOP_BYTES * count) return undefined;
  const stops = Array.from({ length: count }, (_, at) => ({
    address: Prefix.read(4, body, 2 + STOP_BYTES * at),
    roundTrip: body.readUInt32BE(6 + STOP_BYTES * at),
  }));
  return { ending, stops };
}
