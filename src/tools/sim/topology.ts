import { messageOf, type SourceText, TrustplexError } from '../../base/errors/index.js';
import { parseAsn } from '../../features/bgp/core/index.js';
import { readRelationships } from '../../features/bgp/feeds/index.js';
import { CUSTOMER, Graph, PEER, PROVIDER } from './graph.js';
import { Random } from './random.js';

/** The paper's. Its other parameter scales all odds alike, so it has no effect on a graph that is grown. */
const BETA = 0.25;
const LINKS_OF_NEWCOMER = 2;

function refuse(message: string, help?: string): TrustplexError {
  return new TrustplexError('invalid', 'bad-topology', message, help);
}

/** Reads a CAIDA file of AS relationships. A link may be given again, if it says the same. */
export function readTopology(source: SourceText): Graph {
  const links: number[] = [];
  const known = new Map<number, Map<number, number>>();
  readRelationships(source, (first, second, relationship) => {
    if (relationship > 0)
      throw refuse(
        `\`${relationship}\` is not a relationship`,
        'write -1 for a provider and its customer, or 0 for peers',
      );
    if (first === second) throw refuse(`AS ${first} is linked to itself`);
    const [low, high] = first < second ? [first, second] : [second, first];
    const kind = relationship === 0 ? PEER : low === first ? CUSTOMER : PROVIDER;
    const others = known.get(low) ?? new Map<number, number>();
    const before = others.get(high);
    if (before === undefined) {
      known.set(low, others.set(high, kind));
      links.push(low, high, kind);
    } else if (before !== kind) throw refuse(`an earlier line gives AS ${first} and AS ${second} another relationship`);
  });
  if (links.length === 0) throw refuse(`${source.name} names no link between two ASes`);
  return Graph.of(links);
}

/** Reads AS numbers, parted by spaces, commas or lines. `#` begins a comment. */
export function readAsns({ name, text }: SourceText): number[] {
  const asns = text.split('\n').flatMap((line, at) => {
    try {
      return (line.replace(/#.*/, '').match(/(?:as )?[^\s,;"]+/gi) ?? []).map(parseAsn);
    } catch (error) {
      throw new TrustplexError('invalid', 'bad-asn', `${name}:${at + 1}: ${messageOf(error)}`);
    }
  });
  if (asns.length > 0) return asns;
  throw new TrustplexError('invalid', 'bad-asn', `${name} names no AS`);
}

/**
 * Grows a Waxman graph as BRITE does: each newcomer links to two earlier ASes, the nearer the likelier. It buys
 * transit from both, except that its second link is a peering where the two ends have as many links as each other.
 */
export function waxman(size: number, seed: number): Graph {
  const random = new Random(seed);
  const points = Array.from({ length: size }, () => ({ x: random.next(), y: random.next(), degree: 0 }));
  const grown = points.flatMap((point, as) => {
    const chosen = new Set<number>();
    while (chosen.size < Math.min(as, LINKS_OF_NEWCOMER)) {
      const other = random.below(as);
      const { x, y } = points[other] as typeof point;
      if (random.next() < Math.exp(-Math.hypot(x - point.x, y - point.y) / (BETA * Math.SQRT2))) chosen.add(other);
    }
    return Array.from(chosen, (other, nth) => ({
      as,
      other,
      nth,
      ends: [point, points[other] as typeof point] as const,
    }));
  });
  for (const { ends } of grown) for (const end of ends) end.degree++;
  return Graph.of(
    grown.flatMap(({ as, other, nth, ends: [near, far] }) => [
      as + 1,
      other + 1,
      nth > 0 && near.degree === far.degree ? PEER : PROVIDER,
    ]),
  );
}
