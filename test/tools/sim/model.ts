import { readTopology } from '../../../src/tools/sim/index.js';

/** Links as `[provider, customer, -1]` or `[peer, peer, 0]`, with no cycle of providers. Some pairs have no path. */
export function randomLinks(random, size) {
  const asns = [...new Set(Array.from({ length: size }, () => 1 + random.below(199)))];
  return asns.flatMap((low, at) =>
    random.some(asns.slice(0, at), 3 / Math.max(3, at)).map((high) => [high, low, random.chance(0.3) ? 0 : -1]),
  );
}

export const textOf = (links) => links.map((link) => `${link.join('|')}\n`).join('');
export const graphOf = (links) => readTopology({ name: 'links', text: textOf(links) });

/** For each AS, how it ranks each neighbour: 0 for a customer, 1 for a peer, 2 for a provider. */
export function ranksOf(links) {
  const ranks = new Map(links.flatMap((link) => link.slice(0, 2)).map((asn) => [asn, new Map()]));
  for (const [a, b, relationship] of links) {
    ranks.get(a).set(b, relationship === 0 ? 1 : 0);
    ranks.get(b).set(a, relationship === 0 ? 1 : 2);
  }
  return ranks;
}

/** BGP in the plainest way: one message at a time, from a link chosen at random. Gives each AS's path. */
export function converse(links, origins, random, carries = () => true) {
  const ranks = ranksOf(links);
  const heard = new Map([...ranks.keys()].map((asn) => [asn, new Map()]));
  const [best, wires] = [new Map(), new Map()];
  const adopt = (asn, path) => {
    if (path) best.set(asn, path);
    else best.delete(asn);
    for (const [to, rank] of ranks.get(asn)) {
      const may = path && (path.length === 1 || (carries(asn) && (rank === 0 || ranks.get(asn).get(path[1]) === 0)));
      wires.set(`${asn} ${to}`, [...(wires.get(`${asn} ${to}`) ?? []), may ? path : undefined]);
    }
  };
  for (const origin of origins) adopt(origin, [origin]);
  while (wires.size > 0) {
    const wire = random.pick([...wires.keys()]);
    const [from, asn] = wire.split(' ').map(Number);
    heard.get(asn).set(from, wires.get(wire).shift());
    if (wires.get(wire).length === 0) wires.delete(wire);
    const [choice] = [...heard.get(asn).values()]
      .filter((path) => path && !path.includes(asn))
      .sort((a, b) => ranks.get(asn).get(a[0]) - ranks.get(asn).get(b[0]) || a.length - b.length || a[0] - b[0]);
    const path = choice && [asn, ...choice];
    if (!origins.includes(asn) && `${path}` !== `${best.get(asn)}`) adopt(asn, path);
  }
  return Object.fromEntries(best);
}

export function pathsOf(routes) {
  const named = Array.from(routes.reached, (as) => routes.path(as).map((hop) => routes.graph.asns[hop]));
  return Object.fromEntries(named.map((path) => [path[0], path]));
}

/** The settings that make a real speaker treat a neighbour of this rank as the simulator does. */
export function relationship(rank) {
  return { role: ['provider', 'peer', 'customer'][rank], preference: 300 - 100 * rank };
}
