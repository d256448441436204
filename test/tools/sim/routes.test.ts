import { describe, expect, it, onTestFinished } from 'vitest';
import { parseAddress, parsePrefix } from '../../../src/base/net/index.js';
import { Speaker } from '../../../src/features/bgp/speaker/index.js';
import { Convergence } from '../../../src/tools/sim/convergence.js';
import { Routes, waxman } from '../../../src/tools/sim/index.js';
import { Random } from '../../../src/tools/sim/random.js';
import { Reachability } from '../../../src/tools/sim/reachability.js';
import { terminal } from '../../support/command.js';
import { seeded } from '../../support/random.js';
import { converse, graphOf, pathsOf, randomLinks, ranksOf, relationship, textOf } from './model.js';

const SEEDS = Array.from({ length: 150 }, (_, seed) => seed);

describe('valley-free routes', () => {
  it('agree with a message-by-message model, also with two origins and with ASes that may not carry', () => {
    for (const seed of SEEDS) {
      const random = seeded(seed);
      const links = randomLinks(random, 8 + random.below(40));
      const graph = graphOf(links);
      const origins = [...new Set(Array.from({ length: 1 + (seed % 2) }, () => random.pick(graph.asns)))];
      const carries = Uint8Array.from(graph.asns, () => seed % 3 > 0 || random.chance(0.7));
      const routes = new Routes(graph).compute([0]).compute(
        origins.map((asn) => graph.find(asn)),
        carries,
      );
      expect(pathsOf(routes), `seed ${seed}`).toEqual(
        converse(links, origins, random, (asn) => carries[graph.find(asn)]),
      );
    }
  });

  it('agree with real speakers over TCP', async () => {
    const links = randomLinks(seeded(5), 12);
    const ranks = ranksOf(links);
    const address = (asn) => parseAddress(`127.0.7.${asn}`);
    const prefix = (asn) => parsePrefix(`10.${asn}.0.0/16`);
    const speakers = new Map();
    for (const asn of ranks.keys()) {
      const originate = [{ prefix: prefix(asn), attributes: { origin: 'igp', asPath: [], communities: [] } }];
      const listen = [{ host: address(asn).address, port: 0 }];
      const speaker = await Speaker.start(
        { asn, routerId: address(asn), listen, originate },
        { inform() {}, warn() {} },
      );
      onTestFinished(() => speaker.stop(true));
      speakers.set(asn, speaker);
    }
    for (const [asn, neighbors] of ranks) {
      for (const [other, rank] of neighbors) {
        const place = { address: address(other), port: speakers.get(other).addresses[0].port, passive: other < asn };
        const usual = { name: `as${other}`, asn: other, import: 'all', export: 'all', families: [4] };
        speakers.get(asn).core.setNeighbor({ ...usual, ...place, ...relationship(rank) });
      }
    }
    const chosen = (to) =>
      Object.fromEntries(
        [...speakers].flatMap(([asn, { core }]) => {
          const best = core.tables.explain(prefix(to)).find(({ status }) => status === 'best');
          return best ? [[asn, [asn, ...best.attributes.asPath.flatMap(({ asns }) => asns)]]] : [];
        }),
      );
    const graph = graphOf(links);
    const computed = [...ranks.keys()].map((to) => pathsOf(new Routes(graph).compute([graph.find(to)])));
    await expect.poll(() => [...ranks.keys()].map(chosen)).toEqual(computed);
    expect(computed.flatMap(Object.values).filter(({ length }) => length > 3).length).toBeGreaterThan(10);
    const user = terminal();
    user.write('graph.txt', textOf(links));
    const [to] = ranks.keys();
    expect(await user.json(`sim routes --topology graph.txt --to AS${to}`)).toEqual({ routes: chosen(to) });
  });

  it('reach every AS of a Waxman graph, which its seed fixes', () => {
    const graph = waxman(300, 4);
    expect([graph.links, new Routes(graph).compute([299]).reached.length]).toEqual([597, 300]);
    expect([...waxman(300, 4).heads]).toEqual([...graph.heads]);
    expect([...waxman(300, 5).heads]).not.toEqual([...graph.heads]);
  });
});

describe('convergence', () => {
  const edgeOf = (graph, a, b) => graph.heads.indexOf(graph.find(b), graph.start(graph.find(a), 0));

  it('ends where routing on the damaged graph does', () => {
    for (const seed of SEEDS) {
      const random = seeded(seed);
      const links = randomLinks(random, 40);
      const graph = graphOf(links);
      const lost = links.filter(
        ([a, b]) => a === links[seed % 9][0] || b === links[seed % 9][0] || random.chance(0.05),
      );
      const left = links.filter((link) => !lost.includes(link));
      const to = random.pick(left)[1];
      const routes = new Routes(graph).compute([graph.find(to)]);
      const run = new Convergence(routes, { interval: 30, busy: seed % 2 === 0 }, new Random(seed));
      const { next, connected } = run.fail(lost.map(([a, b]) => edgeOf(graph, a, b))).reachability;
      const wanted = converse(left, [to], random);
      const found = Array.from(graph.asns, (_, as) => [graph.asns[next[as]], connected[as]]);
      expect(found, `seed ${seed}`).toEqual(
        Array.from(graph.asns, (asn) => (wanted[asn] ? [wanted[asn][1] ?? asn, 1] : [undefined, 0])),
      );
    }
  });

  it('cuts off a provider until its own provider has heard, and longer behind busy timers', () => {
    const graph = graphOf([
      [1, 2, -1],
      [1, 3, -1],
      [2, 9, -1],
      [3, 9, -1],
    ]);
    const outages = (busy) => {
      const run = new Convergence(new Routes(graph).compute([3]), { interval: 30, busy }, new Random(1));
      return run.fail([edgeOf(graph, 2, 9)]).reachability.outage;
    };
    const [top, cut, other] = outages(false);
    expect([top > 0.01 && top < 0.1, cut > top && cut < 0.2, other]).toEqual([true, true, 0]);
    expect(outages(true)[1]).toBeGreaterThan(0.2);
  });

  it('counts time in loops and behind dead ends as following every packet would', () => {
    const random = seeded(3);
    const next = Int32Array.from({ length: 12 }, (_, as) => random.below(as));
    const reachability = new Reachability(next);
    const reaches = (as, hops = 0) => as === 0 || (as > 0 && hops < 12 && reaches(next[as], hops + 1));
    const down = new Array(12).fill(0);
    for (let now = 0; now < 2000; now++) {
      const as = 1 + random.below(11);
      next[as] = random.chance(0.1) ? -1 : (as + 1 + random.below(11)) % 12;
      reachability.redirect(as, next[as], now);
      for (const one of down.keys()) down[one] += reaches(one) ? 0 : 1;
    }
    for (let as = 1; as < 12; as++) reachability.redirect(as, 0, 2000);
    expect([...reachability.outage]).toEqual(down);
  });
});
