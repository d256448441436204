import { encodings } from '../../client/index.js';
import { supersedes, type Token } from '../../trust/index.js';
import type { PublicationPoint } from '../config/trust.js';
import type { PeerClient } from '../transport/index.js';
import type { Importer } from './source.js';

/**
 * What is taken from a controller: every replacement that it has, with what those link; only those of certificates
 * that we hold, with what they link; or those alone, from one that may add nothing to our store.
 */
export type Scope = 'all' | 'held-and-linked' | 'held';

/** Bounds one reading, in case the other controller always claims to have another page. */
const MAX_PAGES = 100;

/** Reads another controller's list of replaced and revoked certificates, each time from where it stopped. */
export class ReplacementReader {
  private cursor: string | undefined = undefined;

  constructor(
    private readonly peerClient: PeerClient,
    private readonly importer: Importer,
    private readonly account: string,
    private readonly scope: Scope,
  ) {}

  /** Resolves to whether it came to the end of the list. `progress` is called after each answer. */
  async read(at: PublicationPoint, progress: () => void = () => undefined): Promise<boolean> {
    const { catalog } = this.importer.router.core;
    const { id, url } = await this.peerClient.client(at.url, at.id).contact();
    for (let pages = 0; pages < MAX_PAGES; pages++) {
      const page = await this.peerClient.call(url, id, 'GET /v1/replacements', { after: this.cursor });
      progress();
      const newer = page.notes.filter((note) => {
        const held = catalog.rank(note.token);
        return (held !== undefined || this.scope === 'all') && supersedes(note, held);
      });
      await this.take(
        { url, id },
        newer.map(({ token }) => token),
      );
      progress();
      this.cursor = page.cursor;
      if (!page.more) return true;
    }
    return false;
  }

  async take({ url, id }: PublicationPoint, tokens: readonly Token[]): Promise<void> {
    if (tokens.length === 0) return;
    const client = this.peerClient.client(url, id);
    const found =
      this.scope === 'held'
        ? encodings(await client.certificates(tokens))
        : await client.fetch(tokens, { linked: true });
    if (found.length > 0) await this.importer.absorb(this.account, found);
  }
}
