import { exitsFrom, type Platform, type Pop, peersOf, popNamed } from './platform.js';

/** All that one PoP does because of the platform's file, as named parts. */
function partsAt(name: string, platform: Platform): Map<string, unknown> {
  const here = popNamed(platform, name) as Pop;
  const { approvers, pool, nextHops, limits, pops } = platform;
  const peers = peersOf(platform, here);
  return new Map<string, unknown>([
    ...Object.entries({ approvers, pool, nextHops, limits }),
    ...Object.entries({ id: here.id, rate: here.rate, backbone: here.backbone, tunnel: here.tunnel }),
    ...Object.entries(here.links).map(
      ([link, all]) =>
        [`link ${link}`, all.map(({ address, length }) => `${address.address}/${length}`).join(', ')] as const,
    ),
    ...Object.entries(here.direct).map(([experiment, link]) => [`direct link of ${experiment}`, link] as const),
    ...pops
      .filter((pop) => pop !== here)
      .map(
        (pop) =>
          [
            `PoP ${pop.name}`,
            { id: pop.id, url: pop.url, principal: pop.principal, backbone: peers.includes(pop) },
          ] as const,
      ),
    ...exitsFrom(platform, here).map(({ session, name: neighbor, pop, ...exit }) =>
      pop === name
        ? ([`neighbor ${neighbor}`, { ...exit, ...session }] as const)
        : ([`neighbor ${neighbor} of ${pop}`, { id: exit.id, asn: session.asn }] as const),
    ),
  ]);
}

function spell(value: unknown): string {
  return value === undefined ? 'none' : JSON.stringify(value).replaceAll('"', '');
}

/** What another edition would change at one PoP, in words. */
export function changesAt(name: string, from: Platform, to: Platform): string[] {
  const [before, after] = [partsAt(name, from), partsAt(name, to)];
  return [...new Set([...before.keys(), ...after.keys()])].flatMap((part) => {
    const [old, now] = [before.get(part), after.get(part)];
    if (spell(old) === spell(now)) return [];
    if (old === undefined || now === undefined) return [`${old === undefined ? 'add' : 'remove'} ${part}`];
    if (typeof old !== 'object') return [`change ${part}: ${spell(old)} to ${spell(now)}`];
    const [was, is] = [old as Record<string, unknown>, now as Record<string, unknown>];
    const keys = Object.keys({ ...was, ...is }).filter((key) => spell(was[key]) !== spell(is[key]));
    return keys.map((key) => `change ${part}: ${key} ${spell(was[key])} to ${spell(is[key])}`);
  });
}
