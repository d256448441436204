import { TrustplexError } from '../../../base/errors/index.js';
import { type Path, type PathQuery, segmentsOf } from './paths.js';
import type { Transit } from './transit.js';

/** The best path may leave room for no backup, where the next best does. */
const FIRST_CHOICES = 5;

function signature(path: Path): string {
  return segmentsOf(path)
    .map(({ network, offer }) => `${network} ${offer}`)
    .join();
}

/** The best path that has a backup through other networks, and that backup. */
export function pathWithBackup(transit: Transit, query: Omit<PathQuery, 'count'>): Path[] {
  const firsts = transit.search({ ...query, count: FIRST_CHOICES }).paths();
  for (const first of firsts) {
    const segments = segmentsOf(first);
    try {
      const disjointFrom = segments.map(({ network }) => network);
      const backup = transit
        .search({ ...query, disjointFrom, through: undefined, count: 2 })
        .paths()
        .find((path) => signature(path) !== signature(first));
      if (backup) return [first, backup];
    } catch (error) {
      if (!(error instanceof TrustplexError && error.code === 'no-path')) throw error;
    }
  }
  throw new TrustplexError(
    'not-found',
    'no-backup',
    `there is a path for ${query.region}, but no backup through other networks`,
    'to do without, add `--no-backup`',
  );
}
