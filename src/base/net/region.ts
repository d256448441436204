import { Prefix } from './prefix.js';

/** The packets from one prefix to another of the same family. A single packet is the smallest region. */
export class Region {
  constructor(
    readonly src: Prefix,
    readonly dst: Prefix,
  ) {}

  /** Everything that is sent to `dst`. */
  static toward(dst: Prefix): Region {
    return new Region(Prefix.all(dst.family), dst);
  }

  /** Identifies the region, family included. */
  get key(): string {
    return `${this.src}>${this.dst}`;
  }

  contains(other: Region): boolean {
    return this.src.contains(other.src) && this.dst.contains(other.dst);
  }

  overlaps(other: Region): boolean {
    return this.src.overlaps(other.src) && this.dst.overlaps(other.dst);
  }

  /** Whether the two overlap although neither contains the other. */
  crosses(other: Region): boolean {
    return this.overlaps(other) && !this.contains(other) && !other.contains(this);
  }

  /** The common part of two regions that overlap. */
  clip(other: Region): Region {
    const src = other.src.length > this.src.length ? other.src : this.src;
    const dst = other.dst.length > this.dst.length ? other.dst : this.dst;
    return src === this.src && dst === this.dst ? this : new Region(src, dst);
  }

  toString(): string {
    return `${this.src.length === 0 ? '*' : this.src} to ${this.dst.length === 0 ? '*' : this.dst}`;
  }
}
