import type { Command } from 'commander';
import type { VerbLoader } from '../controller/feature.js';

type Verbs = Record<string, Record<string, VerbLoader>>;

/** The core's verbs, under their headings in the help. Only the one that is run is loaded. */
const CORE_VERBS: Verbs = {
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
    sim: () => import('./verbs/sim.js'),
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

/** Headings that only features use come before this one. */
const AFTER_FEATURES = 'Asking';

/** Defines a verb with `first`, and lets `second` extend it. */
function both(first: VerbLoader, second: VerbLoader): VerbLoader {
  return async () => {
    const parts = [await first(), await second()];
    const define = (program: Command): void => {
      for (const part of parts) part.define(program);
    };
    return { define };
  };
}

function byName<T>(entries: Record<string, T>): [string, T][] {
  return Object.entries(entries).sort(([a], [b]) => (a < b ? -1 : 1));
}

/** The verbs of the core and of the features, in the order of the help. */
export async function allVerbs(): Promise<Verbs> {
  const added: Verbs = {};
  for (const { verbs = {} } of (await import('../features.js')).FEATURES) {
    for (const [heading, group] of Object.entries(verbs)) {
      const known = added[heading] ?? {};
      for (const [name, load] of Object.entries(group)) known[name] = known[name] ? both(known[name], load) : load;
      added[heading] = known;
    }
  }
  const own = byName(added).filter(([heading]) => !(heading in CORE_VERBS));
  return Object.fromEntries(
    Object.entries(CORE_VERBS).flatMap(([heading, group]) => [
      ...(heading === AFTER_FEATURES ? own : []),
      [heading, { ...Object.fromEntries(byName(added[heading] ?? {})), ...group }],
    ]),
  );
}

/** The features' schemas are slow to load, so they are looked at only if the core lacks the verb. */
export async function findVerb(name: string): Promise<VerbLoader | undefined> {
  const among = (verbs: Verbs): VerbLoader | undefined =>
    Object.values(verbs).find((group) => Object.hasOwn(group, name))?.[name];
  return among(CORE_VERBS) ?? among(await allVerbs());
}

export async function defineAll(program: Command): Promise<Command> {
  for (const [heading, group] of Object.entries(await allVerbs())) {
    program.commandsGroup(`${heading}:`);
    for (const load of Object.values(group)) (await load()).define(program);
  }
  return program;
}
