import { TrustplexError } from '../../base/errors/index.js';
import type { Config } from './config.js';

/** What a running controller cannot change. */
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
  'bgp.asn',
  'bgp.routerId',
  'bgp.listen',
  'bgp.namespace',
  'bridge',
  'mux.name',
  'mux.dataplane',
  'bgp.kernel',
  'transit.pops',
  'store',
  'standby',
  'timing.clockSkew',
];
const SECTIONS = ['api', 'dataplane', 'bgp', 'mux', 'transit', 'timing', 'limits'];

function settingsOf({ names: _names, publication, ...config }: Config): Map<string, string> {
  const entries = Object.entries({ ...config, 'trust.publicationPoints': publication }).flatMap(([key, value]) =>
    SECTIONS.includes(key)
      ? Object.entries((value ?? {}) as object).map(([part, inner]) => [`${key}.${part}`, inner])
      : [[key, value]],
  );
  return new Map(entries.map(([key, value]) => [key, JSON.stringify(value)]));
}

/** The settings in which two configurations differ. Refuses if one of them needs a restart. */
export function changedSettings(running: Config, next: Config): string[] {
  const before = settingsOf(running);
  const after = settingsOf(next);
  const changed = [...new Set([...after.keys(), ...before.keys()])].filter((key) => before.get(key) !== after.get(key));
  const fixed = changed.filter((key) => NEEDS_RESTART.includes(key));
  if (fixed.length === 0) return changed;
  const message = `${fixed.map((key) => `\`${key}\``).join(', ')} cannot change while the controller runs`;
  throw new TrustplexError('conflict', 'restart-needed', message, 'restart it, or change that back and reload');
}
