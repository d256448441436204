import type { Command } from 'commander';

type Loader = () => Promise<{ define(program: Command): void }>;

/** Every verb, under its heading in the help. Only the one that is run is loaded. */
export const VERBS: Readonly<Record<string, Readonly<Record<string, Loader>>>> = {
  Running: {
    init: () => import('./verbs/init.js'),
    serve: () => import('./verbs/serve.js'),
    status: () => import('./verbs/status.js'),
    console: () => import('./verbs/console.js'),
    watch: () => import('./verbs/watch.js'),
    reload: () => import('./verbs/reload.js'),
    backup: () => import('./verbs/backup.js'),
    restore: () => import('./verbs/restore.js'),
    lab: () => import('./verbs/lab.js'),
  },
  'Keys and trust': {
    key: () => import('./verbs/key.js'),
    name: () => import('./verbs/name.js'),
    delegate: () => import('./verbs/delegate.js'),
    grant: () => import('./verbs/grant.js'),
    take: () => import('./verbs/take.js'),
    drop: () => import('./verbs/drop.js'),
    issue: () => import('./verbs/issue.js'),
    publish: () => import('./verbs/publish.js'),
    revoke: () => import('./verbs/revoke.js'),
    renew: () => import('./verbs/renew.js'),
    show: () => import('./verbs/show.js'),
    certificates: () => import('./verbs/certificates.js'),
    token: () => import('./verbs/token.js'),
  },
  'Links, routes and policies': {
    invite: () => import('./verbs/invite.js'),
    stitch: () => import('./verbs/stitch.js'),
    peer: () => import('./verbs/peer.js'),
    unstitch: () => import('./verbs/unstitch.js'),
    accept: () => import('./verbs/accept.js'),
    announce: () => import('./verbs/announce.js'),
    withdraw: () => import('./verbs/withdraw.js'),
    policy: () => import('./verbs/policy.js'),
    connect: () => import('./verbs/connect.js'),
  },
  'The Internet': {
    bgp: () => import('../features/bgp/cli/bgp.js'),
    bridge: () => import('../features/bridge/cli/bridge.js'),
    mrt: () => import('../features/bgp/cli/mrt.js'),
    rpki: () => import('../features/rpki/cli/rpki.js'),
    sim: () => import('./verbs/sim.js'),
  },
  Experiments: {
    proposal: () => import('../features/experiments/cli/proposal.js'),
    experiment: () => import('../features/experiments/cli/experiment.js'),
    platform: () => import('../features/experiments/cli/platform.js'),
  },
  'Transit for hire': {
    tunnel: () => import('../features/transit/cli/tunnel.js'),
    transit: () => import('../features/transit/cli/transit.js'),
    cache: () => import('../features/transit/cli/cache.js'),
  },
  Asking: {
    routes: () => import('./verbs/routes.js'),
    flows: () => import('./verbs/flows.js'),
    why: () => import('./verbs/why.js'),
    audit: () => import('./verbs/audit.js'),
    log: () => import('./verbs/log.js'),
    'what-if': () => import('./verbs/what-if.js'),
  },
  'Rules and files': {
    query: () => import('./verbs/query.js'),
    check: () => import('./verbs/check.js'),
    test: () => import('./verbs/test.js'),
    fmt: () => import('./verbs/fmt.js'),
    schema: () => import('./verbs/schema.js'),
  },
  'This machine': {
    doctor: () => import('./verbs/doctor.js'),
    completion: () => import('./verbs/completion.js'),
  },
};

export async function defineAll(program: Command): Promise<Command> {
  for (const [heading, group] of Object.entries(VERBS)) {
    program.commandsGroup(`${heading}:`);
    for (const load of Object.values(group)) (await load()).define(program);
  }
  return program;
}
