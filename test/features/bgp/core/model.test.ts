import { expect, it } from 'vitest';
import { encodeRouteRefresh } from '../../../../src/features/bgp/core/index.js';
import { seeded } from '../../../support/random.js';
import { announcement, Rig } from './rig.js';

const PREFIXES = ['0.0.0.0/0', '10.0.0.0/8', '10.0.0.0/9', '::/0', '2001:db8::/32', '2001:db8::1/128'];
const OPEN = { addPathSend: [4, 6], addPathReceive: [4, 6] };
const PEERS = [
  { name: 'a', asn: 65001, sendPaths: 'best' },
  { name: 'b', asn: 65001, sendPaths: 'all' },
  { name: 'c', asn: 65002, sendPaths: 'best-allowed' },
  { name: 'd', asn: 65000, sendPaths: 'best' },
  { name: 'e', asn: 65000, sendPaths: 'all' },
];

/** The decision process, as RFC 4271 words it. */
function choose(routes) {
  const least = (list, cost) => list.filter((route) => list.every((other) => cost(route) <= cost(other)));
  const short = least(
    least(routes, (route) => -route.preference),
    ({ path }) => path.length,
  );
  const cheap = short.filter((route) => !short.some(({ path, med }) => path[0] === route.path[0] && med < route.med));
  const outside = least(cheap, ({ from }) => Number(from.asn === 65000));
  return least(
    least(outside, ({ from }) => PEERS.indexOf(from)),
    ({ pathId }) => pathId,
  )[0];
}

function story(seed) {
  const random = seeded(seed);
  const rig = new Rig();
  const held = new Map();
  const late = [];
  /** Policies reject one origin, and answer at once or later. */
  const policy = (banned) => {
    const judge = ({ attributes }, pendingQuery) => {
      const origin = attributes.asPath[0].asns.at(-1);
      const verdict = { accept: origin !== banned, reason: 'banned', preference: origin === 4 ? 200 : 100 };
      if (random.chance(0.5)) return verdict;
      late.push(() => pendingQuery.answer(verdict));
    };
    return { banned, import: judge, export: (route, _, pendingQuery) => judge(route, pendingQuery) };
  };
  const filter = () => random.pick(['all', 'all', 'none', policy(1), policy(2), policy(3)]);
  const remotes = new Map(
    PEERS.map((peer) => [peer, rig.peer(peer.name, peer.asn, { ...peer, receivePaths: 'all' }, OPEN)]),
  );
  const mirror = new Map();
  const watch = rig.core.watch(() => undefined);
  const read = (most) => {
    for (const { prefix, route } of watch.take(most))
      mirror.set(`${prefix}`, route && `${route.from.name}#${route.pathId}`);
  };
  const settle = () => {
    for (const { wire } of remotes.values()) wire.congested = false;
    for (rig.run(); late.length > 0; rig.run()) late.pop()();
    read(100);
  };
  rig.eager = false;

  const act = () => {
    const from = random.pick(PEERS);
    const remote = remotes.get(from);
    const [prefix, pathId, kind] = [random.pick(PREFIXES), random.below(2), random.below(40)];
    const key = `${from.name} ${prefix} ${pathId}`;
    if (kind < 16) {
      const path = [random.pick([7, 8]), ...random.some([9], 0.2), 1 + random.below(4)];
      const med = random.below(3);
      held.set(key, { from, prefix, pathId, path, med });
      remote.update({ announced: [announcement(prefix, path, { pathId, med })] });
    } else if (kind < 21) {
      held.delete(key);
      remote.withdraw(prefix, pathId);
    } else if (kind < 22) {
      for (const [other, route] of held) if (route.from === from) held.delete(other);
      remote.drop();
      remotes.set(from, rig.establish(from.name, OPEN));
    } else if (kind < 24) rig.change(from.name, { [random.pick(['import', 'export'])]: filter() });
    else if (kind < 25) remote.write(encodeRouteRefresh(random.pick([4, 6])));
    else if (kind < 26) rig.core.reevaluate();
    else if (kind < 27) read(2);
    else if (kind < 29) remote.wire.congested = !remote.wire.congested;
    else if (kind < 34) late.splice(random.below(late.length), 1)[0]?.();
    else rig.core.work(() => random.chance(0.3));
  };

  const check = () => {
    const settings = ({ name }) => rig.core.neighbor(name).settings;
    const passes = (given, { path }) => given !== 'none' && given.banned !== path.at(-1);
    const accepted = [...held.values()]
      .filter((route) => passes(settings(route.from).import, route))
      .map((route) => ({
        ...route,
        preference: settings(route.from).import.banned && route.path.at(-1) === 4 ? 200 : 100,
      }));
    const byPrefix = PREFIXES.map((prefix) => accepted.filter((route) => route.prefix === prefix));
    expect(PREFIXES.map((prefix) => mirror.get(prefix))).toEqual(
      byPrefix.map(choose).map((route) => route && `${route.from.name}#${route.pathId}`),
    );
    for (const [to, remote] of remotes) {
      const inside = to.asn === 65000;
      const may = (route) =>
        route && route.from !== to && !(inside && route.from.asn === 65000) && passes(settings(to).export, route);
      const heard = byPrefix.flatMap((routes) => {
        if (to.sendPaths === 'all') return routes.filter(may);
        let left = routes;
        while (to.sendPaths === 'best-allowed' && left.length > 0 && !may(choose(left)))
          left = left.toSpliced(left.indexOf(choose(left)), 1);
        return [choose(left)].filter(may);
      });
      const lines = heard.map(({ prefix, path }) => `${prefix} ${[...(inside ? [] : [65000]), ...path].join(' ')}`);
      expect(remote.paths, `seed ${seed}, to ${to.name}`).toEqual(lines.sort());
      expect(rig.core.neighbor(to.name).sent).toBe(lines.length);
    }
    expect(rig.core.settled).toBe(true);
  };

  for (let round = 0; round < 10; round++) {
    for (let step = 0; step < 60; step++) act();
    settle();
    check();
  }
  for (const { name } of PEERS) rig.core.removeNeighbor(name);
  settle();
  const { attributes, prefixes, paths, sources } = rig.core.rib;
  expect([attributes.count, prefixes.count, paths.count, sources.filter(Boolean)]).toEqual([0, 0, 0, []]);
}

it('agrees with a simple model, whatever the order of updates, answers, stalls and flaps, and leaks nothing', () => {
  for (let seed = 0; seed < 60; seed++) story(seed);
});

it('keeps a large table right while its stores grow and are compacted', () => {
  const rig = new Rig();
  const [from, to] = [rig.peer('a', 65001), rig.peer('b', 65002)];
  const prefixes = Array.from({ length: 6000 }, (_, at) => `10.${at >> 8}.${at & 255}.0/24`);
  for (let round = 1; round <= 4; round++)
    from.update({ announced: prefixes.map((prefix, at) => announcement(prefix, [round, 1 + at])) });
  const expected = prefixes.map((prefix, at) => `${prefix} 65000 4 ${1 + at}`).sort();
  expect([to.paths, rig.peer('c', 65003).paths, rig.core.rib.attributes.count]).toEqual([expected, expected, 12_000]);
});
