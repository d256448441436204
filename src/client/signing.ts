import { hash, randomUUID } from 'node:crypto';
import { TrustplexError } from '../base/errors/index.js';
import { type Key, type Principal, principalOf, verifySignature } from '../trust/index.js';

/** Names the controller that a request is for, so that no other can be sent the same request. */
export const CONTROLLER_HEADER = 'trustplex-controller';
export const SIGNED_FIELDS = ['@method', '@path', '@query', 'content-digest', CONTROLLER_HEADER];
const FIELD_LIST = SIGNED_FIELDS.map((field) => `"${field}"`).join(' ');
export const MAX_BEARER_LIFETIME_MS = 3_600_000;
const BEARER_DOMAIN = 'trustplex bearer\0';

/** RFC 9530. A request without a body has the digest of an empty one. */
export function contentDigest(body: Buffer): string {
  return `sha-256=:${hash('sha256', body, 'base64')}:`;
}

/**
 * The headers that sign a request, after RFC 9421. The key id is the public key itself. The fields are always the
 * same, so the signature base is written out here: a general serializer takes longer than the signature does.
 */
export async function signedHeaders(
  key: Key,
  controller: Principal,
  method: string,
  url: URL,
  body: Buffer,
): Promise<Record<string, string>> {
  const headers = { 'content-digest': contentDigest(body), [CONTROLLER_HEADER]: controller };
  const values = { '@method': method.toUpperCase(), '@path': url.pathname, '@query': url.search || '?', ...headers };
  const [created, keyid] = [Math.floor(Date.now() / 1000), key.publicKey.toString('base64url')];
  const input = `(${FIELD_LIST});created=${created};keyid="${keyid}";alg="ed25519";nonce="${randomUUID()}"`;
  const lines = SIGNED_FIELDS.map((field) => `"${field}": ${values[field as keyof typeof values]}\n`);
  const signature = key.sign(Buffer.from(`${lines.join('')}"@signature-params": ${input}`));
  return { ...headers, Signature: `sig=:${signature.toString('base64')}:`, 'Signature-Input': `sig=${input}` };
}

/** A token that lets its bearer act as `key` at one controller until `expires`. */
export function bearerToken(key: Key, controller: Principal, expires: number): string {
  const claim = `v1.${key.publicKey.toString('base64url')}.${controller}.${expires}`;
  return `${claim}.${key.sign(Buffer.from(BEARER_DOMAIN + claim)).toString('base64url')}`;
}

export function readBearerToken(token: string, controller: Principal, now: number, skew: number): Principal {
  const refuse = (code: string, message: string): TrustplexError =>
    new TrustplexError('unauthenticated', code, message, 'make one with `trustplex token`');
  const [, claim = '', keyText = '', audience, expires, signature = ''] =
    /^(v1\.([\w-]{43})\.([0-9a-f]{64})\.(\d{1,15}))\.([\w-]{86})$/.exec(token) ?? [];
  const publicKey = Buffer.from(keyText, 'base64url');
  if (!verifySignature(publicKey, Buffer.from(BEARER_DOMAIN + claim), Buffer.from(signature, 'base64url'))) {
    throw refuse('bad-token', 'the bearer token is malformed, forged or altered');
  }
  if (audience !== controller) throw refuse('wrong-controller', 'the bearer token was made for another controller');
  if (Number(expires) <= now) throw refuse('token-expired', 'the bearer token has expired');
  if (Number(expires) > now + MAX_BEARER_LIFETIME_MS + skew)
    throw refuse('bad-token', 'a bearer token lasts an hour at most');
  return principalOf(publicKey);
}
