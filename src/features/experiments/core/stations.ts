import type { Mac, Prefix } from '../../../base/net/index.js';
import { Agenda } from '../../../base/time/index.js';
import type { Station } from '../../../forwarding/packet/index.js';

/** An address on a link whose MAC someone needs. */
export interface Sought {
  readonly link: string;
  readonly address: Prefix;
  mac: Mac | undefined;
  readonly users: Set<() => void>;
  readonly waiting: (() => void)[];
  askedAt: number;
}

const ASK_AGAIN = { unknown: 1000, known: 60_000, urged: 100 } as const;
const MOST_WAITING = 16;

/** The MACs of next hops, found by ARP and neighbour discovery and kept fresh. */
export class Stations {
  private readonly sought = new Map<string, Sought>();
  private readonly agenda = new Agenda<Sought>();
  /** As of the last `advance`. */
  now = 0;

  constructor(private readonly ask: (link: string, address: Prefix) => void) {}

  get nextTurn(): number {
    return this.agenda.next;
  }

  /** `user` is called whenever the MAC is found or changes. */
  seek(link: string, address: Prefix, user: () => void): Sought {
    let sought = this.sought.get(`${link} ${address}`);
    if (!sought) {
      sought = { link, address, mac: undefined, users: new Set(), waiting: [], askedAt: 0 };
      this.sought.set(`${link} ${address}`, sought);
      this.agenda.set(sought, 0);
    }
    sought.users.add(user);
    return sought;
  }

  release(sought: Sought, user: () => void): void {
    if (!sought.users.delete(user) || sought.users.size > 0) return;
    this.sought.delete(`${sought.link} ${sought.address}`);
    this.agenda.delete(sought);
  }

  /** Runs `then` once the MAC is known. Only the latest few wait. */
  await(sought: Sought, then: () => void): void {
    if (sought.mac !== undefined) then();
    else {
      if (sought.waiting.push(then) > MOST_WAITING) sought.waiting.shift();
      this.agenda.set(sought, sought.askedAt + ASK_AGAIN.urged);
    }
  }

  hear(link: string, { address, mac }: Station): void {
    const sought = this.sought.get(`${link} ${address}`);
    const multicast = Math.floor(mac / 2 ** 40) % 2 === 1;
    if (!sought || sought.mac === mac || multicast) return;
    sought.mac = mac;
    for (const user of sought.users) user();
    for (const then of sought.waiting.splice(0)) then();
  }

  advance(now: number): void {
    // The clock was set back, and what is due by its old time would wait for that long.
    if (now < this.now) for (const sought of this.sought.values()) this.agenda.set(sought, now);
    this.now = now;
    for (const sought of this.agenda.take(now)) {
      // A packet that has waited this long is of no use.
      if (now - sought.askedAt >= ASK_AGAIN.unknown && sought.waiting.length > 0)
        sought.waiting.splice(0, sought.waiting.length - 1);
      sought.askedAt = now;
      this.ask(sought.link, sought.address);
      this.agenda.set(sought, now + ASK_AGAIN[sought.mac === undefined ? 'unknown' : 'known']);
    }
  }
}
