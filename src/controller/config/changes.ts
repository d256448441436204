import { TrustplexError } from '../../base/errors/index.js';
import { type Feature, settingsOf } from '../feature.js';
import type { Config } from './config.js';

/** What a running controller cannot change. Features add their own. */
const NEEDS_RESTART = [
  'dataDir',
  'key',
  'api.listen',
  'api.url',
  'api.tls',
  'dataplane.kind',
  'dataplane.switches',
  'dataplane.listen',
  'dataplane.veth',
  'store',
  'standby',
  'timing.clockSkew',
];

function flatten({ names: _names, publication, ...config }: Config, sections: readonly string[]): Map<string, string> {
  const entries = Object.entries({ ...config, 'trust.publicationPoints': publication }).flatMap(([key, value]) =>
    sections.includes(key)
      ? Object.entries((value ?? {}) as object).map(([part, inner]) => [`${key}.${part}`, inner])
      : [[key, value]],
  );
  return new Map(entries.map(([key, value]) => [key, JSON.stringify(value)]));
}

/** The settings in which two configurations differ. Refuses if one of them needs a restart, as all under `fixedKeys` do. */
export function changedSettings(
  running: Config,
  next: Config,
  features: readonly Feature[],
  fixedKeys: readonly string[],
): string[] {
  const needRestart = [...NEEDS_RESTART, ...features.flatMap(({ config }) => config.needRestart ?? []), ...fixedKeys];
  // A section is compared setting by setting if only some of them need a restart.
  const sections = ['limits', ...needRestart.flatMap((key) => key.split('.').slice(0, -1))];
  const [before, after] = [flatten(running, sections), flatten(next, sections)];
  const changed = [...new Set([...after.keys(), ...before.keys()])].filter((key) => before.get(key) !== after.get(key));
  const fixed = changed.filter((key) => needRestart.some((one) => key === one || key.startsWith(`${one}.`)));
  for (const feature of fixed.length === 0 ? features : []) {
    const toggled = (settingsOf(feature, running) === undefined) !== (settingsOf(feature, next) === undefined);
    if (toggled && !feature.config.switchable) fixed.push(feature.config.key);
  }
  if (fixed.length === 0) return changed;
  const message = `${fixed.map((key) => `\`${key}\``).join(', ')} cannot change while the controller runs`;
  throw new TrustplexError('conflict', 'restart-needed', message, 'restart it, or change that back and reload');
}
