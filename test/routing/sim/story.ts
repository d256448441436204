import { Prefix, parsePrefix, Region } from '../../../src/base/net/index.js';
import { seeded } from '../../support/random.js';
import { Federation, MEMBER } from './federation.js';
import { range } from './mischief.js';
import { Oracle } from './oracle.js';
import { pairOf } from './world.js';

const TAGS = ['secure', 'fast', 'green'];
const CLUB = 'club';
const POOLS = ['10.0.0.0/8', '2001:db8::/32'].map(parsePrefix);

/** An address in one quarter of a customer's block. */
function addressOf(customer, family, quarter) {
  const { index } = customer;
  return family === 4
    ? new Prefix(4, 32, (10 << 24) + (index << 16) + (quarter << 14) + 9)
    : new Prefix(6, 128, 0x20010db8, (index << 16) + (quarter << 14), 0, 9);
}

function blockOf(customer, family) {
  return addressOf(customer, family, 0).withLength((family === 4 ? 16 : 48) - Number(customer.wide));
}

/** A random federation, and random things that happen to it. */
export class Story {
  /** What was done, for the report of a failure. */
  log = [];
  /** A revocation that was given to few controllers may still be on its way to the others. */
  gossiping = false;
  /** The newest outbound policy, until a policy or a grant changes again. */
  newest = undefined;

  constructor(seed, { networks, customers, nested, fickle, limits, weatherSeed = seed }) {
    const random = seeded(seed);
    const federation = new Federation({ seed: weatherSeed + 0x5eed, salt: seed });
    Object.assign(this, { random, federation, world: federation.world, fickle });
    this.families = random.pick([[4], [6], [4, 6]]);
    const registry = federation.party('registry');
    const campuses = range(2).map((at) => federation.party(`campus${at}`));
    for (const what of [MEMBER, CLUB, ...TAGS, ...POOLS]) {
      federation.grant(federation.root, registry, what, { passOn: true });
      for (const campus of campuses) federation.grant(registry, campus, what, { passOn: true });
    }
    const timing = networks < 20 && random.chance(0.3) ? { hopLifetime: 90_000, credentialsLifetime: 200_000 } : {};
    for (const at of range(networks)) {
      const options = { switches: random.pick([1, 1, 1, 3]), offset: random.below(2000) - 1000, timing, limits };
      const network = federation.network(`N${at}`, options);
      network.sluggish = random.chance(0.25);
      for (const tag of [MEMBER, ...random.some(TAGS, 0.8)])
        federation.grant(random.pick(campuses), network, tag, { at: [] });
      // A ladder of two networks on each rung gives every transit network a choice to get wrong.
      const rungBefore = federation.networks.filter((_, other) => other >> 1 === (at >> 1) - 1);
      for (const earlier of fickle ? rungBefore : at > 0 ? [federation.networks[random.below(at)]] : [])
        federation.stitch(network, earlier);
    }
    for (const _ of range(fickle ? 0 : Math.ceil(networks * 0.6))) this.peer();
    for (const index of range(customers)) {
      const customer = Object.assign(federation.customer(`C${index}`), { index, wide: nested === true && index === 0 });
      for (const what of [...this.families.map((family) => blockOf(customer, family)), ...random.some([CLUB], 0.8)])
        federation.grant(random.pick(campuses), customer, what, { at: [] });
      federation.accept(customer, fickle || random.chance(0.8) ? 'any' : [CLUB]);
      for (const at of range(1 + random.below(2)))
        this.attach(customer, fickle ? federation.networks.at(index === 0 ? at : -1 - at) : undefined);
      for (const family of random.some(this.families, fickle ? 1 : 0.9))
        federation.announce(customer, blockOf(customer, family));
    }
  }

  note(...words) {
    const word = (item) =>
      item?.name ?? (item?.constructor === Object ? Object.entries(item).flat(2).map(word).join(' ') : item);
    this.log.push(`${new Date(this.world.now).toISOString().slice(14, 23)} ${words.map(word).join(' ')}`);
  }

  /** Does one of the federation's acts, and notes it. */
  do(act, ...args) {
    this.note(act, ...args);
    return this.federation[act](...args);
  }

  get oracle() {
    // A little ahead, so that nothing is asked which a controller with a fast clock would refuse.
    return new Oracle(this.federation, this.world.now + 2000);
  }

  lifetime() {
    return this.expiries && this.random.chance(0.2) ? 2000 + this.random.below(20_000) : undefined;
  }

