import type { MemorySwitch } from './switch.js';

/** One end of a wire. It has a carrier until someone cuts the wire. */
class WireEnd {
  receiver: ((frame: Buffer) => void) | undefined = undefined;
  switch: MemorySwitch | undefined = undefined;
  cut = false;
  other: WireEnd = this;

  constructor(
    readonly name: string,
    private readonly wires: Wires,
  ) {}

  get up(): boolean {
    return !this.cut && !this.other.cut;
  }

  carry(frame: Buffer): void {
    if (!this.up) return;
    this.wires.tap?.(this.other.name, frame);
    this.other.receiver?.(frame);
  }
}

/** The wires between memory switches and hosts. Each end has a name, which is also that of the port it is in. */
export class Wires {
  /** Sees each frame as it arrives at an end. */
  tap: ((end: string, frame: Buffer) => void) | undefined = undefined;
  private readonly ends = new Map<string, WireEnd>();

  lay(near: string, far: string): void {
    const [a, b] = [new WireEnd(near, this), new WireEnd(far, this)];
    [a.other, b.other] = [b, a];
    this.ends.set(near, a).set(far, b);
  }

  has(name: string): boolean {
    return this.ends.has(name);
  }

  isPlugged(name: string): boolean {
    return this.ends.get(name)?.receiver !== undefined;
  }

  plugIntoSwitch(name: string, device: MemorySwitch): void {
    const end = this.ends.get(name) as WireEnd;
    end.switch = device;
    end.receiver = device.plug(name, end);
  }

  /** Returns the function by which the host sends. */
  plugIntoHost(name: string, receive: (frame: Buffer) => void): (frame: Buffer) => void {
    const end = this.ends.get(name) as WireEnd;
    end.receiver = receive;
    return (frame) => end.carry(frame);
  }

  setCarrier(name: string, up: boolean): void {
    const end = this.ends.get(name) as WireEnd;
    end.cut = end.other.cut = !up;
    for (const side of [end, end.other]) side.switch?.reportPorts();
  }

  remove(name: string): void {
    const end = this.ends.get(name);
    for (const side of end ? [end, end.other] : []) {
      side.cut = true;
      this.ends.delete(side.name);
      side.switch?.unplug(side.name);
    }
  }
}
