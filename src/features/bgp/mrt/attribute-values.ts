import { AttributeCursor, BgpError } from '../core/index.js';
import { Fields } from './fields.js';

const cursor = new AttributeCursor();

/** The first attribute of each type in a block, unjudged. */
export class AttributeValues {
  /** The type, the start and the end of each, in turn. */
  private readonly places: number[] = [];

  constructor(private readonly block: Buffer) {
    for (cursor.over(block); cursor.next(); ) this.places.push(cursor.type, cursor.start, cursor.end);
    if (cursor.overruns) throw new BgpError('malformed attribute list', 'an attribute runs past the end');
  }

  get(type: number): Fields | undefined {
    const { places } = this;
    for (let at = 0; at < places.length; at += 3)
      if (places[at] === type) return new Fields(this.block, places[at + 1], places[at + 2]);
    return undefined;
  }
}
