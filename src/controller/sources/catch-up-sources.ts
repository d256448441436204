import type { Config } from '../config/config.js';
import type { PublicationPoint } from '../config/trust.js';
import type { PeerClient } from '../transport/index.js';
import type { CatchUpSource } from './catch-up.js';
import { ReplacementReader, type Scope } from './replacement-reader.js';
import type { Importer } from './source.js';

interface Remote {
  readonly name: string;
  readonly scope: Scope;
  /** Whose quota pays for what it brings. */
  readonly account: string;
  /** Where it is now; or nothing, if it need not be asked any more. */
  locate(): PublicationPoint | undefined;
}

/** The publication points that a configuration names, and the controllers that its features do. */
function configured(
  { publication }: Config,
  importer: Importer,
): (Omit<Remote, 'locate'> & { at: PublicationPoint })[] {
  const remote = (name: string, scope: Scope, at: PublicationPoint): ReturnType<typeof configured>[number] => ({
    name,
    scope,
    at,
    account: at.url,
  });
  return [
    ...publication.points.map((point) => remote(`the publication point ${point.url}`, 'all', point)),
    ...importer.featureSources().map(({ name, scope, at }) => remote(name, scope, at)),
  ];
}

/** The other controllers that a start catches up with. `config` gives the configuration as it is after any reload. */
export function controllerSources(config: () => Config, peerClient: PeerClient, importer: Importer): CatchUpSource[] {
  const { core, links, peers } = importer.router;
  const named = configured(config(), importer).map(
    (remote): Remote => ({
      ...remote,
      locate: () => configured(config(), importer).find(({ name }) => name === remote.name)?.at,
    }),
  );
  const stitched = links.all('peer').map(({ principal: id }): Remote => {
    let compared = false;
    const locate = (): PublicationPoint | undefined => {
      const [session, url] = [peers.sessions.get(id), links.of(id, 'peer')?.record.url];
      // A session begins by comparing notes, which brings the same news.
      compared ||= session?.alive === true && session.settled;
      return compared || url === undefined ? undefined : { url, id };
    };
    return { name: `the peer ${id}`, scope: 'held-and-linked', account: id, locate };
  });
  return [...named, ...stitched]
    .filter(({ scope }) => scope === 'all' || core.catalog.size > 0)
    .map(({ name, scope, account, locate }) => {
      const reader = new ReplacementReader(peerClient, importer, account, scope);
      return {
        name,
        needed: () => locate() !== undefined,
        fetch: async (progress) => {
          if (!(await reader.read(locate() as PublicationPoint, progress)))
            throw new Error('its list of revocations does not end');
        },
      };
    });
}
