import { type Alias, isAlias, isMap, isNode, isScalar, isSeq, type Node, type Document as Yaml } from 'yaml';
import { nearest, SourceError, type SourceText, TrustplexError } from '../errors/index.js';
import { aliasTargets, parseYaml } from './yaml.js';

/** The part of JSON Schema that our files use. */
interface Schema {
  readonly type?: string;
  readonly enum?: readonly unknown[];
  readonly const?: unknown;
  readonly anyOf?: readonly Schema[];
  readonly properties?: Readonly<Record<string, Schema>>;
  readonly patternProperties?: Readonly<Record<string, Schema>>;
  readonly required?: readonly string[];
  readonly items?: Schema;
  readonly minItems?: number;
  readonly maxItems?: number;
  readonly minimum?: number;
  readonly maximum?: number;
}

export type Path = readonly (string | number)[];

const WORDS: Readonly<Record<string, string>> = {
  object: 'a mapping of keys to values',
  array: 'a list',
  string: 'text',
  integer: 'a whole number',
  boolean: '`true` or `false`',
};
/** How much text the aliases of a file may repeat, all together. */
const MAX_ALIASED_CHARACTERS = 4 * 2 ** 20;

/** A key as it was written; undefined for a list, a mapping or an alias, which YAML allows as keys and we do not. */
function wordOf(key: unknown): string | undefined {
  return isScalar(key) ? (key.source ?? String(key.value)).trim() : undefined;
}

function choices(schema: Schema): readonly unknown[] | undefined {
  return 'const' in schema ? [schema.const] : schema.enum;
}

function describe(schema: Schema): string {
  const options = schema.anyOf?.map(describe) ?? choices(schema)?.map((choice) => `\`${choice}\``);
  return options?.join(' or ') ?? WORDS[schema.type ?? ''] ?? 'a value';
}

/** A YAML or JSON file that fits a schema, and that can place an error at any of its values. */
export class Document<T> {
  readonly value: T;
  private readonly yaml: Yaml;
  private targets: Map<Alias, Node | undefined> | undefined;
  private aliasedCharacters = 0;

  constructor(
    readonly source: SourceText,
    schema: object,
  ) {
    this.yaml = parseYaml(source);
    const [fault] = this.yaml.errors;
    if (source.text.trim() === '') throw new SourceError('bad-syntax', 'the file is empty', source, 0, 1);
    const stray = fault && /^[ \t]*(```|\/\/)/m.exec(source.text);
    if (stray) {
      const message =
        stray[1] === '//' ? 'a comment starts with `#`, and not with `//`' : 'this line is a Markdown fence; remove it';
      throw new SourceError('bad-syntax', message, source, stray.index, stray.index + stray[0].length);
    }
    if (fault) {
      const help = source.text[fault.pos[0]] === '*' ? 'a star needs quotes: `"*"`' : undefined;
      throw new SourceError(
        'bad-syntax',
        fault.message.replace(/^./, (first) => first.toLowerCase()),
        source,
        ...fault.pos,
        help,
      );
    }
    this.value = this.convert(this.yaml.contents, schema, []) as T;
  }

  /** The top-level keys, by which to tell what kind of file this is. None if it is too deep or too large to parse. */
  static keysOf(source: SourceText): string[] {
    try {
      const { contents } = parseYaml(source);
      return isMap(contents) ? contents.items.flatMap(({ key }) => wordOf(key) ?? []) : [];
    } catch (error) {
      if (error instanceof SourceError) return [];
      throw error;
    }
  }

  error(path: Path, message: string, help?: string, code = 'bad-value'): SourceError {
    return this.at(this.nodeAt(path), code, message, help);
  }

  /** The text of the value at `path`, for another parser. Blank lines before it give its errors this file's line numbers. */
  embedded(path: Path, text: string): SourceText {
    const { line, start } = this.error(path, '');
    return { name: this.source.name, text: '\n'.repeat(this.source.text[start] === '|' ? line : line - 1) + text };
  }

  /** Interprets the value at `path`. A refusal is shown there. */
  read<V>(path: Path, interpret: () => V): V {
    try {
      return interpret();
    } catch (error) {
      if (error instanceof SourceError || !(error instanceof TrustplexError)) throw error;
      throw this.error(path, error.message, error.help, error.code);
    }
  }

  /** The node at `path`, or else the nearest one above it. */
  private nodeAt(path: Path): Node | null {
    let node: Node | null = this.yaml.contents;
    for (const part of path) {
      const parent: Node | undefined | null = isAlias(node) ? this.targetOf(node) : node;
      const pair = isMap(parent) ? parent.items.find(({ key }) => wordOf(key) === part) : undefined;
      const child: unknown = isSeq(parent) ? parent.items[Number(part)] : (pair?.value ?? pair?.key);
      if (!isNode(child)) break;
      node = child;
    }
    return node;
  }

