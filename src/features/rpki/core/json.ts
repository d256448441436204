import { messageOf, SourceError, type SourceText } from '../../../base/errors/index.js';
import { type Prefix, parsePrefix } from '../../../base/net/index.js';
import { parseAsn } from '../../bgp/index.js';
import { badRecord } from './vrp.js';

export type Fields = Readonly<Record<string, unknown>>;

export function parseJson(source: SourceText): unknown {
  try {
    return JSON.parse(source.text.trim());
  } catch (error) {
    const [, words, position] = /^(.*?)(?: in JSON)? at position (\d+)/s.exec(messageOf(error)) ?? [];
    if (!words) throw badRecord(`${source.name} is not whole JSON: ${messageOf(error).replace(/\s+/g, ' ')}`);
    const at = Number(position) + source.text.search(/\S/);
    throw new SourceError('bad-syntax', `this is not whole JSON: ${words}`, source, at, at + 1);
  }
}

export function isFields(value: unknown): value is Fields {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function prefixField(value: unknown): Prefix {
  if (typeof value !== 'string' || value === '') throw badRecord('it has no prefix');
  if (!value.includes('/')) throw badRecord(`\`${value}\` is not a prefix, since it has no length`);
  return parsePrefix(value);
}

export function asnField(value: unknown): number {
  if (typeof value === 'number' || (typeof value === 'string' && value !== '')) return parseAsn(value);
  throw badRecord('it has no AS number');
}
