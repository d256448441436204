import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, it, onTestFinished } from 'vitest';
import { bandwidthModule } from '../../../src/features/descriptors/core/index.js';
import { Lab, loadScenario } from '../../../src/tools/lab/index.js';
import { Routes, runStudy } from '../../../src/tools/sim/index.js';
import { Random } from '../../../src/tools/sim/random.js';
import { bottomUp, Choices } from '../../../src/tools/sim/studies/archetypes.js';
import { TunnelTrials } from '../../../src/tools/sim/studies/tunnel-trials.js';
import { Mesh } from '../../features/descriptors/mesh.js';
import { terminal } from '../../support/command.js';
import { needs, SHARED } from '../../support/needs.js';
import { seeded } from '../../support/random.js';
import { graphOf, randomLinks, ranksOf, relationship, textOf } from './model.js';

/** The peers 1 and 2 serve 3 and 4. The stub 7 buys from both of those, 8 from 3 alone, and 9 from 4 alone. */
const SMALL = [
  [1, 2, 0],
  [1, 3, -1],
  [2, 4, -1],
  [3, 7, -1],
  [4, 7, -1],
  [3, 8, -1],
  [4, 9, -1],
];
const graph = graphOf(SMALL);
const at = (asn) => graph.find(asn);

describe('tunnels', () => {
  const trials = (seller, detection = 0) =>
    new TunnelTrials(graph, {
      sellers: [at(seller)],
      detection,
      counts: [0, 1],
      interval: 30,
      busy: true,
      failover: 2,
    });

  it('rescue those who can reach a seller with a clean exit', () => {
    // 3 and 1 believe the attacker 8. 1 also hears the victim 9 from its peer, and 3 does not.
    expect(trials(1).hijack(at(9), at(8))).toEqual([60, 0]);
    expect(trials(3).hijack(at(9), at(8))).toEqual([60, 60]);
    const { lost, rescued, cutOff } = trials(1).failLink(at(7), new Random(1));
    expect([cutOff, rescued]).toEqual([3, [0, 3]]);
    expect(lost[1]).toBeLessThanOrEqual(3 * 2);
    expect(lost[0]).toBeGreaterThan(3 * 2);
  });

  it('have as many sellers by default as a small graph can give', async () => {
    const settings = { seed: 1, tier: 1, failures: 0, hijacks: 1, destinations: 0 };
    const { tables } = await runStudy('tunnels', graph, settings, { threads: 1 });
    expect(tables[0].rows.map(({ sellers }) => sellers)).toEqual([0, 1, 2, 4]);
  });

  it('spare the time that BGP takes to notice a silent failure', () => {
    const [quick, slow] = [0, 90].map((detection) => trials(1, detection).failLink(at(7), new Random(1)).lost);
    expect(slow[0] - quick[0]).toBeCloseTo(3 * 90);
    expect(slow[1]).toBe(3 * 2);
  });

  it('measure what a path through a seller shares and adds', () => {
    // 8 3 7 becomes 8 3 1 2 4 7, and 1 3 7 becomes 1 2 4 7.
    expect(trials(2).paths(at(7), [8, 1, 3].map(at))).toEqual({
      shared: [
        [100, 100],
        [100, 0],
      ],
      added: [[], [3, 1]],
    });
  });
});

