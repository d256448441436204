import { TrustplexError } from '../../../base/errors/index.js';
import type { Family } from '../../../base/net/index.js';
import { decodeOpen, encodingOf, type UpdateEncoding } from '../core/index.js';
import { type BmpPeer, BmpSplitter, type BmpView, decodeBmp } from './messages.js';

const MAX_PEERS = 65_536;

/** `key` tells a router's peers apart. */
export type RouterEvent =
  /** The peer's earlier routes are gone. */
  | { readonly type: 'reset'; readonly key: string }
  | {
      readonly type: 'update';
      readonly key: string;
      readonly peer: BmpPeer;
      readonly message: Buffer;
      readonly updateEncoding: UpdateEncoding;
    }
  | { readonly type: 'ended' };

function keyOf({ address, instance, view }: BmpPeer): string {
  return `${view === 'loc-rib' ? view : address.address}${instance ? `@${instance}` : ''}`;
}

/** What a station knows of one router, and what its messages mean for one view of its tables. */
export class MonitoredRouter {
  private readonly splitter = new BmpSplitter();
  /** Only the two OPENs tell whether prefixes have path identifiers. */
  private readonly addPath = new Map<string, readonly Family[]>();

  constructor(private readonly view: BmpView) {}

  /** Throws when the stream cannot be followed any further. */
  *read(piece: Buffer): Generator<RouterEvent> {
    for (const bytes of this.splitter.split(piece)) {
      const message = decodeBmp(bytes);
      if (!message) continue;
      if (message.type === 'termination') yield { type: 'ended' };
      else if (message.type === 'routes') {
        const { peer, update } = message;
        if (peer.view !== this.view) continue;
        const key = keyOf(peer);
        const updateEncoding = { asWidth: peer.twoByteAs ? 2 : 4, addPath: this.addPath.get(key) ?? [] } as const;
        yield { type: 'update', key, peer, message: update, updateEncoding };
      } else if (message.type === 'peer-down') {
        this.addPath.delete(keyOf(message.peer));
        yield { type: 'reset', key: keyOf(message.peer) };
      } else this.meet(message.peer, message.sentOpen, message.receivedOpen);
    }
  }

  private meet(peer: BmpPeer, sentOpen: Buffer, receivedOpen: Buffer): void {
    const [sent, received] = [decodeOpen(sentOpen), decodeOpen(receivedOpen)];
    // The OPENs of a router's own table are made up, and any mention of ADD-PATH counts (RFC 9069, section 5.2).
    const own = [...(sent.addPathSend ?? []), ...(sent.addPathReceive ?? [])];
    const families = peer.view === 'loc-rib' ? own : encodingOf(received, sent).addPath;
    if (families.length === 0) this.addPath.delete(keyOf(peer));
    else if (this.addPath.size < MAX_PEERS) this.addPath.set(keyOf(peer), families);
    else throw new TrustplexError('limit', 'too-many-peers', `over ${MAX_PEERS} peers`);
  }
}