  private targetOf(alias: Alias): Node | undefined {
    this.targets ??= aliasTargets(this.yaml);
    return this.targets.get(alias);
  }

  /** Each use of an alias is charged the text that it stands for, before that is converted again. */
  private follow(alias: Alias): Node {
    const target = this.targetOf(alias);
    if (!target) throw this.at(alias, 'bad-syntax', `the alias \`*${alias.source}\` cannot be followed`);
    const [start = 0, end = 0] = target.range ?? [];
    this.aliasedCharacters += 1 + end - start;
    if (this.aliasedCharacters <= MAX_ALIASED_CHARACTERS) return target;
    throw this.at(
      alias,
      'too-large',
      `the aliases of this file repeat more than ${MAX_ALIASED_CHARACTERS / 2 ** 20} MiB of text`,
    );
  }

  private at(node: Node | null | undefined, code: string, message: string, help?: string): SourceError {
    const [start = 0, end = 1] = node?.range ?? [];
    return new SourceError(code, message, this.source, start, end, help);
  }

  private fits(node: Node | null, schema: Schema): boolean {
    if (schema.anyOf) return schema.anyOf.some((option) => this.fits(node, option));
    if (isMap(node) || isSeq(node)) return schema.type === (isMap(node) ? 'object' : 'array');
    const value = isScalar(node) ? node.value : null;
    // A key with nothing after it is an empty mapping.
    if (value === null) return schema.type === 'object' && !schema.required?.length;
    const known = choices(schema);
    if (known) return known.includes(typeof value === 'string' ? value.trim() : value);
    if (schema.type === 'integer') return /^\s*-?\d{1,15}\s*$/.test(String(value));
    return schema.type === 'string' || schema.type === typeof value;
  }

  private convert(given: unknown, wanted: Schema, path: Path): unknown {
    const node = isAlias(given) ? this.follow(given) : (given as Node | null);
    const name = path.length > 0 ? `\`${path.findLast((part) => typeof part === 'string')}\`` : 'the file';
    const schema = (wanted.anyOf ?? [wanted]).find((option) => this.fits(node, option));
    if (!schema)
      throw this.error(
        path,
        `${typeof path.at(-1) === 'number' ? `each item of ${name}` : name} must be ${describe(wanted)}`,
      );
    if (schema.type === 'object') return this.mapping(node, schema, path, name);
    if (isSeq(node)) {
      const { minItems = 0, maxItems = Number.POSITIVE_INFINITY } = schema;
      if (node.items.length < minItems || node.items.length > maxItems) {
        throw this.error(
          path,
          `${name} must have ${minItems === maxItems ? '' : 'at least '}${minItems} item${minItems === 1 ? '' : 's'}`,
        );
      }
      return node.items.map((item, at) => this.convert(item, schema.items as Schema, [...path, at]));
    }
    const { value, source } = node as Node & { value: unknown; source?: string };
    if (schema.type === 'integer') {
      const { minimum = Number.MIN_SAFE_INTEGER, maximum = Number.MAX_SAFE_INTEGER } = schema;
      if (Number(value) >= minimum && Number(value) <= maximum) return Number(value);
      throw this.error(
        path,
        `${name} must be ${Number(value) < minimum ? `at least ${minimum}` : `at most ${maximum}`}`,
      );
    }
    // Text that looks like a number is kept as it was written.
    return typeof value === 'string' ? value.trim() : schema.type === 'string' ? source : value;
  }

  private mapping(node: Node | null, schema: Schema, path: Path, name: string): unknown {
    const { properties = {}, patternProperties, required = [] } = schema;
    const seen = new Set<string>();
    const entries = (isMap(node) ? node.items : []).map(({ key, value }): [string, unknown] => {
      const word = wordOf(key);
      if (word === undefined) throw this.at(key as Node, 'bad-syntax', 'a key must be plain text');
      if (seen.has(word)) throw this.at(key as Node, 'bad-syntax', 'map keys must be unique');
      seen.add(word);
      const child = patternProperties
        ? Object.values(patternProperties)[0]
        : Object.hasOwn(properties, word) && properties[word];
      if (!child)
        throw this.at(
          key as Node,
          'unknown-key',
          `unknown key \`${word}\``,
          `did you mean \`${nearest(word, Object.keys(properties))}\`?`,
        );
      return [word, this.convert(value, child, [...path, word])];
    });
    const missing = required.find((key) => !seen.has(key));
    if (missing) throw this.error(path, `${name} needs the key \`${missing}\``);
    return Object.fromEntries(entries);
  }
}
