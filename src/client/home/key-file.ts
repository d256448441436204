import { statSync } from 'node:fs';
import { TrustplexError } from '../../base/errors/index.js';
import { readText, writeWhole } from '../../base/files/text.js';
import { type Certificate, Key, readOwn } from '../../trust/index.js';

export function readKey(path: string): Key {
  const { text } = readText(path);
  if (process.platform !== 'win32' && statSync(path).mode & 0o077) {
    throw new TrustplexError('invalid', 'key-exposed', `others may read the key ${path}`, `run \`chmod 600 ${path}\``);
  }
  return Key.decode(text, path);
}

/** Never overwrites. */
export function writeKey(path: string, key: Key): void {
  writeWhole(path, key.encode(), { secret: true, fresh: true });
}

const BEGIN = '-----BEGIN TRUSTPLEX CERTIFICATE-----';
const END = '-----END TRUSTPLEX CERTIFICATE-----';

/** The text of a certificate file, which survives being mailed or pasted. */
export function formatCertificates(certificates: readonly Certificate[]): string {
  return certificates.map(({ encoded }) => `${BEGIN}\n${encoded.replace(/.{1,64}/g, '$&\n')}${END}\n`).join('');
}

/** Reads and verifies a certificate file. The first is its subject, and the rest are needed to prove it. */
export function readCertificates(path: string): [Certificate, ...Certificate[]] {
  const blocks = readText(path).text.split(BEGIN).slice(1);
  if (blocks.length === 0) throw new TrustplexError('invalid', 'bad-file', `${path} holds no certificate`);
  return blocks.map((block) => {
    try {
      if (!block.includes(END)) throw new TrustplexError('invalid', 'bad-certificate', 'a certificate is cut short');
      return readOwn(block.slice(0, block.indexOf(END)).replace(/\s/g, ''));
    } catch (error) {
      if (!(error instanceof TrustplexError)) throw error;
      throw new TrustplexError(error.kind, error.code, `${path}: ${error.message}`, error.help);
    }
  }) as [Certificate, ...Certificate[]];
}
