import { Address6 } from 'ip-address';
import { TrustplexError } from '../errors/index.js';
import { Prefix } from './prefix.js';
import { Region } from './region.js';

const [DOT, ZERO] = [46, 48];
const WORDS = [0, 1, 2, 3];

// IPv4 is read here because rule files and certificates hold it by the hundred thousand. Leading
// zeros are refused: some programs read them as octal.
function readIpv4(text: string): Prefix | undefined {
  let word = 0;
  let octets = 0;
  for (let at = 0, start = 0, octet = 0; at <= text.length; at++) {
    const code = at < text.length ? text.charCodeAt(at) : DOT;
    if (code === DOT && at > start) {
      word = (word << 8) | octet;
      octets++;
      octet = 0;
      start = at + 1;
      continue;
    }
    if (code < ZERO || code > ZERO + 9 || (octet === 0 && at > start)) return undefined;
    octet = 10 * octet + code - ZERO;
    if (octet > 255) return undefined;
  }
  return octets === 4 ? new Prefix(4, 32, word) : undefined;
}

function readAddress(text: string): Prefix | undefined {
  if (!text.includes(':')) return readIpv4(text);
  if (!/^[\da-f:.]{2,45}$/i.test(text) || !Address6.isValid(text)) return undefined;
  const bits = new Address6(text).bigInt();
  const word = (shift: bigint): number => Number(BigInt.asIntN(32, bits >> shift));
  return new Prefix(6, 128, word(96n), word(64n), word(32n), word(0n));
}

function invalid(message: string, help?: string): TrustplexError {
  return new TrustplexError('invalid', 'bad-prefix', message, help);
}

export function parseAddress(text: string): Prefix {
  const address = readAddress(text.trim());
  if (!address) throw invalid(`\`${text}\` is not an IP address`, 'write one like `10.1.0.5` or `2001:db8::5`');
  return address;
}

/** Reads `10.1.0.0/16` or `2001:db8::/32`. A bare address is a full-length prefix. */
export function parsePrefix(text: string): Prefix {
  const trimmed = text.trim();
  const slash = trimmed.indexOf('/');
  const address = readAddress(slash < 0 ? trimmed : trimmed.slice(0, slash));
  const tail = slash < 0 ? undefined : trimmed.slice(slash + 1);
  if (!address || (tail !== undefined && !/^\d{1,3}$/.test(tail))) {
    throw invalid(`\`${text}\` is not a prefix`, 'write one like `10.1.0.0/16` or `2001:db8::/32`');
  }
  const length = tail === undefined ? address.width : Number(tail);
  if (length > address.width) throw invalid(`\`${text}\` is longer than the ${address.width} bits of its family`);
  const prefix = address.withLength(length);
  if (WORDS.some((at) => prefix.word(at) !== address.word(at))) {
    throw invalid(`\`${text}\` has host bits set; did you mean \`${prefix}\`?`);
  }
  return prefix;
}

/** Reads a source and a destination of one family. Either may be `*`, the whole of the other's family. */
export function parseRegion(srcText: string, dstText: string): Region {
  const [src, dst] = [srcText, dstText].map((text) => (text.trim() === '*' ? undefined : parsePrefix(text)));
  const family = (src ?? dst)?.family;
  if (!family) throw invalid('the source and the destination cannot both be `*`', 'name a prefix that you hold');
  if (src && dst && src.family !== dst.family) throw invalid(`\`${src}\` and \`${dst}\` are of different families`);
  return new Region(src ?? Prefix.all(family), dst ?? Prefix.all(family));
}
