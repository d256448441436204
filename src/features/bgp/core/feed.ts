import { TrustplexError } from '../../../base/errors/index.js';
import type { Family, Prefix } from '../../../base/net/index.js';
import type { Peer } from './policy/policy.js';
import type { PolicyChoice } from './session/settings.js';
import type { TableScanner } from './table/scanner.js';
import type { Source } from './table/source.js';
import { MESSAGE, splitMessage, type UpdateEncoding } from './wire/message.js';
import type { Nlri } from './wire/nlri.js';
import { BgpError } from './wire/notification.js';
import type { Announcement } from './wire/update.js';

export interface FeedSettings {
  /** No other neighbour or feed may have it. */
  readonly name: string;
  readonly asn: number;
  /** These two break ties. By default they are 0.0.0.0. */
  readonly address?: Prefix | undefined;
  readonly routerId?: Prefix | undefined;
  /** By default `internal` for our own AS, and otherwise `external`. The routes of a `local` feed are our own. */
  readonly kind?: Peer['kind'] | undefined;
  /** By default `none`. */
  readonly import?: PolicyChoice | undefined;
  readonly preference?: number | undefined;
  /** The one neighbour that is to hear these routes, in place of the best. They are never chosen themselves. */
  readonly audience?: string | undefined;
}

export interface FeedHost {
  readonly scanner: TableScanner;
  now(): number;
  wake(): void;
  closed(feed: Feed): void;
}

/** A neighbour without a session: its routes are pushed in. Push some thousands, and then let the event loop turn. */
export class Feed {
  constructor(
    private readonly host: FeedHost,
    readonly settings: FeedSettings,
    readonly source: Source,
  ) {}

  /** Applies a whole UPDATE as RFC 7606 says. Throws a `BgpError` for one that would end a session. */
  update(message: Buffer, updateEncoding: UpdateEncoding): { fault: string | undefined; endOfRib: Family | undefined } {
    const { type } = splitMessage(message);
    if (type !== MESSAGE.UPDATE) throw new BgpError('bad message type', `${type} is not an UPDATE`, [type]);
    const { fault, endOfRib } = this.open().update(message, 0, message.length, updateEncoding, this.host.now());
    return { fault, endOfRib };
  }

  announce(announcement: Announcement): void {
    this.open().announce(announcement, this.host.now());
  }

  withdraw(nlri: Nlri): void {
    this.open().withdraw(nlri);
  }

  /** Withdraws all that it has announced so far. */
  clear(): void {
    this.host.scanner.clear(this.open());
  }

  /** Withdraws its routes, and frees its name. */
  close(): void {
    if (this.source.closed) return;
    this.clear();
    this.source.closed = true;
    this.host.closed(this);
  }

  private open(): Source {
    if (this.source.closed)
      throw new TrustplexError('conflict', 'feed-closed', `the feed \`${this.settings.name}\` is closed`);
    this.host.wake();
    return this.source;
  }
}
