import { parsePrefix } from '../../base/net/index.js';
import type { Plain } from '../../logic/index.js';
import type { Principal } from '../../trust/index.js';

/**
 * Reads the value of a rule's parameter, as a user gives it: `@NAME` is a principal, `@ROOT:NAME` a tag,
 * and a prefix or a whole number is one. Anything else is text, as is whatever follows `=`.
 */
export function readParameter(given: string | readonly string[], principal: (name: string) => Principal): Plain {
  if (typeof given !== 'string') return given.map((item) => readParameter(item, principal));
  if (given.startsWith('=')) return given.slice(1);
  if (given.startsWith('@')) return given.slice(1).replace(/^[^:]*/, principal);
  if (/^-?\d{1,15}$/.test(given)) return Number(given);
  return /^([\d.]+|[\da-f.]*:[\da-f:.]*)\/\d+$/i.test(given) ? parsePrefix(given) : given;
}
