import type { SourceError } from '../../base/errors/index.js';
import { type PeerNames, policySignatures } from '../../features/bgp/core/index.js';
import { LOCAL_FEED } from '../../features/bgp/speaker/index.js';
import { AGGREGATE_FEED } from '../../features/descriptors/core/index.js';
import { checkTypes } from '../../logic/index.js';
import type { Config } from './config.js';
import { checkTrustTypes } from './trust.js';

/** A router's address, and one of its peers. */
const BMP_PEER = /^[\da-f]*[.:][\da-f.:]+\/./;

function peerNames({ bgp, mux, bridge }: Config): PeerNames {
  const exits = mux?.platform.pops.find(({ name }) => name === mux.name)?.exits ?? [];
  const neighbors = [...(bgp?.neighbors ?? []), ...exits.map(({ session }) => session)].map(({ name }) => name);
  const feeds = bgp?.feeds ?? [];
  const single = feeds.flatMap((feed) => ('mrt' in feed && feed.peer ? feed.name : []));
  const replays = feeds.flatMap((feed) => ('mrt' in feed && !feed.peer ? feed.name : []));
  const bridged = bridge?.neighbors.map((name) => `bridge:${name}`) ?? [];
  return {
    to: neighbors,
    from: [...neighbors, ...single, ...bridged, LOCAL_FEED, ...(bgp?.descriptors ? [AGGREGATE_FEED] : [])],
    replays,
    mayAppear: (name) =>
      replays.some((feed) => name.startsWith(`${feed}/`)) ||
      (BMP_PEER.test(name) && feeds.some((feed) => 'bmp' in feed)) ||
      (mux !== undefined && /^(experiment|pop|to):/.test(name)),
  };
}

/** The names in a configuration's rules that nobody has. They are no errors, since one file may serve several controllers. */
export function ruleWarnings(config: Config): SourceError[] {
  const { bgp, trust, names, limits } = config;
  const signatures = policySignatures(peerNames(config));
  const checks = Object.values(bgp?.policies ?? {}).flatMap((policy) =>
    'rules' in policy
      ? checkTypes(policy.rules, { signatures, parameters: { Asn: bgp?.asn ?? 0, ...policy.parameters } })
      : [],
  );
  const warnings = [...checks, checkTrustTypes(trust, names, limits.listNesting)].flatMap(
    (check) => check?.warnings ?? [],
  );
  return [...new Map(warnings.map((warning) => [`${warning.place} ${warning.message}`, warning])).values()];
}
