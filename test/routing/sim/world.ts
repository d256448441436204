import { TrustplexError } from '../../../src/base/errors/index.js';
import { TimerQueue } from '../../../src/base/time/index.js';
import { Wires } from '../../../src/forwarding/devices/memory/wires.js';
import { ipOf, readFrame } from '../../../src/forwarding/packet/index.js';
import { receiveBatch } from '../../../src/routing/index.js';
import { Key, sha256 } from '../../../src/trust/index.js';
import { seeded } from '../../support/random.js';

export const START = Date.UTC(2030, 0, 1);
export const UDP = 17;
const TIMEOUT = 1000;
const SIGNATURE_LIFETIME = 60_000;

/** The longest delays in milliseconds, and the odds that a message is lost or comes twice. */
export const CALM = { message: 2, switch: 2, loss: 0, repeat: 0 };
export const STORM = { message: 150, switch: 60, loss: 0.08, repeat: 0.08 };

export function pairOf(a, b) {
  return [a.name, b.name].sort().join(' ');
}

/** Virtual time, the wires, and the unreliable mail between controllers. All chance comes from one seed. */
export class World {
  now = START;
  weather = CALM;
  wires = new Wires();
  networks = new Map();
  /** The network that each wire end leads into, for the ends by which packets enter one. */
  entrances = new Map();
  /** Pairs of controllers that cannot reach each other. */
  partitions = new Set();
  /** The packets that hosts have sent, by the number that each carries. */
  probes = [];
  /** Hears whenever a switch's tables have changed. */
  onFlows = undefined;
  unanswered = 0;
  timerQueue = new TimerQueue();
  names = new Map();

  constructor(seed = 0) {
    this.random = seeded(seed);
    this.wires.tap = (end, bytes) => {
      const network = this.entrances.get(end);
      if (network) this.probeIn(readFrame(bytes))?.enter(network);
    };
  }

  clock = () => this.now;

  key(name, salt = '') {
    const key = new Key(Buffer.from(sha256(`${salt} ${name}`), 'hex'));
    this.names.set(key.id, name);
    return key;
  }

  /** Puts names in the place of ids. */
  spell(text) {
    return text.replace(/[0-9a-f]{64}/g, (id) => this.names.get(id) ?? id);
  }

  probeIn(frame) {
    const packet = frame && ipOf(frame);
    return packet?.protocol === UDP && packet.payload.length >= 12
      ? this.probes[packet.payload.readUInt32BE(8)]
      : undefined;
  }

  /** Mostly short, and now and then as long as the weather allows. */
  delay(kind) {
    return 1 + this.random.below(this.weather[kind] / (this.random.chance(0.2) ? 1 : 8));
  }

  after(delay, event) {
    this.timerQueue.set(() => event(), this.now + delay);
  }

  run(duration) {
    const end = this.now + duration;
    for (let turns = 0; this.timerQueue.next <= end; turns++) {
      if (this.timerQueue.next > this.now) [this.now, turns] = [this.timerQueue.next, 0];
      if (turns > 1000) throw new Error('time stands still');
      for (const event of this.timerQueue.take(this.now)) event();
    }
    this.now = end;
  }

  /** Runs until every controller says that it has settled, and knows which of its peers it can reach. */
  settle() {
    const knows = (network, session) => {
      const peer = this.networks.get(session.peer);
      const reachable = peer?.router !== undefined && !this.partitions.has(pairOf(network, peer));
      return reachable ? session.alive && !session.lastFailure : !session.alive;
    };
    const busy = (network) =>
      network.router &&
      !(network.router.settled && [...network.router.peers.sessions.values()].every((s) => knows(network, s)));
    for (const deadline = this.now + 300_000; this.now < deadline; this.run(20)) {
      if (this.unanswered === 0 && ![...this.networks.values()].some(busy)) return;
    }
    throw new Error(`unsettled: ${[...this.networks.values()].filter(busy).map(({ name }) => name)}`);
  }

  /** Carries a batch, and tells the sender of exactly one outcome, as an HTTP call would. */
  post(sender, delivery, report) {
    const { random, weather } = this;
    const receiver = this.networks.get(delivery.peer);
    const text = JSON.stringify(delivery.batch);
    const awaited = !this.partitions.has(pairOf(sender, receiver)) && receiver.router !== undefined;
    const signedAt = sender.now;
    let open = true;
    const finish = (ack, reason) => {
      if (!open) return;
      open = false;
      this.unanswered -= Number(awaited);
      this.timerQueue.delete(timeout);
      report(ack, reason);
    };
    const timeout = () => finish(undefined, 'no answer came in time');
    const arrive = () => {
      if (!receiver.router || this.partitions.has(pairOf(sender, receiver))) return;
      try {
        if (Math.abs(signedAt - receiver.now) > SIGNATURE_LIFETIME)
          throw new TrustplexError('unauthenticated', 'stale-request', "the signature's time is too far from ours");
        receiver.act(({ core }) => core.heardFrom(sender.id));
        const ack = receiver.change((router) => receiveBatch(router, sender.id, JSON.parse(text)));
        if (!random.chance(weather.loss)) this.after(this.delay('message'), () => finish(structuredClone(ack)));
      } catch (error) {
        if (!(error instanceof TrustplexError)) throw error;
        this.after(this.delay('message'), () => finish(undefined, error.message));
      }
    };
    this.unanswered += Number(awaited);
    this.timerQueue.set(timeout, this.now + TIMEOUT);
    if (!random.chance(weather.loss)) this.after(this.delay('message'), arrive);
    // A copy may turn up long after later batches, or after either side has restarted.
    if (random.chance(weather.repeat)) this.after(random.below(3 * TIMEOUT), arrive);
  }
}
