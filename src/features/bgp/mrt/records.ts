import { TrustplexError } from '../../../base/errors/index.js';

export const MRT_HEADER = 12;
/** Far above any real record, and low enough that a wrong length cannot use up the memory. */
const MAX_RECORD_BYTES = 2 ** 24;
/** The types of RFC 6396 that are not deprecated lie between these. */
const [FIRST_TYPE, LAST_TYPE] = [11, 49];

export const TYPE = { TABLE_DUMP: 12, TABLE_DUMP_V2: 13, BGP4MP: 16, BGP4MP_ET: 17 } as const;

export interface MrtRecord {
  /** Counted from 1. */
  readonly number: number;
  /** Where it begins in the unpacked data. */
  readonly offset: number;
  /** In seconds. */
  readonly time: number;
  readonly type: number;
  readonly subtype: number;
  readonly body: Buffer;
}

/** Whether a first record has a known type and under 512 KiB. No text passes, even in UTF-16. */
export function beginsAsMrt(bytes: Buffer): boolean {
  if (bytes.length < MRT_HEADER) return false;
  const type = bytes.readUInt16BE(4);
  return type >= FIRST_TYPE && type <= LAST_TYPE && bytes.readUInt16BE(8) < 8;
}

/** Cuts a stream of bytes into records (RFC 6396, section 2). */
export class RecordSplitter {
  private count = 0;
  private offset = 0;
  private waiting: Buffer[] = [];
  private have = 0;
  private need = MRT_HEADER;

  constructor(private readonly name: string) {}

  /** Where the whole records end, in words. */
  get place(): string {
    return `byte ${this.offset}, after ${this.count} whole record${this.count === 1 ? '' : 's'}`;
  }

  *split(piece: Buffer): Generator<MrtRecord> {
    this.waiting.push(piece);
    this.have += piece.length;
    if (this.have < this.need) return;
    const bytes = this.waiting.length === 1 ? piece : Buffer.concat(this.waiting);
    let at = 0;
    for (this.need = MRT_HEADER; at + MRT_HEADER <= bytes.length; this.need = MRT_HEADER) {
      const [type, length] = [bytes.readUInt16BE(at + 4), bytes.readUInt32BE(at + 8)];
      if (this.count === 0 && !beginsAsMrt(bytes)) throw this.fault('bad-mrt', 'is not an MRT file');
      if (length > MAX_RECORD_BYTES)
        throw this.fault('bad-mrt', `is damaged at ${this.place}: the next claims to have ${length} bytes`);
      this.need = MRT_HEADER + length;
      if (at + this.need > bytes.length) break;
      const { offset } = this;
      const [time, subtype] = [bytes.readUInt32BE(at), bytes.readUInt16BE(at + 6)];
      const body = bytes.subarray(at + MRT_HEADER, at + this.need);
      at += this.need;
      this.offset += this.need;
      yield { number: ++this.count, offset, time, type, subtype, body };
    }
    this.have = bytes.length - at;
    this.waiting = this.have > 0 ? [bytes.subarray(at)] : [];
  }

  /** Throws unless the data ended between two records. */
  end(): void {
    if (this.have === 0) return;
    const part = this.have < MRT_HEADER ? 'ends within its header' : `has ${this.have} of its ${this.need} bytes`;
    throw this.fault('cut-off', `is cut off at ${this.place}: the next ${part}`);
  }

  private fault(code: string, words: string): TrustplexError {
    return new TrustplexError('invalid', code, `${this.name} ${words}`);
  }
}

export function encodeRecord(time: number, type: number, subtype: number, parts: readonly Uint8Array[]): Buffer {
  const record = Buffer.concat([Buffer.alloc(MRT_HEADER), ...parts]);
  record.writeUInt32BE(time, 0);
  record.writeUInt16BE(type, 4);
  record.writeUInt16BE(subtype, 6);
  record.writeUInt32BE(record.length - MRT_HEADER, 8);
  return record;
}
