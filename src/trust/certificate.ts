import { isUtf8 } from 'node:buffer';
import { messageOf, TrustplexError } from '../base/errors/index.js';
import { bindParameters, type Clause, formatTerm, Memo, Module, parse, type Term, text } from '../logic/index.js';
import { type Key, type Principal, principalOf, sha256, verifySignature } from './key.js';
import { type Purpose, purposeOf, type Token, tokenOf } from './label.js';

/** What an issuer wants to say. With no logic and no links, it is a revocation. */
export interface Draft {
  readonly label: string;
  readonly logic: string;
  readonly links: readonly Token[];
}

/** Times are milliseconds since 1970. */
export interface Edition {
  readonly serial: number;
  readonly notBefore: number;
  readonly notAfter: number;
}

/** A certificate whose signature and logic have been checked. */
export interface Certificate extends Draft, Edition {
  readonly encoded: string;
  readonly issuer: Principal;
  readonly token: Token;
  /** The hash of the signed bytes. */
  readonly hash: string;
  readonly revoked: boolean;
  readonly purpose: Purpose;
  readonly module: Module;
}

export interface ReadOptions {
  /** The value of `$Verifier`: the controller that will draw conclusions from it. */
  readonly verifier?: Principal;
  readonly certificateBytes?: number;
  readonly listNesting?: number;
  /** This very encoding has been read before, so its signature is not checked again. */
  readonly verified?: boolean;
}

export const DEFAULT_CERTIFICATE_BYTES = 65_536;
const VERSION = 1;
const DOMAIN = Buffer.from('trustplex certificate\0');
const HEADER_BYTES = 55;
const SIGNATURE_BYTES = 64;
const LATEST = 2 ** 47;
const LABEL = /^[\x21-\x7e]{1,255}$/;

function refuse(code: string, message: string): TrustplexError {
  return new TrustplexError('invalid', code, message);
}

/** Signs a draft. docs/reference/certificates.md gives the layout. */
export function signCertificate(key: Key, { label, logic, links }: Draft, edition: Edition): string {
  if (!LABEL.test(label))
    throw refuse('bad-label', `a label is 1 to 255 visible ASCII characters, unlike \`${label}\``);
  if (links.length > 0xffff) throw refuse('bad-certificate', 'a certificate has at most 65,535 links');
  const header = Buffer.alloc(HEADER_BYTES);
  header[0] = VERSION;
  key.publicKey.copy(header, 1);
  header.writeUIntBE(edition.serial, 33, 6);
  header.writeUIntBE(edition.notBefore, 39, 6);
  header.writeUIntBE(Math.min(edition.notAfter, LATEST), 45, 6);
  header.writeUInt16BE(label.length, 51);
  header.writeUInt16BE(links.length, 53);
  const signed = Buffer.concat([
    DOMAIN,
    header,
    Buffer.from(label),
    Buffer.from(links.join(''), 'hex'),
    Buffer.from(logic),
  ]);
  return Buffer.concat([signed.subarray(DOMAIN.length), key.sign(signed)]).toString('base64url');
}

/** Refuses a head that names anyone but the issuer. */
export function checkSpeaker({ head }: Clause, issuer: Principal): void {
  const speaker = head.terms[0] as Term;
  if (speaker.kind === 'text' ? speaker.value === issuer : speaker.kind === 'parameter' && speaker.name === 'Self')
    return;
  throw refuse(
    'foreign-speaker',
    `a certificate speaks only for its issuer, but a statement is headed ${formatTerm(speaker)}`,
  );
}

function compile(token: Token, issuer: Principal, logic: string, options: ReadOptions): Module {
  const speaker = text(issuer);
  const clauses = parse({ name: token, text: logic }, { speaker, listNesting: options.listNesting });
  for (const clause of clauses) checkSpeaker(clause, issuer);
  if (!logic.includes('$')) return new Module(token, clauses.slice());
  const parameters = new Map([
    ['Self', speaker],
    ['Verifier', text(options.verifier ?? 'verifier')],
  ]);
  return new Module(
    token,
    clauses.map((clause) => bindParameters(clause, parameters)),
  );
}

/** A reused buffer that starts with the signature's domain prefix, so that verifying needs no copy. */
const SCRATCH = Buffer.concat([DOMAIN], DOMAIN.length + 4096);

/** The bytes of a certificate, and the part that was signed. The next call may overwrite both. */
function unpack(encoded: string): { bytes: Buffer; signed: Buffer } {
  const room = DOMAIN.length + encoded.length;
  const buffer = room <= SCRATCH.length ? SCRATCH : Buffer.concat([DOMAIN], room);
  const end = DOMAIN.length + buffer.write(encoded, DOMAIN.length, 'base64url');
  return { bytes: buffer.subarray(DOMAIN.length, end), signed: buffer.subarray(0, Math.max(0, end - SIGNATURE_BYTES)) };
}

function verifies(bytes: Buffer, signed: Buffer): boolean {
  return verifySignature(bytes.subarray(1, 33), signed, bytes.subarray(-SIGNATURE_BYTES));
}

/** Checks the signature alone, which is most of the work of `readCertificate`. */
export function isSigned(encoded: string): boolean {
  const { bytes, signed } = unpack(encoded);
  return bytes.length >= HEADER_BYTES + SIGNATURE_BYTES && verifies(bytes, signed);
}