describe('adoption', () => {
  it.each([true, false])('chooses as speakers with the bandwidth module do; pass-through %s', (passThrough) => {
    let changed = 0;
    for (let seed = 0; seed < 8; seed++) {
      const random = seeded(seed);
      const links = randomLinks(random, 20);
      const [big, ranks] = [graphOf(links), ranksOf(links)];
      const widthOf = (a, b) => 10 + ((a * b * 7919) % 1000);
      const upgraded = Uint8Array.from(big.asns, () => random.chance(0.6));
      const mesh = new Mesh();
      for (const [asn, neighbors] of ranks) {
        const own = Object.fromEntries([...neighbors.keys()].map((other) => [`n${other}`, widthOf(asn, other)]));
        mesh.add(
          asn,
          upgraded[big.find(asn)]
            ? { modules: [bandwidthModule({ links: own })] }
            : passThrough
              ? undefined
              : { neighbors: [] },
        );
      }
      for (const [a, b] of links) mesh.link(a, b, relationship(ranks.get(a).get(b)), relationship(ranks.get(b).get(a)));
      const to = links.at(-1)[1];
      mesh.announce(to, '10.9.0.0/16');
      const routes = new Routes(big).compute([big.find(to)]);
      const choices = new Choices(routes, bottomUp(big));
      const bandwidths = big.heads.map((head, edge) => widthOf(big.asns[head], big.asns[big.heads[big.twins[edge]]]));
      choices.chooseWidest(bandwidths, { upgraded, passThrough });
      const real = Array.from(big.asns, (asn) => mesh.best(asn, '10.9.0.0/16')?.from.asn);
      expect(
        Array.from(choices.next, (as) => big.asns[as]),
        `seed ${seed}`,
      ).toEqual(real);
      changed += choices.next.filter((next, as) => next !== routes.next[as]).length;
    }
    expect(changed).toBeGreaterThan(5);
  });

  it('counts the paths that cross a gulf only with pass-through', () => {
    const choices = new Choices(new Routes(graph).compute([at(1)]), bottomUp(graph));
    const diamond = graphOf([
      [2, 1, -1],
      [3, 1, -1],
      [4, 2, -1],
      [4, 3, -1],
      [4, 5, -1],
      [5, 6, -1],
    ]);
    const far = new Choices(new Routes(diamond).compute([0]), bottomUp(diamond));
    const counts = [true, false].map((passThrough) => {
      far.countPaths({ upgraded: Uint8Array.of(0, 0, 0, 1, 0, 1), passThrough });
      return far.paths[5];
    });
    choices.countPaths({ upgraded: new Uint8Array(7).fill(1), passThrough: true });
    expect([counts, choices.paths[at(7)]]).toEqual([[2, 1], 2]);
  });

  it('names an AS in a cycle of providers', async () => {
    const circle = graphOf([
      [9, 1, -1],
      [1, 2, -1],
      [2, 3, -1],
      [3, 1, -1],
    ]);
    await expect(runStudy('adoption', circle, { seed: 1, trials: 1 })).rejects.toThrow(
      'AS 1 is a customer of its own customers',
    );
  });
});

describe('path control', () => {
  const run = async (more) =>
    runStudy('path-control', graph, { seed: 1, destinations: 99, avoid: false, ...more }, { threads: 1 });

  it('counts compliant pairs and added hops', async () => {
    // Of 42 pairs, 14 are neighbours, and 3 joins 1, 7 and 8 in 6 more.
    expect((await run({ tagged: [3] })).tables[0].rows).toMatchObject([{ percentCompliant: 47.6, meanAddedHops: 0 }]);
    // Without 3, the stub 8 reaches 3 alone, and 1 and 7 meet by way of 2 and 4.
    const [row] = (await run({ tagged: [3], avoid: true })).tables[0].rows;
    expect(row).toMatchObject({ percentCompliant: 76.2, mostAddedHops: 1, percentLonger: 6.3 });
  });
});

describe('the count of flows', () => {
  it('is what real controllers install', async () => {
    const star = [3, 4, 5].flatMap((leaf) => [
      [1, leaf, -1],
      [leaf, 10 + leaf, -1],
    ]);
    const links = [...star, [1, 11, -1]];
    const [networks, customers] = [
      [1, 3, 4, 5],
      [11, 13, 14, 15],
    ];
    const prefix = (asn) => `10.${asn}.0.0/16`;
    const actions = [
      ...links.map(([a, b]) => ({ stitch: [`as${b}`, `as${a}`] })),
      ...customers.map((asn) => ({ announce: { by: `as${asn}`, prefix: prefix(asn), anyOf: ['tag'] } })),
    ];
    const file = terminal().write('star.json', {
      networks: Object.fromEntries(networks.map((asn) => [`as${asn}`, { tags: ['tag'] }])),
      customers: Object.fromEntries(customers.map((asn) => [`as${asn}`, { prefixes: [prefix(asn)] }])),
      steps: [{ do: actions }],
    });
    const lab = await Lab.start(loadScenario(file));
    onTestFinished(() => lab.close());
    await lab.run();
    const installed = await Promise.all(
      Array.from(lab.sites.values(), ({ operator }) => operator.call('GET /v1/flows', {})),
    );
    const settings = { seed: 1, destinations: 99, avoid: false, tagged: networks };
    const [{ byAs }] = (await runStudy('path-control', graphOf(links), settings, { threads: 1 })).details.flows;
    // In the study the three other networks announce a prefix too, and a block has a gateway, which the lab omits.
    expect(networks.map((asn) => byAs[asn] - 3 - 1)).toEqual(installed.map(({ total }) => total));
  });
});

