import { parseAddress, parsePrefix, parseRegion } from '../../../src/base/net/index.js';
import { MEMBER } from '../../routing/sim/federation.js';
import { Oracle } from '../../routing/sim/oracle.js';
import { pairOf } from '../../routing/sim/world.js';
import { seeded } from '../../support/random.js';

const TAGS = ['gold', 'green', 'secure'];
const FOR_EVER = Number.POSITIVE_INFINITY;

/** A scenario file of every kind of action in any order, with the expectations of the exhaustive search. */
export function randomScenario(seed, stepCount = 8) {
  const random = seeded(seed);
  const pick = (items) => items[random.below(items.length)];
  const some = (items, odds) => items.filter(() => random.chance(odds));
  const six = random.chance(0.4);
  const block = (n, part = '') =>
    six ? `2001:db8:${n}:${part ? `${part}000::/52` : ':/48'}` : `10.${n}.${part || 0}.0/${part ? 24 : 16}`;
  const host = (n) => (six ? `2001:db8:${n}:${pick([1, 2, 3])}000::1` : `10.${n}.${pick([1, 2, 3])}.1`);
  const networks = Array.from({ length: 4 + random.below(3) }, (_, at) => ({ name: `N${at}`, tags: some(TAGS, 0.8) }));
  const customers = [1, 2, 3].map((n) => ({
    name: `C${n}`,
    n,
    wallet: true,
    tags: ['club'],
    accept: pick(['any', ['club']]),
  }));
  const root = {};
  const [grants, policies, announcements, links] = [new Map(), new Map(), new Map(), new Map()];
  const acceptances = new Map(customers.map((customer) => [customer, { terms: customer.accept, until: FOR_EVER }]));
  const facts = {
    root,
    networks,
    grants,
    policies,
    announcements,
    links,
    acceptances,
    world: { now: 0, partitions: new Set() },
  };
  const give = (holder, what) => grants.set(`${holder.name} ${what}`, { giver: root, holder, what, until: FOR_EVER });
  for (const member of [...networks, ...customers]) for (const tag of [...member.tags, MEMBER]) give(member, tag);
  for (const customer of customers) give(customer, parsePrefix(block(customer.n)));

  const holders = () =>
    customers.filter((customer) => new Oracle(facts).holds(customer, parsePrefix(block(customer.n))));
  const ownPrefix = ({ n }) => block(n, pick(['', '', 1, 2]));
  const terms = () => pick([{ anyOf: [pick(TAGS), pick(TAGS)] }, { allOf: [pick(TAGS)] }, { avoid: [pick(networks)] }]);
  const written = (given) => (given.avoid ? { avoid: given.avoid.map(({ name }) => name) } : given);
  const setPolicy = (by, direction, src, dst, given) => {
    const region = parseRegion(src, dst);
    policies.set(`${by.name} ${direction} ${region.key}`, {
      by,
      direction,
      region,
      terms: given,
      until: FOR_EVER,
      src,
      dst,
    });
  };
  const take = (map) => {
    const [key, value] = pick([...map]) ?? [];
    map.delete(key);
    return value;
  };
  const stitch = (a, b) => {
    if (a === b || links.has(pairOf(a, b))) return undefined;
    links.set(pairOf(a, b), { a, b, up: true });
    return { stitch: [a.name, b.name] };
  };
  const announce = (by, prefix, given) => {
    announcements.set(prefix, { by, prefix: parsePrefix(prefix), text: prefix });
    if (given) setPolicy(by, 'inbound', '*', prefix, given);
    return { announce: { by: by.name, prefix, ...(given && written(given)) } };
  };
  const policy = (by = pick(holders())) => {
    const [direction, given] = [pick(['inbound', 'outbound']), terms()];
    const sides = [ownPrefix(by), pick(['*', ownPrefix(pick(customers))])];
    const [src, dst] = direction === 'outbound' ? sides : sides.reverse();
    setPolicy(by, direction, src, dst, given);
    return { policy: { by: by.name, direction, src, dst, ...written(given) } };
  };
  const flip = (link = pick([...links.values()].filter(({ up }) => up === random.chance(0.4)))) => {
    if (link) link.up = !link.up;
    return link && { [link.up ? 'repair' : 'fail']: [link.a.name, link.b.name] };
  };
  const retag = (holder = pick([...networks, ...customers]), tag = holder.wallet ? 'club' : pick(TAGS)) => {
    if (grants.delete(`${holder.name} ${tag}`)) return { revoke: { tag, from: holder.name } };
    give(holder, tag);
    return { grant: { tag, to: holder.name } };
  };
  const moves = [
    () => stitch(pick(networks), pick(networks)),
    () => stitch(pick(customers), pick(networks)),
    () => stitch(pick(customers), pick(networks)),
    (link = take(links)) => link && { unstitch: [link.b.name, link.a.name] },
    flip,
    flip,
    (by = pick(holders())) => announce(by, ownPrefix(by), random.chance(0.3) && terms()),
    (by = pick(holders())) => announce(by, block(by.n)),
    (old = take(announcements)) => old && { withdraw: { by: old.by.name, prefix: old.text } },
    policy,
    policy,
    (old = take(policies)) =>
      old && { retract: { by: old.by.name, direction: old.direction, src: old.src, dst: old.dst } },
    retag,
    () => ({ restart: pick(networks).name }),
    ({ name, n } = pick(holders())) =>
      holders().length > 2 &&
      random.chance(0.2) &&
      grants.delete(`${name} ${parsePrefix(block(n))}`) && { revoke: { prefix: block(n), from: name } },
  ];
  const probe = () => {
    const from = pick(customers);
    const [src, dst] = [host((random.chance(0.9) ? from : pick(customers)).n), host(pick(customers).n)];
    const own = [...links.values()].filter(({ a }) => a === from);
    const via = random.chance(0.5) ? pick(own)?.b : undefined;
    const provider = via ?? own.find(({ up }) => up)?.b;
    const paths = provider ? new Oracle(facts).fate(from, provider, parseAddress(src), parseAddress(dst)).paths : [];
    return { from: from.name, src, dst, via: via?.name, expect: paths.length > 0 ? paths : 'drop' };
  };
  const step = (actions) => ({ do: actions.filter(Boolean), probes: Array.from({ length: 16 }, probe) });
  const steps = [
    step([
      ...networks.map((network, at) => stitch(network, networks[(at + 1) % networks.length])),
      ...customers.flatMap((customer) => [stitch(customer, pick(networks)), announce(customer, block(customer.n))]),
    ]),
  ];
  while (steps.length < stepCount) steps.push(step(Array.from({ length: 5 }, () => pick(moves)())));
  return {
    name: `random ${seed}`,
    networks: Object.fromEntries(networks.map(({ name, tags }) => [name, { tags }])),
    customers: Object.fromEntries(
      customers.map(({ name, n, tags, accept }) => [name, { prefixes: [block(n)], tags, accept }]),
    ),
    steps,
  };
}
