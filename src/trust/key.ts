import { hash, randomBytes } from 'node:crypto';
import sodium from 'sodium-native';
import { TrustplexError } from '../base/errors/index.js';

/** The id of a key: the SHA-256 hash of its public half, in hexadecimal. */
export type Principal = string & { readonly brand: 'principal' };

export const ID_PATTERN = /^[0-9a-f]{64}$/;

export function sha256(data: string | Buffer): string {
  return hash('sha256', data, 'hex');
}

export function principalOf(publicKey: Buffer): Principal {
  return sha256(publicKey) as Principal;
}

/** Strict Ed25519: libsodium refuses keys of small order and signatures that are not canonical. */
export function verifySignature(publicKey: Buffer, message: Buffer, signature: Buffer): boolean {
  return (
    publicKey.length === 32 &&
    signature.length === 64 &&
    sodium.crypto_sign_verify_detached(signature, message, publicKey)
  );
}

const KEY_VERSION = 1;

/** An Ed25519 key pair. The secret is in a private field, which no log or JSON of this object can show. */
export class Key {
  readonly id: Principal;
  readonly publicKey: Buffer = Buffer.alloc(32);
  readonly #secret: Buffer = Buffer.alloc(64);

  constructor(seed: Buffer = randomBytes(32)) {
    sodium.crypto_sign_seed_keypair(this.publicKey, this.#secret, seed);
    this.id = principalOf(this.publicKey);
  }

  /** Reads the text of a key file. */
  static decode(text: string, name: string): Key {
    const [, version, seed] = /^\s*trustplex-secret-key-v(\d+)\s+(\S+)\s*$/.exec(text) ?? [];
    if (version && Number(version) !== KEY_VERSION) {
      throw new TrustplexError(
        'invalid',
        'unknown-version',
        `${name} is a key of version ${version}, which this release cannot read`,
      );
    }
    if (!seed || !ID_PATTERN.test(seed))
      throw new TrustplexError('invalid', 'bad-key', `${name} is not a Trustplex key file`);
    return new Key(Buffer.from(seed, 'hex'));
  }

  /** The text of a key file, secret included. */
  encode(): string {
    return `trustplex-secret-key-v${KEY_VERSION} ${this.#secret.toString('hex', 0, 32)}\n`;
  }

  sign(message: Buffer): Buffer {
    const signature = Buffer.alloc(64);
    sodium.crypto_sign_detached(signature, message, this.#secret);
    return signature;
  }
}
