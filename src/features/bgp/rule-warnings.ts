import type { SourceError } from '../../base/errors/index.js';
import type { Enabled } from '../../controller/feature.js';
import { checkTypes } from '../../logic/index.js';
import type { BgpConfig } from './config.js';
import { LOCAL_FEED } from './core/constants.js';
import { type PeerNames, policySignatures } from './core/policy/signatures.js';

/** A router's address, and one of its peers. */
const BMP_PEER = /^[\da-f]*[.:][\da-f.:]+\/./;

/** A feature that gives the speaker neighbors or feeds names them, so that a rule about them draws no warning. */
export interface AddsPeers<Settings> {
  /** `pattern` matches the names that are made at run time. */
  bgpPeers(settings: Settings): { neighbors?: string[]; feeds?: string[]; pattern?: RegExp };
}

function peerNames({ neighbors: own = [], feeds }: BgpConfig, enabled: readonly Enabled[]): PeerNames {
  const added = enabled.flatMap(
    ({ feature, settings }) => (feature as Partial<AddsPeers<unknown>>).bgpPeers?.(settings) ?? [],
  );
  const neighbors = [...own.map(({ name }) => name), ...added.flatMap((one) => one.neighbors ?? [])];
  const single = feeds.flatMap((feed) => ('mrt' in feed && feed.peer ? feed.name : []));
  const replays = feeds.flatMap((feed) => ('mrt' in feed && !feed.peer ? feed.name : []));
  return {
    to: neighbors,
    from: [...neighbors, ...single, LOCAL_FEED, ...added.flatMap((one) => one.feeds ?? [])],
    replays,
    mayAppear: (name) =>
      replays.some((feed) => name.startsWith(`${feed}/`)) ||
      (BMP_PEER.test(name) && feeds.some((feed) => 'bmp' in feed)) ||
      added.some(({ pattern }) => pattern?.test(name)),
  };
}

export function ruleWarnings(config: BgpConfig, enabled: readonly Enabled[]): SourceError[] {
  const signatures = policySignatures(peerNames(config, enabled));
  return Object.values(config.policies ?? {}).flatMap((policy) =>
    'rules' in policy
      ? checkTypes(policy.rules, { signatures, parameters: { Asn: config.asn, ...policy.parameters } }).warnings
      : [],
  );
}