describe('the command', () => {
  it('gives the same figures on any number of threads, as a table, CSV, JSON and a chart', async () => {
    const user = terminal();
    const studies = [
      'tunnels --sellers 0,2 --failures 9 --hijacks 9 --destinations 3',
      'adoption --trials 3',
      'path-control',
    ];
    for (const words of studies) {
      const sim = `sim ${words} --waxman 60`;
      const [one, many] = await Promise.all([
        user.json(`${sim} --threads 1`),
        user.json(`${sim} --threads 3 --svg out.svg`),
      ]);
      expect(many).toEqual(one);
      const svg = readFileSync(join(user.folder, 'out.svg'), 'utf8');
      for (const { title } of one.charts) expect(svg).toContain(title);
      expect(svg).not.toMatch(/NaN|Infinity|undefined/);
    }
    user.write('graph.txt', textOf(SMALL));
    user.write('tagged.txt', '# carriers\nAS3\n');
    const small = 'sim path-control --topology graph.txt';
    expect(await user.ok(`${small} --tagged-file tagged.txt --csv`)).toContain(
      '\npath-control,tagged,1,percentCompliant,47.6\n',
    );
    expect(await user.ok(`${small} --tagged 3`)).toMatch(/TAGGED +% COMPLIANT.*\n1 +47.6/);
  });

  it('reads a file as people save it, and names a bad line', async () => {
    const user = terminal();
    const routes = (content, to = 'AS3') =>
      user.run(`sim routes --topology ${user.write(`${Math.random()}`, content)} --to ${to} --csv`);
    const saved = gzipSync(Buffer.from('\ufeff# note\r\n\r\n 1 | AS2 |-1|bgp\r\n2|3|-1\r\n2|3|-1', 'utf16le'));
    const faults = {
      '1|2|-1\n\n1|3\n': ':3: this is not an AS relationship',
      '#\n1|x|0\n': ':2: `x` is not an AS number',
      '1|2|-1\n2|1|-1\n': ':2: an earlier line gives AS 2 and AS 1 another relationship',
      '3|3|0\n': ':1: AS 3 is linked to itself',
      '1|3|2\n': ':1: `2` is not a relationship',
      '# nothing\n': 'names no link',
      '1|2|0\n': 'AS 3 is not in the topology',
    };
    const [good, ...bad] = await Promise.all([saved, ...Object.keys(faults)].map((content) => routes(content)));
    expect(good.stdout).toBe('as,hops,path\n1,2,1 2 3\n2,1,2 3\n3,0,3\n');
    expect(bad).toMatchObject(
      Object.values(faults).map((words) => ({ status: 2, stderr: expect.stringContaining(words) })),
    );
  });
});

describe("CAIDA's graph", () => {
  const FILE = 'data/topology/20130101.as-rel.txt';
  needs(`shared/${FILE}`);

  it('has only valley-free paths', async () => {
    const links = readFileSync(join(SHARED, FILE), 'utf8')
      .match(/^\d.*/gm)
      .map((line) => line.split('|').map(Number));
    const ranks = ranksOf(links);
    const paths = Object.values(
      (await terminal().json(`sim routes --topology ${join(SHARED, FILE)} --to 13335`)).routes,
    );
    const shapes = new Set(
      paths.map((path) =>
        path
          .slice(1)
          .map((next, hop) => ranks.get(path[hop]).get(next) ?? 'x')
          .join(''),
      ),
    );
    expect([...shapes].filter((shape) => !/^2*1?0*$/.test(shape))).toEqual([]);
    expect(paths.length).toBeGreaterThan(43_000);
  });
});