  /** A prefix of a customer, from `wider` bits shorter than its block to two bits longer. */
  around(customer, family, wider = 0) {
    const { length } = blockOf(customer, family);
    const address = addressOf(customer, family, this.random.below(4));
    return address.withLength(length + this.random.pick([-wider, 0, 0, 1, 2]));
  }

  /** A sender, its provider and two addresses. Now and then the source is forged. */
  packet(sender = this.random.pick(this.federation.customers), family = this.random.pick(this.families)) {
    const { random, federation } = this;
    const other = () => random.pick(federation.customers.filter((customer) => customer !== sender));
    const [src, dst] = [random.chance(0.04) ? other() : sender, other()].map((customer) =>
      addressOf(customer, family, random.below(4)),
    );
    return { sender, provider: random.pick([...sender.providers.keys()]), src, dst };
  }

  peer() {
    const { random, federation, oracle } = this;
    const [a, b] = [random.pick(federation.networks), random.pick(federation.networks)];
    const members = oracle.hasTag(a, MEMBER) && oracle.hasTag(b, MEMBER);
    if (a !== b && members && !this.gossiping && !federation.links.has(pairOf(a, b))) this.do('stitch', a, b);
  }

  attach(customer = this.random.pick(this.federation.customers), network = this.random.pick(this.federation.networks)) {
    const whole = this.families.every((family) => this.oracle.holds(customer, blockOf(customer, family)));
    if (whole && !this.gossiping && !customer.providers.has(network)) this.do('stitch', customer, network);
  }

  detach() {
    const [a, b] = this.random.pick([...this.federation.links.values()])?.ends ?? [];
    if (a && !this.gossiping && a.providers?.size !== 1) this.do('unstitch', a, b);
  }

  announce() {
    const by = this.random.pick(this.federation.customers);
    const prefix = this.around(by, this.random.pick(this.families));
    if (this.oracle.holds(by, prefix) && !this.gossiping) this.do('announce', by, prefix);
  }

  withdraw() {
    const announcement = this.random.pick([...this.federation.announcements.values()]);
    if (announcement) this.do('withdraw', announcement.by, announcement.prefix);
  }

  terms() {
    const { random, federation } = this;
    const transit = federation.networks.filter(
      (network) => !federation.customers.some((c) => c.providers.has(network)),
    );
    // One side of the ladder is refused, rung by rung, so a way is always left and a wrong turn always shows.
    const sides = federation.networks.map(() => random.below(2));
    const refused = federation.networks.filter((network, at) => transit.includes(network) && sides[at >> 1] === at % 2);
    if (this.fickle) return { avoid: refused };
    const tags = [...new Set([random.pick(TAGS), ...random.some(TAGS, 0.25)])];
    const avoid = range(1 + random.below(2)).map(() => random.pick(federation.networks));
    return random.pick([{ anyOf: tags }, { allOf: tags }, { avoid }, { tag: tags[0], except: avoid[0] }]);
  }

  setPolicy(by, direction, region, terms) {
    const near = direction === 'outbound' ? region.src : region.dst;
    if (terms && (this.gossiping || !this.oracle.holds(by, near))) return;
    this.newest = undefined;
    const policy = this.do('policy', by, direction, region, terms, terms && this.lifetime());
    if (direction !== 'outbound' || !policy) return;
    const oracle = new Oracle(this.federation, this.world.now - 2000);
    const allowed = this.federation.networks.filter((network) => oracle.satisfies(network, policy));
    const newest = { policy, allowed, acknowledged: new Set() };
    for (const provider of by.providers.keys())
      provider.act(({ core }) => core.whenConfirmed(() => newest.acknowledged.add(provider)));
    this.newest = newest;
  }

  policy() {
    const { random, federation } = this;
    const [by, family] = [
      this.fickle ? federation.customers[0] : random.pick(federation.customers),
      random.pick(this.families),
    ];
    const near = this.around(by, family);
    const far = random.chance(this.fickle ? 0.7 : 0.35)
      ? Prefix.all(family)
      : this.around(this.fickle ? federation.customers[1] : random.pick(federation.customers), family, 2);
    if (this.fickle || random.chance(0.55)) this.setPolicy(by, 'outbound', new Region(near, far), this.terms());
    else this.setPolicy(by, 'inbound', new Region(far, near), this.terms());
  }

  /** Replaces or retracts a policy, and sometimes brings the old one back before the news has spread. */
  amend() {
    const { random } = this;
    const { by, direction, region, terms } = random.pick([...this.federation.policies.values()]) ?? {};
    if (!by) return;
    this.setPolicy(by, direction, region, random.chance(this.fickle ? 0.7 : 0.5) ? this.terms() : undefined);
    if (random.chance(0.5)) return;
    this.world.run(random.below(100));
    this.setPolicy(by, direction, region, terms);
  }

