import { TrustplexError } from '../../../base/errors/index.js';
import type { BgpCore, Feed, UpdateEncoding } from '../core/index.js';
import type { MrtPeer } from '../mrt/index.js';

const MAX_PEERS = 4096;

/** The settings shared by all the peers in one MRT file or BMP feed. */
export interface FeedTerms {
  readonly name: string;
  readonly import: string;
  readonly preference: number | undefined;
}

/** Gives each peer in an MRT file or BMP feed a neighbour in the tables, with no BGP session. */
export class PeerFeeds {
  private readonly feeds = new Map<string, Feed>();

  constructor(
    private readonly core: BgpCore,
    private readonly terms: FeedTerms,
  ) {}

  get routes(): number {
    return [...this.feeds.values()].reduce((sum, { source }) => sum + source.received, 0);
  }

  /** Returns why its routes were treated as withdrawn, if they were. Throws what would end a session. */
  update(
    name: string,
    { asn, address, routerId }: MrtPeer,
    message: Buffer,
    updateEncoding: UpdateEncoding,
  ): string | undefined {
    let feed = this.feeds.get(name);
    if (!feed) {
      if (this.feeds.size >= MAX_PEERS) throw new TrustplexError('limit', 'too-many-peers', `over ${MAX_PEERS} peers`);
      feed = this.core.addFeed({ ...this.terms, name, asn, address, routerId });
      this.feeds.set(name, feed);
    }
    const { asWidth, addPath } = updateEncoding;
    return feed.update(message, { asWidth, addPath, external: feed.source.peer.kind === 'external' }).fault;
  }

  /** Withdraws a peer's routes. */
  drop(name: string): void {
    this.feeds.get(name)?.close();
    this.feeds.delete(name);
  }

  close(): void {
    for (const name of this.feeds.keys()) this.drop(name);
  }
}
