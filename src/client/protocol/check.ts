import type { TSchema } from 'typebox';
import { Compile, type Validator } from 'typebox/compile';

/** The keywords by which a fault is traced into a large value. */
interface Container {
  readonly type?: string;
  readonly items?: TSchema;
  readonly maxItems?: number;
  readonly properties?: Readonly<Record<string, TSchema>>;
  readonly required?: readonly string[];
  readonly additionalProperties?: unknown;
}

/** Listing errors is hundreds of times slower than checking, so it is done only for a value of this many parts. */
const MAX_EXPLAINED_PARTS = 200;

const compiled = new WeakMap<TSchema, Validator>();

/** A schema is compiled on its first use, which keeps a start quick. */
function validatorOf(schema: TSchema): Validator {
  const validator = compiled.get(schema) ?? Compile(schema);
  compiled.set(schema, validator);
  return validator;
}

function isSmall(value: unknown): boolean {
  const parts = [value];
  for (const part of parts) {
    if (typeof part !== 'object' || part === null) continue;
    const names = Array.isArray(part) ? part.keys() : Object.keys(part);
    for (const name of names)
      if (parts.push((part as Record<string, unknown>)[name]) > MAX_EXPLAINED_PARTS) return false;
  }
  return true;
}

function placeOf(path: string): string {
  return path ? `\`${path.slice(1, 200)}\`` : 'it';
}

function unknownKey(path: string, key: string | undefined): string {
  return `${placeOf(path)} has the unknown key \`${key?.slice(0, 100)}\``;
}

function explainSmall(schema: TSchema, value: unknown, path: string): string {
  const errors = validatorOf(schema).Errors(value);
  const error = errors.find(({ keyword }) => keyword === 'additionalProperties') ?? errors[0];
  const at = path + (error?.instancePath ?? '');
  if (error?.keyword === 'additionalProperties') return unknownKey(at, error.params.additionalProperties[0]);
  return `${placeOf(at)} ${error?.message ?? 'is malformed'}`;
}

/** Follows the first part that fails, until that is small enough to explain. */
function explain(schema: TSchema, value: unknown, path: string): string {
  if (isSmall(value)) return explainSmall(schema, value, path);
  const { type, items, maxItems, properties, required = [], additionalProperties } = schema as Container;
  if (type && type !== (Array.isArray(value) ? 'array' : 'object')) return `${placeOf(path)} must be ${type}`;
  if (Array.isArray(value) && items) {
    if (maxItems !== undefined && value.length > maxItems)
      return `${placeOf(path)} must not have more than ${maxItems} items`;
    const validator = validatorOf(items);
    const at = value.findIndex((item) => !validator.Check(item));
    if (at >= 0) return explain(items, value[at], `${path}/${at}`);
  } else if (properties) {
    const object = value as Record<string, unknown>;
    const extra = Object.keys(object).find((key) => !Object.hasOwn(properties, key));
    if (extra !== undefined && additionalProperties === false) return unknownKey(path, extra);
    const missing = required.filter((key) => !Object.hasOwn(object, key));
    if (missing.length > 0) return `${placeOf(path)} must have required properties ${missing.join(', ')}`;
    for (const [key, part] of Object.entries(properties))
      if (object[key] !== undefined && !validatorOf(part).Check(object[key]))
        return explain(part, object[key], `${path}/${key}`);
  }
  return `${placeOf(path)} is malformed`;
}

/** What is wrong with a value, or undefined. Finding out costs about as much as parsing the value did. */
export function schemaFault(schema: TSchema, value: unknown): string | undefined {
  return validatorOf(schema).Check(value) ? undefined : explain(schema, value, '');
}