  consent() {
    const { random, federation } = this;
    this.do('accept', random.pick(federation.customers), random.pick(['any', 'any', [CLUB], []]), this.lifetime());
  }

  /** One controller from each group that can talk among itself. */
  spokesmen() {
    const { networks, links } = this.federation;
    const talk = (a, b) => links.has(pairOf(a, b)) && !this.world.partitions.has(pairOf(a, b));
    const reached = new Set();
    return networks.filter((first) => {
      if (reached.has(first)) return false;
      reached.add(first);
      for (const a of reached) for (const b of networks) if (talk(a, b)) reached.add(b);
      return true;
    });
  }

  revoke() {
    const { giver, holder, what } = this.random.pick([...this.federation.grants.values()]);
    const gossip = this.random.chance(0.4);
    [this.newest, this.gossiping] = [undefined, this.gossiping || gossip];
    this.note('revoke', giver, holder, what, gossip ? 'by gossip' : '');
    this.federation.revoke(giver, holder, what, gossip ? { at: this.spokesmen() } : {});
  }

  /** Grants again what has lapsed, or else anything, perhaps for a short time only. */
  regrant() {
    const grants = [...this.federation.grants.values()];
    const lapsed = grants.filter(({ until }) => until < Number.POSITIVE_INFINITY);
    const { giver, holder, what, passOn, until } = this.random.pick(lapsed.length > 0 ? lapsed : grants);
    const lifetime = this.lifetime() ?? (until < Number.POSITIVE_INFINITY ? 1e10 : undefined);
    this.newest = undefined;
    const { token } = this.do('grant', giver, holder, what, { passOn, lifetime });
    if (lifetime === 1e10) this.federation.grants.get(token).until = Number.POSITIVE_INFINITY;
  }

  shorten() {
    const { giver, holder, what, passOn } = this.random.pick([...this.federation.grants.values()]);
    this.newest = undefined;
    this.do('grant', giver, holder, what, { passOn, lifetime: 2000 + this.random.below(10_000) });
  }

  carrier() {
    const links = [...this.federation.links.values()];
    const dead = links.filter(({ up }) => !up);
    const { ends, up } = this.random.pick(dead.length > 0 && this.random.chance(0.6) ? dead : links);
    this.do('setCarrier', ...ends, !up);
  }

  /** A ring of switches survives one dead trunk. */
  trunk() {
    const network = this.random.pick(this.federation.networks.filter(({ switches }) => switches.size > 1));
    const dead = this.random.below(4);
    this.note('trunk', network, dead);
    for (const [at, [end]] of network?.settings.trunks.entries() ?? [])
      this.world.wires.setCarrier(end.port, at !== dead);
  }

  crash() {
    const network = this.random.pick(this.federation.networks);
    const pause = this.random.pick([0, 50, 2000, 40_000]);
    this.note('crash', network, pause);
    network.crash({ forgetful: this.random.chance(0.5) });
    this.world.after(pause, () => network.router ?? network.start());
  }

  outage() {
    const network = this.random.pick(this.federation.networks);
    const [name, wiped, pause] = [network.settings.switches, [true, false], [0, 50, 2000]].map(this.random.pick);
    this.note('outage', network, name, wiped ? 'wiped' : 'cut off', pause);
    network.lose(name, wiped);
    this.world.after(pause, () => network.regain(name));
  }

  partition() {
    const { partitions } = this.world;
    const side = this.random.some(this.federation.networks, 0.3);
    if (this.gossiping) return;
    this.note(...(partitions.size > 0 ? ['heal'] : ['partition', ...side]));
    if (partitions.size > 0) partitions.clear();
    else
      for (const a of side)
        for (const b of this.federation.networks) if (!side.includes(b)) partitions.add(pairOf(a, b));
  }

  /** With `faults`, also what depends on timing or breaks things. */
  happen(faults) {
    const orderly = {
      policy: 8,
      amend: 4,
      announce: 2,
      withdraw: 1,
      peer: 1,
      attach: 1,
      detach: 1,
      consent: 1,
    };
    const rough = { revoke: 2, regrant: 3, shorten: 1, carrier: 3, trunk: 1, crash: 3, outage: 2, partition: 1 };
    const odds = Object.entries(
      this.fickle ? { policy: 4, amend: 10, crash: Number(faults) } : { ...orderly, ...(faults && rough) },
    );
    this.expiries = faults && !this.fickle;
    this[this.random.pick(odds.flatMap(([name, weight]) => range(weight).map(() => name)))]();
  }
}
