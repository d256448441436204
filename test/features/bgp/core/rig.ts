import { parseAddress, parsePrefix } from '../../../../src/base/net/index.js';
import {
  BgpCore,
  decodeNotification,
  decodeOpen,
  decodeUpdate,
  encodeMessage,
  encodeOpen,
  encodeUpdates,
  encodingOf,
  formatAsPath,
  MESSAGE,
  messageLength,
} from '../../../../src/features/bgp/core/index.js';

export const KEEPALIVE = encodeMessage(MESSAGE.KEEPALIVE);

export function attributes(path, more = {}) {
  const asPath = path.length > 0 ? [{ kind: 'sequence', asns: path }] : [];
  return { origin: 'igp', asPath, communities: [], nextHop: parseAddress('192.0.2.9'), ...more };
}

export function announcement(text, path, { pathId, ...more } = {}) {
  const prefix = parsePrefix(text);
  const hop = prefix.family === 6 ? { nextHop: parseAddress('2001:db8::9') } : {};
  return { prefix, pathId, attributes: attributes(path, { ...hop, ...more }) };
}

/** The far end of a session: it keeps what it is told, and says what a test wants. */
export class Remote {
  routes = new Map();
  /** Each change, as `+PREFIX`, `-PREFIX` or `end 4`. */
  changes = [];
  types = [];
  notification = undefined;
  closed = false;
  rest = Buffer.alloc(0);

  constructor(write, { routerId, ...open }) {
    this.write = write;
    this.open = { holdTime: 90, families: [4, 6], fourByteAs: true, routerId: parseAddress(routerId), ...open };
  }

  hear(chunk) {
    let bytes = Buffer.concat([this.rest, chunk]);
    while (bytes.length >= 19 && bytes.length >= messageLength(bytes)) {
      const message = bytes.subarray(0, messageLength(bytes));
      bytes = bytes.subarray(message.length);
      this.types.push(message[18]);
      if (message[18] === MESSAGE.OPEN) this.theirs = decodeOpen(message);
      if (message[18] === MESSAGE.NOTIFICATION) this.notification = decodeNotification(message);
      if (message[18] === MESSAGE.UPDATE) this.take(message);
    }
    this.rest = bytes;
  }

  take(message) {
    const updateEncoding = encodingOf(this.theirs, this.open);
    // Read as if from inside, so that an attribute that should not have left the AS is seen.
    const { withdrawn, announced, endOfRib, fault } = decodeUpdate(message, { ...updateEncoding, external: false });
    if (fault || message.length > updateEncoding.messageSize)
      throw new Error(`a bad UPDATE was sent: ${fault ?? 'too long'}`);
    const key = ({ prefix, pathId }) => (pathId === undefined ? `${prefix}` : `${prefix}#${pathId}`);
    for (const route of withdrawn) {
      this.routes.delete(key(route));
      this.changes.push(`-${route.prefix}`);
    }
    for (const route of announced) {
      this.routes.set(key(route), route.attributes);
      this.changes.push(`+${route.prefix}`);
    }
    if (endOfRib) this.changes.push(`end ${endOfRib}`);
  }

  /** As `6/2`. */
  get error() {
    return this.notification && `${this.notification.code}/${this.notification.subcode}`;
  }

  /** Each route as `PREFIX PATH`. */
  get paths() {
    return [...this.routes].map(([key, { asPath }]) => `${key.split('#')[0]} ${formatAsPath(asPath)}`.trim()).sort();
  }

  /** The changes since the last call. */
  news() {
    return this.changes.splice(0);
  }

  greet() {
    this.write(Buffer.concat([encodeOpen(this.open), KEEPALIVE]));
  }

  update(update) {
    this.write(encodeUpdates(update, encodingOf(this.open, this.theirs)));
  }

  announce(prefix, path = [this.open.asn], more = {}) {
    this.update({ announced: [announcement(prefix, path, more)] });
  }

  withdraw(prefix, pathId) {
    this.update({ withdrawn: [{ prefix: parsePrefix(prefix), pathId }] });
  }
}

/** A speaker of AS 65000, with wires in memory and a clock that the test turns. */
export class Rig {
  time = 1_000_000;
  dials = [];
  warnings = [];
  /** Whether the speaker finishes its work after each message. */
  eager = true;
  hosts = 1;

  constructor(asn = 65000) {
    this.core = new BgpCore(
      { asn, routerId: parseAddress('10.0.0.100') },
      {
        now: () => this.time,
        random: () => 1,
        dial: () => {
          this.dials.push(this.time);
          return () => undefined;
        },
        wake: () => undefined,
        inform: () => undefined,
        warn: (message) => this.warnings.push(message),
      },
    );
  }

  run() {
    this.core.tick(this.time);
    this.core.work(() => false);
  }

  /** Lets seconds pass, stopping only where the speaker says that something is due. */
  pass(seconds) {
    const end = this.time + 1000 * seconds;
    while (this.core.due <= end) {
      this.time = Math.max(this.time, this.core.due);
      this.run();
    }
    this.time = end;
  }

  configure(name, asn, settings = {}) {
    const address = settings.address ?? parseAddress(`10.0.0.${this.hosts++}`);
    const nextHop = asn === this.core.identity.asn ? undefined : ['10.0.0.100', '2001:db8::100'].map(parseAddress);
    const usual = { passive: true, import: 'all', export: 'all', nextHop };
    const neighbor = this.core.setNeighbor({ name, address, asn, ...usual, ...settings });
    if (this.eager) this.run();
    return neighbor;
  }

  change(name, settings) {
    this.core.setNeighbor({ ...this.core.neighbor(name).settings, ...settings });
    if (this.eager) this.run();
  }

  /** A connection on which the far end has said nothing yet. */
  connect(name, open = {}, outgoing = false) {
    const { session, settings } = this.core.neighbor(name);
    const write = (bytes) => {
      if (connection) session.received(connection, bytes, this.time);
      if (this.eager) this.run();
    };
    const remote = new Remote(write, { asn: settings.asn, routerId: settings.address.address, ...open });
    remote.wire = {
      localAddress: parseAddress('10.0.0.100'),
      localPort: 179,
      remotePort: 40_000,
      congested: false,
      send: (bytes) => remote.hear(bytes),
      close: () => {
        remote.closed = true;
      },
    };
    const connection = session.connected(remote.wire, outgoing, this.time);
    remote.drop = () => {
      session.lost(connection, 'the neighbor closed the connection', this.time);
      if (this.eager) this.run();
    };
    return remote;
  }

  establish(name, open = {}) {
    const remote = this.connect(name, open);
    remote.greet();
    return remote;
  }

  /** A new neighbour with its session up, and no news. */
  peer(name, asn, settings = {}, open = {}) {
    this.configure(name, asn, settings);
    const remote = this.establish(name, open);
    remote.news();
    return remote;
  }

  state(name) {
    return this.core.neighbor(name).session.state;
  }

  explain(prefix) {
    return this.core.tables.explain(parsePrefix(prefix));
  }

  whyNotSent(name, prefix) {
    return this.core.tables.whyNotSent(this.core.neighbor(name).outboxes, parsePrefix(prefix));
  }
}
