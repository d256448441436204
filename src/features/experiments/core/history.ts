import { formatTime } from '../../../base/time/index.js';
import type { Decision } from '../../../routing/index.js';

/** A period in which the announcement of a prefix to neighbours did not change. */
export interface AnnouncedPeriod {
  prefix: string;
  principal: string;
  name: string;
  heard: string;
  from: string;
  until?: string | undefined;
}

/** The announcements that overlap a period, from the log's `on-air` and `off-air` entries, oldest first. */
export function announcedPeriodsIn(
  entries: readonly Decision[],
  since: number,
  until: number,
  now: number,
): AnnouncedPeriod[] {
  const spells: (Omit<AnnouncedPeriod, 'from' | 'until'> & { from: number; end?: number })[] = [];
  const open = new Map<string, (typeof spells)[number]>();
  const latest = new Map<string, (typeof spells)[number]>();
  for (const { time, actor: principal, subject } of entries) {
    const [, prefix = '', name = '', heard] = /^(\S+) by ([^:]+)(?:: (.*))?$/.exec(subject) ?? [];
    const last = open.get(prefix);
    if (last) last.end = time;
    open.delete(prefix);
    if (heard === undefined) continue;
    // Periods of one prefix never overlap, so an earlier one that ends after this starts was timed by a wrong clock.
    const before = latest.get(prefix);
    if (before?.end !== undefined) before.end = Math.min(before.end, time);
    const spell = { prefix, principal, name, heard, from: time };
    spells.push(spell);
    open.set(prefix, spell);
    latest.set(prefix, spell);
  }
  return spells
    .map((spell) => ({ ...spell, from: Math.min(spell.from, spell.end ?? now) }))
    .filter(({ from, end = since }) => from <= until && end >= since)
    .map(({ from, end, ...spell }) => ({
      ...spell,
      from: formatTime(from),
      until: end === undefined ? undefined : formatTime(end),
    }));
}
