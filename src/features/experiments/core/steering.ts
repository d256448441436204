import type { Exit, Platform, Pop } from './platform.js';

// The communities by which an experiment says who is to hear a route: `AS:VALUE`, or `AS:0:VALUE`, where AS is
// the platform's. None of the platform's communities ever leaves it.

/** Added to the id of a neighbour or a PoP. */
export const STEER = { to: 0, notTo: 10_000, toPop: 20_000, notToPop: 30_000 } as const;

/** In the standard form where the AS fits in it. */
export function steer(asn: number, how: keyof typeof STEER, id: number): string {
  return `${asn}:${asn > 0xffff ? '0:' : ''}${STEER[how] + id}`;
}

/** On the backbone, says whose a route is. */
export function ownerMark(asn: number, experiment: number): string {
  return `${asn}:1:${experiment}`;
}

export function ownerIn(asn: number, communities: readonly string[]): number | undefined {
  const mark = communities.find((community) => community.startsWith(`${asn}:1:`));
  return mark === undefined ? undefined : Number(mark.split(':')[2]);
}

export function isOurs(asn: number, community: string): boolean {
  return community.startsWith(`${asn}:`);
}

/**
 * The neighbours among `among` that are to hear a route, each with whether a community named it. If no community names
 * any, those of the PoP `usual`.
 */
export function steered(
  { asn, pops }: Platform,
  communities: readonly string[],
  among: readonly Exit[],
  usual: string | undefined,
): Map<Exit, boolean> {
  const values = new Set(
    communities.flatMap((community) => {
      const [, owner, value] = /^(\d+):(?:0:)?(\d+)$/.exec(community) ?? [];
      return Number(owner) === asn ? [Number(value)] : [];
    }),
  );
  const narrowed = [...values].some((value) => value < STEER.notTo || (value >= STEER.toPop && value < STEER.notToPop));
  const chosen = new Map<Exit, boolean>();
  for (const exit of among) {
    const pop = pops.find(({ name }) => name === exit.pop) as Pop;
    const named = values.has(STEER.to + exit.id);
    const allowed = narrowed ? named || values.has(STEER.toPop + pop.id) : exit.pop === usual;
    if (allowed && !values.has(STEER.notTo + exit.id) && !values.has(STEER.notToPop + pop.id)) chosen.set(exit, named);
  }
  return chosen;
}
