import { createHash } from 'node:crypto';
import { hashes, verify } from '@noble/ed25519';

hashes.sha512 = (message) => new Uint8Array(createHash('sha512').update(message).digest());

export function digest(data: string | Buffer): string {
  return createHash('sha256').update(data).digest('hex');
}

/** Undefined unless `text` is the one spelling of its bytes. */
export function decode(text: string): Buffer | undefined {
  const bytes = Buffer.from(text, 'base64url');
  return bytes.toString('base64url') === text ? bytes : undefined;
}

/** The library's default mode would take a key of small order, under which any message verifies. */
export function isSigned(key: Buffer, domain: string, message: Buffer, signature: Buffer): boolean {
  if (key.length !== 32 || signature.length !== 64) return false;
  return verify(signature, Buffer.concat([Buffer.from(`${domain}\0`), message]), key, { zip215: false });
}
