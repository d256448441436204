import { ApiError } from './api.js';

const SHORT = 10;
const ids = new Map<string, string>();
const names = new Map<string, string>();

/** The first name of an id is the one that is shown. */
export function learnName(name: string, id: string): void {
  if (ids.has(name)) return;
  ids.set(name, id);
  if (!names.has(id)) names.set(id, name);
}

/** Puts names in the place of ids, and shortens the rest. Others' text cannot hide or reorder what is around it. */
export function show(text: string): string {
  return text
    .replace(/\b[0-9a-f]{64}\b/g, (id) => names.get(id) ?? `${id.slice(0, SHORT)}…`)
    .replace(/[^\P{Cc}\n\t]|\p{Bidi_Control}/gu, '\ufffd');
}

/** For a field that may be filled in again: a name, or else the whole id. */
export function spell(text: string): string {
  return text.replace(/\b[0-9a-f]{64}\b/g, (id) => names.get(id) ?? id);
}

export function knownNames(): string[] {
  return [...ids.keys()];
}

export function findId(name: string): string | undefined {
  return ids.get(name) ?? /^[0-9a-f]{64}$/.exec(name.toLowerCase())?.[0];
}

export function idOf(name: string): string {
  const id = findId(name);
  if (id) return id;
  const help = 'give a whole id, or name it with `trustplex name add` and sign in again';
  throw new ApiError('unknown-name', `no principal is named \`${name}\``, help);
}
