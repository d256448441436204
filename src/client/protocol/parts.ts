import Type, { type TArray, type TObject, type TProperties, type TSchema } from 'typebox';
import type { Principal, Token } from '../../trust/index.js';

/** An object that takes no other keys, so that a misspelt one is an error and not a silent default. */
export function Strict<P extends TProperties>(properties: P, description?: string): TObject<P> {
  return Type.Object(properties, { additionalProperties: false, ...(description && { description }) });
}

export function List<T extends TSchema>(item: T, maxItems: number): TArray<T> {
  return Type.Array(item, { maxItems });
}

export const { Optional } = Type;
const HASH = { pattern: '^[0-9a-f]{64}$' };
export const Id = Type.Unsafe<Principal>(Type.String({ ...HASH, description: "A principal's id" }));
export const TokenId = Type.Unsafe<Token>(Type.String({ ...HASH, description: "A certificate's token" }));
export const Hash = Type.String(HASH);
export const Text = Type.String();
export const Texts = Type.Array(Text);
export const Word = Type.String({ minLength: 1, maxLength: 128 });
export const Url = Type.String({ pattern: '^https?://[\\x21-\\x7e]+$', maxLength: 500 });
export const Count = Type.Integer({ minimum: 0, maximum: Number.MAX_SAFE_INTEGER });
export const Flag = Type.Boolean();
export const Vlan = Type.Integer({ minimum: 1, maximum: 4094 });
export const Role = Type.Enum(['customer', 'peer']);
export const Certificates = List(Type.String({ description: 'A certificate, in base64url' }), 5000);

/** An object with an optional value for each key of `defaults`. */
export function each<T extends Type.TSchema>(
  defaults: object,
  schema: T,
): Type.TObject<Record<string, Type.TOptional<T>>> {
  return Strict(Object.fromEntries(Object.keys(defaults).map((name) => [name, Optional(schema)]))) as never;
}
