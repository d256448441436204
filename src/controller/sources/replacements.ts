import { randomBytes } from 'node:crypto';
import type { Output } from '../../client/protocol/index.js';
import type { Catalog, Token } from '../../trust/index.js';

const PAGE = 1000;

/** The order in which replacements and revocations came, so that those who poll us can ask for what is new. */
export class Replacements {
  /** A cursor from before a restart starts again from the beginning. */
  private readonly epoch = randomBytes(8).toString('hex');
  private readonly latest = new Map<Token, number>();
  private order: { readonly token: Token; readonly number: number }[] = [];
  private last = 0;

  constructor(private readonly catalog: Catalog) {
    catalog.subscribe((token) => {
      if (catalog.spreads(token)) {
        this.latest.set(token, ++this.last);
        this.order.push({ token, number: this.last });
      } else this.latest.delete(token);
      if (this.order.length > 2 * this.latest.size)
        this.order = this.order.filter((entry) => this.latest.get(entry.token) === entry.number);
    });
  }

  since(cursor = ''): Output<'GET /v1/replacements'> {
    const [epoch, place] = cursor.split('.');
    const after = (epoch === this.epoch && Number(place)) || 0;
    const start = this.order.findLastIndex(({ number }) => number <= after) + 1;
    const page = this.order.slice(start, start + PAGE);
    const notes = [...new Set(page.map(({ token }) => token))].flatMap((token) => {
      const held = this.catalog.get(token);
      return held ? { token, serial: held.serial, revoked: held.revoked, hash: held.hash } : [];
    });
    return { notes, cursor: `${this.epoch}.${page.at(-1)?.number ?? after}`, more: start + PAGE < this.order.length };
  }
}
