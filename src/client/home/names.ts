import { nearest, TrustplexError } from '../../base/errors/index.js';
import { ID_PATTERN, type Principal } from '../../trust/index.js';

export function checkName(name: string): string {
  if (/^[\p{L}\p{N}][\p{L}\p{N}_.-]{0,62}$/u.test(name)) return name;
  throw new TrustplexError(
    'invalid',
    'bad-name',
    `\`${name}\` cannot be a name`,
    'use up to 63 letters, digits, `_`, `.` and `-`',
  );
}

/** One party's own names for principals. They never leave its machine. */
export class Names {
  private readonly byId = new Map<string, string>();

  constructor(readonly ids: ReadonlyMap<string, Principal>) {
    for (const [name, id] of ids) if (!this.byId.has(id)) this.byId.set(id, name);
  }

  /** Takes a name or an id. */
  principal(name: string): Principal {
    const id =
      this.ids.get(name) ?? (ID_PATTERN.test(name.toLowerCase()) ? (name.toLowerCase() as Principal) : undefined);
    if (id) return id;
    const near = nearest(name, this.ids.keys());
    const help = `${near ? `did you mean \`${near}\`? Otherwise, ` : ''}make it with \`trustplex key new\`, or name its id with \`trustplex name add\``;
    throw new TrustplexError('invalid', 'unknown-name', `no principal is named \`${name}\``, help);
  }

  /** Turns `ROOT:NAME` into the full tag. A bare name is a tag of `root`, where there is one. */
  tag(text: string, root?: Principal): string {
    const [, owner, name] = /^(?:([^:]+):)?([\w.-]{1,64})$/.exec(text) ?? [];
    const id = owner ? this.principal(owner) : root;
    if (name && id) return `${id}:${name}`;
    throw new TrustplexError(
      'invalid',
      'bad-tag',
      `\`${text}\` is not a tag`,
      'write ROOT:NAME, as in `fabnet:secure`, with ASCII letters, digits, `_`, `.` and `-`',
    );
  }

  /** Puts names in the place of the ids in a text. */
  show(text: string): string {
    return text.replace(/\b[0-9a-f]{64}\b/g, (id) => this.byId.get(id) ?? id);
  }
}
