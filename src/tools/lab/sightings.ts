/** What has been seen of one probe. */
export interface Trail {
  readonly length: number;
  readonly ports: string[];
  /** The source MAC that it last had, where the test bed tells. */
  mac?: string | undefined;
  to: string | undefined;
}

/** The longest still fits in any packet, and a length is not used again until long after its probe. */
const LENGTHS = 1200;

/** Told of each probe that is seen, which it knows by its length. */
export class Sightings {
  /** Grows with each sighting. */
  count = 0;
  private readonly trails = new Map<number, Trail>();
  private sent = 0;

  begin(): Trail {
    const trail: Trail = { length: (this.sent++ % LENGTHS) + 1, ports: [], to: undefined };
    this.trails.set(trail.length, trail);
    return trail;
  }

  /** It came in on a switch's port, or on a wire from the party of this name. */
  arrived(port: string, length: number, mac?: string): void {
    this.count++;
    const trail = this.trails.get(length);
    trail?.ports.push(port);
    if (trail) trail.mac = mac;
  }

  received(customer: string, length: number): void {
    this.count++;
    const trail = this.trails.get(length);
    if (trail) trail.to = customer;
  }
}
