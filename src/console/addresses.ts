import { parsePrefix } from '../base/net/index.js';

/** An address that stands for a block: the one that a lab's host has. */
export function addressIn(text: string): string {
  const block = parsePrefix(text);
  return block.host(block.length < block.width - 1 ? 2 : 0).address;
}

/** Tells a search for addresses from one for a name or a number. */
export function looksLikeAddress(text: string): boolean {
  return /^\d+\.[\d./]*$|^[\da-f]{0,4}:[\da-f]{0,4}:[\da-f:./]*$/i.test(text);
}
