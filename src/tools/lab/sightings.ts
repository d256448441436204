import type { Witness } from './testbed.js';

/** What has been seen of one probe. */
export interface Trail {
  readonly length: number;
  readonly ports: string[];
  to: string | undefined;
}

/** The longest still fits in any packet, and a length is not used again until long after its probe. */
const LENGTHS = 1200;

export class Sightings implements Witness {
  /** Grows with each sighting. */
  count = 0;
  private readonly trails = new Map<number, Trail>();
  private sent = 0;

  begin(): Trail {
    const trail: Trail = { length: (this.sent++ % LENGTHS) + 1, ports: [], to: undefined };
    this.trails.set(trail.length, trail);
    return trail;
  }

  arrived(port: string, length: number): void {
    this.count++;
    this.trails.get(length)?.ports.push(port);
  }

  received(customer: string, length: number): void {
    this.count++;
    const trail = this.trails.get(length);
    if (trail) trail.to = customer;
  }
}
