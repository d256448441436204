import type { Family } from '../../../../base/net/index.js';
import { AttributeReader } from './attribute-reader.js';
import { HEADER_SIZE, type UpdateEncoding } from './message.js';
import { familyOf, isNlri } from './nlri.js';
import { BgpError } from './notification.js';
import { AS_PATH, MP_REACH, MP_UNREACH, NEXT_HOP, ORIGIN } from './raw-attributes.js';

/** A run of prefixes within a message, with the place of their next hop if they are announced. */
export class Run {
  family: Family = 4;
  addPath = false;
  start = 0;
  end = 0;
  announces = false;
  hopStart = 0;
  hopEnd = 0;
}

/** Finds the parts of an UPDATE and judges them by RFC 7606, without making an object for any. */
export class UpdateReader {
  readonly attributes = new AttributeReader();
  /** The first `count` are in use. Withdrawals come first. After a fault, none announces. */
  readonly runs: readonly Run[] = [new Run(), new Run(), new Run(), new Run()];
  count = 0;
  /** Why announced routes are treated as withdrawn. */
  fault: string | undefined = undefined;
  endOfRib: Family | undefined = undefined;

  /** Reads the whole message from `start` to `end`, whose header is sound. Throws what must end the session. */
  read(bytes: Buffer, start: number, end: number, updateEncoding: UpdateEncoding): void {
    const { attributes } = this;
    const withdrawn = start + HEADER_SIZE + 2;
    const first = withdrawn + bytes.readUInt16BE(withdrawn - 2) + 2;
    const last = first > end ? first : first + bytes.readUInt16BE(first - 2);
    if (last > end) throw new BgpError('malformed attribute list', 'the lengths exceed the message');
    attributes.read(bytes, first, last, updateEncoding);
    this.count = 0;
    this.fault = attributes.fault;
    this.endOfRib = end === withdrawn + 2 ? 4 : undefined;
    this.add(bytes, withdrawn, first - 2, 4, updateEncoding, 'invalid network field');
    if (attributes.has(MP_UNREACH)) {
      const family = this.readUnreachable(bytes, updateEncoding);
      if (this.count === 0 && attributes.count === 1 && last === end && !this.fault) this.endOfRib = family;
    }
    const withdrawals = this.count;
    const run = this.add(bytes, last, end, 4, updateEncoding, 'invalid network field');
    if (run && !attributes.has(NEXT_HOP)) this.fault ??= 'NEXT_HOP is missing';
    else if (run) this.announce(bytes, run, attributes.start(NEXT_HOP), attributes.end(NEXT_HOP));
    if (attributes.has(MP_REACH)) this.readReachable(bytes, updateEncoding);
    if (this.count > withdrawals) {
      if (!attributes.has(ORIGIN)) this.fault ??= 'ORIGIN is missing';
      if (!attributes.has(AS_PATH)) this.fault ??= 'AS_PATH is missing';
    } else if (
      this.fault &&
      !attributes.has(MP_REACH) &&
      (attributes.overruns || attributes.count > (attributes.has(MP_UNREACH) ? 1 : 0))
    ) {
      // Section 5.2: attributes with no route to go with them mean that the routes were not found.
      throw new BgpError('malformed attribute list', this.fault);
    }
    if (this.fault) for (const each of this.runs) each.announces = false;
  }

  private add(
    bytes: Buffer,
    start: number,
    end: number,
    family: Family,
    updateEncoding: UpdateEncoding,
    cause: 'invalid network field' | 'optional attribute error',
  ): Run | undefined {
    if (start === end) return undefined;
    const addPath = updateEncoding.addPath.includes(family);
    if (!isNlri(bytes, start, end, family, addPath))
      throw new BgpError(cause, `the IPv${family} prefixes cannot be read`);
    const run = this.runs[this.count++] as Run;
    run.family = family;
    run.addPath = addPath;
    run.start = start;
    run.end = end;
    run.announces = false;
    return run;
  }

  private announce(bytes: Buffer, run: Run, hopStart: number, hopEnd: number): void {
    const size = hopEnd - hopStart;
    const lead = bytes[hopStart] as number;
    const usable =
      run.family === 4
        ? size === 4 && lead !== 0 && (lead < 224 || (lead >= 240 && bytes.readInt32BE(hopStart) !== -1))
        : lead !== 0xff && (lead !== 0 || bytes.subarray(hopStart, hopEnd).some((byte) => byte !== 0));
    if (!usable) this.fault ??= 'the next hop is not the address of a host';
    run.announces = true;
    run.hopStart = hopStart;
    run.hopEnd = hopEnd;
  }

  private readUnreachable(bytes: Buffer, updateEncoding: UpdateEncoding): Family | undefined {
    const start = this.attributes.start(MP_UNREACH);
    const end = this.attributes.end(MP_UNREACH);
    if (start + 3 > end) throw new BgpError('optional attribute error', 'MP_UNREACH is too short');
    const family = familyOf(bytes.readUInt16BE(start), bytes[start + 2] as number);
    if (family) this.add(bytes, start + 3, end, family, updateEncoding, 'optional attribute error');
    return family;
  }

  private readReachable(bytes: Buffer, updateEncoding: UpdateEncoding): void {
    const start = this.attributes.start(MP_REACH);
    const end = this.attributes.end(MP_REACH);
    const size = bytes[start + 3] ?? 0;
    if (start + 5 + size > end) throw new BgpError('optional attribute error', 'MP_REACH is too short');
    const family = familyOf(bytes.readUInt16BE(start), bytes[start + 2] as number);
    if (!family) return;
    if (size !== 16 && size !== 32 && !(family === 4 && size === 4))
      throw new BgpError('optional attribute error', `MP_REACH has a next hop of ${size} bytes`);
    const run = this.add(bytes, start + 5 + size, end, family, updateEncoding, 'optional attribute error');
    if (run) this.announce(bytes, run, start + 4, start + 4 + size);
  }
}
