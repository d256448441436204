import { Prefix, parsePrefix } from '../../../src/base/net/index.js';
import { BgpCore, formatAsPath } from '../../../src/features/bgp/core/index.js';
import {
  AdvertisementFactory,
  AGGREGATE_FEED,
  Aggregates,
  describedRoute,
  descriptorStage,
  formatPath,
} from '../../../src/features/descriptors/core/index.js';

const addressOf = (key) => new Prefix(4, 32, 0x0a00_0000 + key);

/** The speaker's own core for each AS, joined by wires in memory. A neighbour's name is its key, as `n7`. */
export class Mesh {
  nodes = new Map();
  warnings = [];
  sends = 0;
  time = 1_000_000;
  flight = [];

  /** Without `descriptors` it is a legacy router. `key` is its AS, unless `asn` says otherwise. */
  add(key, descriptors, asn = key) {
    const [warn, idle] = [(message) => this.warnings.push(message), () => undefined];
    const routerId = addressOf(key);
    const world = { now: () => this.time, random: () => 0.5, dial: () => idle, wake: idle, inform: idle, warn };
    const core = new BgpCore({ asn, routerId }, world);
    const feed = (name) => core.addFeed({ name, asn, routerId, kind: 'local', import: 'all' });
    const node = { core, asn, local: feed('local') };
    this.nodes.set(key, node);
    if (!descriptors) return node;
    const everyone = Array.from({ length: 200 }, (_, other) => `n${other}`);
    const settings = { asn, type: 255, maxBytes: 3072, modules: [], neighbors: everyone, ...descriptors };
    node.factory = new AdvertisementFactory(settings, warn);
    if (settings.aggregate) {
      node.aggregates = new Aggregates(settings.aggregate.map(parsePrefix), node.factory, {
        routerId,
        feed: feed(AGGREGATE_FEED),
        reevaluate: (prefixes) => core.reevaluate(prefixes),
      });
      const watch = core.watch(() => node.aggregates.take(watch.take(1000)));
    }
    core.setPolicies(new Map(), descriptorStage(node.factory, node.aggregates));
    return node;
  }

  link(a, b, atA = {}, atB = {}) {
    const ends = [
      [a, b, atA],
      [b, a, atB],
    ].map(([near, far, settings]) => {
      const [{ core }, { asn }] = [this.nodes.get(near), this.nodes.get(far)];
      const usual = { passive: true, import: 'all', export: 'all', families: [4], nextHop: 'self' };
      return { near, ...core.setNeighbor({ name: `n${far}`, address: addressOf(far), asn, ...usual, ...settings }) };
    });
    for (const [at, end] of ends.entries()) {
      const send = (bytes) => this.flight.push([ends[1 - at], Buffer.from(bytes)]);
      const wire = { localAddress: addressOf(end.near), localPort: 179, remotePort: 179, congested: false, send };
      this.nodes.get(end.near).core.tick(this.time);
      end.connection = end.session.connected(
        { ...wire, close: () => this.warnings.push('closed') },
        at === 0,
        this.time,
      );
    }
    return this;
  }

  chain(...keys) {
    for (const [at, key] of keys.slice(1).entries()) this.link(keys[at], key);
    return this;
  }

  /** `raw` is the attribute's value, to be sent by a legacy router. */
  announce(key, prefix, { raw, ...more } = {}) {
    const unknown = raw && [{ flags: 0xc0, type: 255, value: raw }];
    const attributes = { origin: 'igp', asPath: [], communities: [], unknown, ...more };
    this.nodes.get(key).local.announce({ prefix: parsePrefix(prefix), attributes });
    return this.settle();
  }

  withdraw(key, prefix) {
    this.nodes.get(key).local.withdraw({ prefix: parsePrefix(prefix) });
    return this.settle();
  }

  settle() {
    do {
      for (const [{ session, connection }, bytes] of this.flight.splice(0)) {
        this.sends++;
        session.received(connection, bytes, this.time);
      }
      for (const { core } of this.nodes.values()) {
        core.tick(this.time);
        core.work(() => false);
      }
    } while (this.flight.length > 0);
    return this;
  }

  routes(key, prefix) {
    return this.nodes.get(key).core.tables.explain(parsePrefix(prefix));
  }

  best(key, prefix) {
    return this.routes(key, prefix).find(({ status }) => status === 'best');
  }

  path(key, prefix) {
    const route = this.best(key, prefix);
    return route && formatAsPath(route.attributes.asPath);
  }

  prefixes(key) {
    return Array.from(this.nodes.get(key).core.tables.walk({ best: true }), ({ prefix }) => `${prefix}`).sort();
  }

  raw(key, prefix) {
    return this.best(key, prefix).received.unknown?.find(({ type }) => type === 255)?.value;
  }

  read(key, prefix) {
    return this.nodes.get(key).factory.read(this.best(key, prefix));
  }

  vector(key, prefix) {
    return formatPath(this.read(key, prefix).path);
  }

  describe(key, prefix, name) {
    const module = this.nodes.get(key).factory.settings.modules.find((one) => one.name === name);
    return module.describe(describedRoute(this.best(key, prefix), this.read(key, prefix), module.protocol));
  }
}