/** Caches issuers' ids by their public keys, in hexadecimal. */
const ISSUERS = new Memo((key) => text(principalOf(Buffer.from(key, 'hex'))).value as Principal);

/** What a certificate claims to be. */
export type CertificateHeader = Pick<Certificate, 'issuer' | 'label' | 'token' | 'serial' | 'revoked'>;

/** Reads a header without verifying or parsing anything. Undefined if there is none. */
export function peekCertificate(encoded: string): CertificateHeader | undefined {
  const { bytes } = unpack(encoded);
  const end = bytes.length - SIGNATURE_BYTES;
  if (end < HEADER_BYTES || bytes[0] !== VERSION) return undefined;
  const linksAt = HEADER_BYTES + bytes.readUInt16BE(51);
  const label = bytes.toString('latin1', HEADER_BYTES, linksAt);
  if (!LABEL.test(label)) return undefined;
  const issuer = ISSUERS.of(bytes.toString('hex', 1, 33));
  return { issuer, label, token: tokenOf(issuer, label), serial: bytes.readUIntBE(33, 6), revoked: linksAt === end };
}

/** Checks all of a certificate but its validity period, which depends on when it is used. */
export function readCertificate(encoded: string, options: ReadOptions = {}): Certificate {
  const most = options.certificateBytes ?? DEFAULT_CERTIFICATE_BYTES;
  const size = Math.floor((encoded.length * 3) / 4);
  if (size > most) {
    throw new TrustplexError(
      'limit',
      'certificate-too-large',
      `a certificate of ${size} bytes is over limits.certificateBytes (${most})`,
    );
  }
  const { bytes, signed } = unpack(encoded);
  if (bytes.toString('base64url') !== encoded)
    throw refuse('bad-certificate', 'a certificate is not in canonical base64url');
  const end = bytes.length - SIGNATURE_BYTES;
  if (end < HEADER_BYTES) throw refuse('bad-certificate', 'a certificate is cut short');
  if (bytes[0] !== VERSION)
    throw refuse('unknown-version', `a certificate is of version ${bytes[0]}, which this release cannot read`);
  if (!options.verified && !verifies(bytes, signed)) {
    throw refuse('bad-signature', "a certificate's signature does not verify: it was forged or altered");
  }
  const linksAt = HEADER_BYTES + bytes.readUInt16BE(51);
  const logicAt = linksAt + 32 * bytes.readUInt16BE(53);
  const label = bytes.toString('latin1', HEADER_BYTES, linksAt);
  const [serial, notBefore, notAfter] = [bytes.readUIntBE(33, 6), bytes.readUIntBE(39, 6), bytes.readUIntBE(45, 6)];
  if (
    logicAt > end ||
    !LABEL.test(label) ||
    !isUtf8(bytes.subarray(logicAt, end)) ||
    serial < 1 ||
    notAfter < notBefore
  ) {
    throw refuse('bad-certificate', 'a certificate has a malformed label, serial, period, link or text');
  }
  const links: Token[] = new Array((logicAt - linksAt) / 32);
  for (let at = 0; at < links.length; at++)
    links[at] = bytes.toString('hex', linksAt + 32 * at, linksAt + 32 * (at + 1)) as Token;
  const logic = bytes.toString('utf8', logicAt, end);
  const issuer = ISSUERS.of(bytes.toString('hex', 1, 33));
  const token = tokenOf(issuer, label);
  try {
    const [purpose, module] = [purposeOf(label), compile(token, issuer, logic, options)];
    const revoked = linksAt === end;
    return {
      encoded,
      issuer,
      label,
      token,
      serial,
      notBefore,
      notAfter,
      links,
      logic,
      hash: sha256(signed),
      revoked,
      purpose,
      module,
    };
  } catch (error) {
    if (!(error instanceof TrustplexError)) throw error;
    throw refuse(error.code, `the certificate \`${label}\` of ${issuer} is invalid: ${messageOf(error)}`);
  }
}

/** Makes an unsigned certificate for a preview. It has no encoding, so it can be neither stored nor sent. */
export function supposeCertificate(
  issuer: Principal,
  draft: Draft,
  edition: Edition,
  options: ReadOptions,
): Certificate {
  const { label, logic, links } = draft;
  const token = tokenOf(issuer, label);
  const [purpose, module] = [purposeOf(label), compile(token, issuer, logic, options)];
  const revoked = logic === '' && links.length === 0;
  return { encoded: '', issuer, label, token, ...edition, links, logic, hash: sha256(logic), revoked, purpose, module };
}

/** The fields that decide which of two editions of a certificate wins. */
export type Rank = Pick<Certificate, 'serial' | 'revoked' | 'hash'>;

/** The higher serial wins; then a revocation; then the lower hash. */
export function supersedes(next: Rank, held: Rank | undefined): boolean {
  if (!held) return true;
  if (next.serial !== held.serial) return next.serial > held.serial;
  return next.revoked === held.revoked ? next.hash < held.hash : next.revoked;
}

/** Replacements and revocations go to everyone, since anyone might hold what they supersede. */
export function isReplacement(certificate: Rank): boolean {
  return certificate.serial > 1 || certificate.revoked;
}
