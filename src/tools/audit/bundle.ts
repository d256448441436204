import { TrustplexError } from '../../base/errors/index.js';
import { type Prefix, parseAddress, parsePrefix } from '../../base/net/index.js';
import type { Output } from '../../client/protocol/index.js';
import type { Plain } from '../../logic/index.js';
import { AuditFailure } from './failure.js';
import { decode, digest, isSigned } from './signature.js';

export type Bundle = Output<'GET /v1/why/bundle'>;
export type Step = Bundle['proofs'][number][number];

/** A value in a step. Text and whole numbers stand for themselves. */
export type Datum = string | number | { readonly prefix: string } | readonly Datum[];

const MAX_LIST_DEPTH = 256;

export function datumOf(plain: Plain): Datum {
  if (typeof plain !== 'object') return plain;
  return Array.isArray(plain) ? plain.map(datumOf) : { prefix: String(plain) };
}

function malformed(message: string): TrustplexError {
  return new TrustplexError('invalid', 'bad-file', `the bundle is malformed: ${message}`);
}

/** The family and then the bits, so that a prefix lies within another exactly when its bits start with the other's. */
export function bitsOf(prefix: Prefix): string {
  const bits = Array.from(prefix.bytes(), (byte) => byte.toString(2).padStart(8, '0')).join('');
  return `v${prefix.family}:${bits.slice(0, prefix.length)}`;
}

export function within(narrow: string, wide: string): boolean {
  return bitsOf(parsePrefix(narrow)).startsWith(bitsOf(parsePrefix(wide)));
}

function checkPrefix(text: string): void {
  if (String(parsePrefix(text)) !== text) throw malformed(`\`${text}\` is not in its canonical form`);
}

function checkDatum(value: unknown, depth: number): void {
  if (typeof value === 'string' || Number.isSafeInteger(value)) return;
  if (Array.isArray(value)) {
    if (depth === MAX_LIST_DEPTH) throw malformed(`lists nest deeper than ${MAX_LIST_DEPTH}`);
    for (const item of value) checkDatum(item, depth + 1);
    return;
  }
  const [only, other] = Object.entries(value ?? {});
  if (other || only?.[0] !== 'prefix' || typeof only[1] !== 'string')
    throw malformed('a value is not text, a whole number, a prefix or a list');
  checkPrefix(only[1]);
}

/** Checks what the schema cannot say. */
export function checkForm({ src, dst, prefix, sender, inbound, outbound, proofs }: Bundle): void {
  if (parseAddress(src).family !== parseAddress(dst).family)
    throw malformed(`${src} and ${dst} are of different families`);
  for (const text of [prefix, sender?.source, inbound?.src, inbound?.dst, outbound?.src, outbound?.dst])
    if (text !== undefined) checkPrefix(text);
  for (const step of proofs.flat()) checkDatum(step.values, 0);
}

/** JSON with no spaces, and with the keys of each object in order. */
function canonical(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(canonical).join()}]`;
  if (typeof value !== 'object' || value === null) return JSON.stringify(value);
  const members = Object.entries(value).filter(([, member]) => member !== undefined);
  members.sort(([a], [b]) => (a < b ? -1 : 1));
  return `{${members.map(([name, member]) => `${JSON.stringify(name)}:${canonical(member)}`).join()}}`;
}

export function checkSeal({ seal, ...sealed }: Bundle): void {
  const bytes = decode(seal) ?? Buffer.alloc(0);
  const key = bytes.subarray(0, 32);
  if (digest(key) !== sealed.controller) throw new AuditFailure(`the seal is not that of ${sealed.controller}`);
  if (!isSigned(key, 'trustplex bundle', Buffer.from(canonical(sealed)), bytes.subarray(32)))
    throw new AuditFailure('the seal does not verify: the bundle was altered after the controller wrote it');
}
