import { createRequire } from 'node:module';

/** The part of `seek-bzip` that decodes a block at a time. It is not public, so the version is pinned. */
interface Bunzip {
  readonly reader: { read(bits: number): number };
  readonly streamCRC: number;
  _init_block(): boolean;
  _read_bunzip(): void;
}
type BunzipClass = new (
  input: { readByte(): number; read(into: Buffer, at: number, length: number): number },
  output: { writeByte(byte: number): void },
) => Bunzip;

/** The decoder cannot wait for input, so it starts a block only with this much at hand: 900,000 codes of 20 bits. */
const MAX_BLOCK_BYTES = 2_400_000;
const MAGIC = /^425a683[1-9](314159265359|177245385090)/;

/** The first bytes alone would not do: an MRT file from one April morning in 2005 starts with `BZh` too. */
export function isBzip2(start: Buffer): boolean {
  return MAGIC.test(start.toString('hex', 0, 10));
}

export class InputEnded extends Error {}

/** Unpacks bzip2 as it arrives, also several streams end to end. A block is given out once its checksum holds. */
export class Bzip2Reader {
  private readonly Decoder: BunzipClass = createRequire(import.meta.url)('seek-bzip');
  private stream: Bunzip | undefined = undefined;
  private input: Buffer = Buffer.alloc(0);
  private at = 0;
  private output = Buffer.allocUnsafe(2 ** 20);
  private written = 0;

  /** Bytes that were given and are not unpacked yet. */
  get waiting(): number {
    return this.input.length - this.at;
  }

  *unpack(bytes: Buffer, last: boolean): Generator<Buffer> {
    this.input = Buffer.concat([this.input.subarray(this.at), bytes]);
    this.at = 0;
    while (last ? this.stream || this.waiting > 0 : this.waiting >= MAX_BLOCK_BYTES) {
      this.stream ??= this.start();
      if (this.stream._init_block()) {
        this.written = 0;
        this.stream._read_bunzip();
        yield Buffer.from(this.output.subarray(0, this.written));
      } else if (this.stream.reader.read(32) >>> 0 === this.stream.streamCRC) this.stream = undefined;
      else throw new Error('its checksum is wrong');
    }
  }

  private start(): Bunzip {
    const readByte = (): number => {
      if (this.at === this.input.length) throw new InputEnded();
      return this.input[this.at++] as number;
    };
    const read = (into: Buffer, at: number, length: number): number => {
      for (let index = 0; index < length; index++) into[at + index] = readByte();
      return length;
    };
    const writeByte = (byte: number): void => {
      if (this.written === this.output.length) this.output = Buffer.concat([this.output], 2 * this.written);
      this.output[this.written++] = byte;
    };
    return new this.Decoder({ readByte, read }, { writeByte });
  }
}
