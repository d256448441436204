import { parsePrefix } from '../base/net/index.js';
import { labels, type Principal } from '../trust/index.js';
import { readLabel } from './rules.js';
import type { User } from './user.js';

/** The label under which `issuer` gave a prefix or a tag to a holder; or with no holder, a label as we print it. */
export async function labelOf(
  user: User,
  issuer: Principal,
  what: string,
  holder: string | undefined,
): Promise<string> {
  if (holder === undefined) return readLabel(what, user.names);
  const { id } = await user.party(holder);
  return what.includes('/') ? labels.delegation(id, parsePrefix(what)) : labels.tag(id, user.names.tag(what, issuer));
}
