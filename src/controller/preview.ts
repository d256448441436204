import { setImmediate as nextDue } from 'node:timers/promises';
import { standardTemplates } from '../client/home/standard.js';
import { RECORD_KINDS, Router } from '../routing/index.js';
import type { Token } from '../trust/index.js';
import type { Controller } from './controller.js';
import { OURSELVES } from './journal/journal.js';
import { rankOf, readRecords } from './storage/restore.js';

/** How much is restored before other work has its turn: about 100 ordinary records. */
const BYTES_PER_TURN = 64 * 1024;

/** The router's records as they are in force, which includes those that are not stored yet. */
function recordsInForce({ journal, store }: Controller): Promise<Map<string, string>> {
  return journal.change(OURSELVES, async () => {
    const records = await readRecords(store);
    for (const [key, value] of journal.pending) {
      if (value === undefined) records.delete(key);
      else if (rankOf(key) >= 0) records.set(key, value);
    }
    return { writes: new Map(), commit: () => records };
  });
}

/**
 * A router in the state of a controller's own, to try things on. Nothing drives it, so it sends nothing. Its clock
 * stands still, so `stepsPerSecond` is all that one principal's rules can take in it.
 */
export async function copyRouter(controller: Controller, stepsPerSecond: number): Promise<Router> {
  const { router, key } = controller;
  const records = await recordsInForce(controller);
  const { settings, now, catalog } = router.core;
  const limits = { ...settings.limits, stepsPerSecond };
  const copy = new Router(key, standardTemplates(), { ...settings, limits }, now);
  let bytes = 0;
  const restore = async (wanted: (name: string) => boolean): Promise<void> => {
    for (const [name, value] of records) {
      if (!wanted(name)) continue;
      copy.restore(name, value);
      records.delete(name);
      bytes += value.length;
      if (bytes < BYTES_PER_TURN) continue;
      bytes = 0;
      copy.settle();
      await nextDue();
    }
  };
  // Announcements come after the links, so that each is routed as it comes, and not all of them in one turn.
  const isAnnouncement = (name: string): boolean =>
    catalog.get(name.slice(name.indexOf('/') + 1) as Token)?.purpose.kind === 'origin';
  await restore((name) => name.startsWith('certificate/') && !isAnnouncement(name));
  await restore((name) => name.startsWith('link/'));
  for (const name of settings.switches) copy.switchChanged(name, router.links.fabric.portsOf(name));
  for (const link of copy.links.all()) {
    link.heard = router.links.get(link.id)?.heard ?? false;
    copy.links.touch(link);
  }
  for (const kind of RECORD_KINDS) await restore((name) => name.startsWith(`${kind}/`));
  return copy;
}
