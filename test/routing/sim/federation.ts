import { parseAddress, parsePrefix } from '../../../src/base/net/index.js';
import { standardRules } from '../../../src/client/home/standard.js';
import { DEFAULT_LIMITS, DEFAULT_TIMING } from '../../../src/routing/index.js';
import { labels, NO_TRUST, revocation } from '../../../src/trust/index.js';
import { encodings, Network } from './network.js';
import { Party } from './party.js';
import { pairOf, World } from './world.js';

const RULES = standardRules();
const EVERYTHING = ['0.0.0.0/0', '::/0'].map(parsePrefix);
/** The tag that admits a network as a peer. */
export const MEMBER = 'member';
const OWN_RULES = { name: 'own.trust', text: 'carrier(?N) :- $Verifier: hasTag(?N, $Tag), ?N != $Except.' };

/**
 * Acts as each principal, and notes beside it what is now true, in plain data for the oracle.
 * Tags are short names under the root. An `until` is when a certificate stops counting.
 */
export class Federation {
  networks = [];
  customers = [];
  /** `{ giver, holder, what, until }`, where `what` is a tag or a prefix. */
  grants = new Map();
  /** `{ ends, port, up }`, by pair. */
  links = new Map();
  announcements = new Map();
  /** `{ by, direction, region, terms, until }`. */
  policies = new Map();
  /** `{ terms, until }`, by customer. */
  acceptances = new Map();

  constructor({ seed = 0, salt = '' } = {}) {
    this.world = new World(seed);
    this.salt = salt;
    this.root = this.party('fabnet');
  }

  party(name) {
    return new Party(this.world, name, this.world.key(name, this.salt));
  }

  tag(name) {
    return `${this.root.id}:${name}`;
  }

  until(lifetime) {
    return this.world.now + (lifetime ?? Number.POSITIVE_INFINITY) + DEFAULT_TIMING.clockSkew;
  }

  /** Several switches stand in a ring. */
  network(name, { switches = 1, offset, limits, timing, trust, oracles, addresses = [] } = {}) {
    const names = Array.from({ length: switches }, (_, at) => `s${at}`);
    const trunks = (switches > 1 ? names : []).map((from, at) => [
      { switch: from, port: `${name}-trunk${at}a` },
      { switch: names[(at + 1) % switches], port: `${name}-trunk${at}b` },
    ]);
    const settings = {
      trust: {
        ...NO_TRUST,
        roots: [{ principal: this.root.id, prefixes: EVERYTHING }],
        customers: { principals: [], tags: [], holders: true },
        peers: { principals: [], tags: [this.tag(MEMBER)] },
        rules: RULES,
        ...trust,
      },
      limits: { ...DEFAULT_LIMITS, ...limits },
      timing: { ...DEFAULT_TIMING, ...timing },
      switches: names,
      trunks,
      oracles,
      addresses: addresses.map(parseAddress),
    };
    this.networks.push(new Network(this.world, name, this.world.key(name, this.salt), settings, offset));
    return this.networks.at(-1);
  }

  customer(name) {
    this.customers.push(this.party(name));
    return this.customers.at(-1);
  }

  draft(giver, holder, what, passOn) {
    const { statements } = giver.wallet;
    return typeof what === 'string'
      ? statements.tag(holder.id, this.tag(what), passOn)
      : statements.delegation(holder.id, what);
  }

  grant(giver, holder, what, { lifetime, passOn = false, at = this.networks } = {}) {
    const grant = giver.wallet.sign(this.draft(giver, holder, what, passOn), lifetime);
    const support = giver.wallet.support([grant]);
    giver.wallet.keep([grant]);
    for (const network of at) network.hear(giver, [...support, grant]);
    holder.takeUp(grant, support);
    this.grants.set(grant.token, { giver, holder, what, passOn, until: this.until(lifetime) });
    return grant;
  }

  revoke(giver, holder, what, { at = this.networks } = {}) {
    const revoked = giver.wallet.sign(revocation(this.draft(giver, holder, what, false).label));
    giver.wallet.keep([revoked]);
    for (const network of at) network.hear(giver, [revoked]);
    this.grants.get(revoked.token).until = 0;
    return revoked;
  }

