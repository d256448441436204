import { PeriodicTimer } from '../../../base/index.js';
import type { Stream } from './testbed.js';

/** One direction of an exchange of datagrams. */
export interface Channel {
  /** How many bytes fit in one, as far as the host has been told. */
  room(): number;
  send(data: Buffer): void;
}

const OFFSET_BYTES = 6;
const WINDOW = 32_000;
const RESEND_INTERVAL = 50;

/** Memory hosts have no TCP. This stands in for it: full-sized segments, a window, acknowledgements, and resending. */
export class MemoryStream implements Stream {
  private outgoing: Buffer = Buffer.alloc(0);
  private incoming: Buffer[] = [];
  private base = 0;
  private sent = 0;
  private acknowledged = 0;
  private taken = 0;
  private timer: PeriodicTimer | undefined = undefined;
  private onDone: (() => void) | undefined = undefined;

  constructor(
    private readonly forth: Channel,
    private readonly back: Channel,
  ) {}

  carry(bytes: Buffer): Promise<Buffer> {
    [this.outgoing, this.incoming, this.base] = [bytes, [], this.acknowledged];
    let before = -1;
    this.timer = new PeriodicTimer(RESEND_INTERVAL, () => {
      if (this.acknowledged === before) this.sent = this.acknowledged;
      before = this.acknowledged;
      this.fill();
    });
    return new Promise((resolve) => {
      this.onDone = () => resolve(Buffer.concat(this.incoming));
      this.fill();
    });
  }

  close(): void {
    this.timer?.stop();
  }

  onSegment(data: Buffer): void {
    if (data.readUIntBE(0, OFFSET_BYTES) === this.taken) {
      this.incoming.push(data.subarray(OFFSET_BYTES));
      this.taken += data.length - OFFSET_BYTES;
    }
    this.back.send(marked(this.taken));
  }

  onAcknowledgement(data: Buffer): void {
    this.acknowledged = Math.max(this.acknowledged, data.readUIntBE(0, OFFSET_BYTES));
    this.sent = Math.max(this.sent, this.acknowledged);
    if (this.acknowledged < this.base + this.outgoing.length) this.fill();
    else {
      this.close();
      this.onDone?.();
    }
  }

  private fill(): void {
    while (this.sent < Math.min(this.base + this.outgoing.length, this.acknowledged + WINDOW)) {
      const at = this.sent;
      const piece = this.outgoing.subarray(at - this.base, at - this.base + this.forth.room() - OFFSET_BYTES);
      this.sent += piece.length;
      this.forth.send(Buffer.concat([marked(at), piece]));
    }
  }
}

function marked(offset: number): Buffer {
  const bytes = Buffer.alloc(OFFSET_BYTES);
  bytes.writeUIntBE(offset, 0, OFFSET_BYTES);
  return bytes;
}