  /** `a` is a customer or a network, and `b` a network. */
  stitch(a, b, request = {}) {
    const { wires, entrances } = this.world;
    const role = a instanceof Network ? 'peer' : 'customer';
    const sides = [[b, a], ...(role === 'peer' ? [[a, b]] : [])];
    for (const [network] of sides) network.revive();
    wires.lay(`${a.name}-${b.name}`, `${b.name}-${a.name}`);
    for (const [network, other] of sides) {
      const { switches } = network.settings;
      const end = { switch: switches[this.links.size % switches.length], port: `${network.name}-${other.name}` };
      wires.plugIntoSwitch(end.port, network.switches.get(end.switch));
      entrances.set(end.port, network);
      const support = encodings((other.wallet ?? other).dossier());
      const asked = { role, url: `http://${other.name}.test`, support, ...request };
      network.change((router) => router.stitching.approve(other.id, asked, true).finish(end));
    }
    this.links.set(pairOf(a, b), { ends: [a, b], port: `${a.name}-${b.name}`, up: true });
    if (role === 'peer') return;
    a.plug(b, `${a.name}-${b.name}`);
    for (const { by, prefix } of this.announcements.values()) if (by === a) this.announce(a, prefix);
  }

  unstitch(a, b) {
    const { ends, port } = this.links.get(pairOf(a, b));
    for (const [network, other] of [ends, ends.toReversed()]) {
      if (!(network instanceof Network)) continue;
      network.revive();
      network.change((router) => router.stitching.unstitch(other.id));
      other.providers?.delete(network);
    }
    this.world.wires.remove(port);
    this.links.delete(pairOf(a, b));
  }

  setCarrier(a, b, up) {
    const link = this.links.get(pairOf(a, b));
    link.up = up;
    this.world.wires.setCarrier(link.port, up);
  }

  /** `terms` is `any`, or tags of which the other must have one. */
  accept(by, terms, lifetime) {
    const acceptance = terms === 'any' ? { anyone: true } : { tags: terms.map((name) => this.tag(name)) };
    by.tell('certificates', [by.wallet.sign(by.wallet.statements.acceptance(acceptance), lifetime)]);
    this.acceptances.set(by, { terms, until: this.until(lifetime) });
  }

  announce(by, prefix, lifetime) {
    by.tell('announce', [by.wallet.inboundList()], ({ id }) => by.wallet.origin(id, prefix, lifetime));
    this.announcements.set(`${by.name} ${prefix}`, { by, prefix });
  }

  withdraw(by, prefix) {
    const revoke = ({ id }) => by.wallet.sign(revocation(labels.origin(id, prefix)));
    const former = this.networks.filter(
      (network) => !by.providers.has(network) && by.wallet.own(labels.origin(network.id, prefix)),
    );
    by.tell('withdraw', former.map(revoke), revoke);
    this.announcements.delete(`${by.name} ${prefix}`);
  }

  /** `terms` has `anyOf`, `allOf`, `avoid`, `rules`, or `tag` with `except`, which is said in the customer's own rules. */
  carriers({ anyOf, allOf, avoid, rules, tag, except }) {
    if (anyOf) return { anyOf: anyOf.map((name) => this.tag(name)) };
    if (allOf) return { allOf: allOf.map((name) => this.tag(name)) };
    if (avoid) return { avoid: avoid.map(({ id }) => id) };
    if (rules) return { rules: { source: { name: 'own.trust', text: rules } } };
    return { rules: { source: OWN_RULES, parameters: { Tag: this.tag(tag), Except: except.id } } };
  }

  /** Without `terms`, a retraction. */
  policy(by, direction, region, terms, lifetime) {
    by.tell(terms ? 'policy' : 'retract', by.wallet.policy(direction, region, terms && this.carriers(terms), lifetime));
    const key = `${by.name} ${direction} ${region.key}`;
    if (terms) this.policies.set(key, { by, direction, region, terms, until: this.until(lifetime) });
    else this.policies.delete(key);
    return this.policies.get(key);
  }
}
