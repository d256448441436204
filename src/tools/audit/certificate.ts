import { isUtf8 } from 'node:buffer';
import { TrustplexError } from '../../base/errors/index.js';
import { type Clause, parse } from '../../logic/index.js';
import { AuditFailure } from './failure.js';
import { decode, digest, isSigned } from './signature.js';

/** A certificate whose signature verifies, and which speaks for its issuer alone. */
export interface Certificate {
  readonly token: string;
  readonly issuer: string;
  readonly label: string;
  readonly serial: number;
  readonly notBefore: number;
  readonly notAfter: number;
  readonly links: readonly string[];
  readonly logic: string;
  readonly clauses: readonly Clause[];
  readonly revoked: boolean;
}

export function tokenOf(issuer: string, label: string): string {
  return digest(`trustplex token\0${issuer}${label}`);
}

export function titleOf({ label, issuer }: Pick<Certificate, 'label' | 'issuer'>): string {
  return `the certificate \`${label}\` of ${issuer}`;
}

function readLogic(logic: string, named: Pick<Certificate, 'label' | 'issuer'>): Clause[] {
  let clauses: Clause[];
  try {
    clauses = parse({ name: named.label, text: logic });
  } catch (error) {
    if (error instanceof TrustplexError) throw new AuditFailure(`${titleOf(named)} is invalid: ${error.message}`);
    throw error;
  }
  for (const { head } of clauses) {
    const [speaker] = head.terms;
    const own = speaker?.kind === 'parameter' && speaker.name === 'Self';
    if (!own && !(speaker?.kind === 'text' && speaker.value === named.issuer))
      throw new AuditFailure(`${titleOf(named)} speaks for someone else`);
  }
  return clauses;
}

/** Reads format version 1, as docs/reference/certificates.md lays it out. */
export function readCertificate(encoded: string): Certificate {
  const bytes = decode(encoded) ?? Buffer.alloc(0);
  const signed = bytes.subarray(0, -64);
  let at = 0;
  const take = (length: number): Buffer => {
    at += length;
    if (at > signed.length) throw new AuditFailure('a certificate is cut short, or is not in base64url');
    return signed.subarray(at - length, at);
  };
  const number = (length: number): number => take(length).readUIntBE(0, length);
  const version = number(1);
  if (version !== 1) throw new AuditFailure(`a certificate is of version ${version}, which this release cannot read`);
  const key = take(32);
  if (!isSigned(key, 'trustplex certificate', signed, bytes.subarray(-64)))
    throw new AuditFailure("a certificate's signature does not verify: it was forged or altered");
  const [serial, notBefore, notAfter] = [number(6), number(6), number(6)];
  const [labelLength, linkCount] = [number(2), number(2)];
  const label = take(labelLength).toString('latin1');
  const links = Array.from({ length: linkCount }, () => take(32).toString('hex'));
  const text = signed.subarray(at);
  const issuer = digest(key);
  if (!/^[!-~]{1,255}$/.test(label) || serial === 0 || notAfter < notBefore || !isUtf8(text))
    throw new AuditFailure(`a certificate of ${issuer} has a malformed label, serial, period or text`);
  const logic = text.toString();
  const clauses = readLogic(logic, { label, issuer });
  const revoked = logic === '' && links.length === 0;
  return { token: tokenOf(issuer, label), issuer, label, serial, notBefore, notAfter, links, logic, clauses, revoked };
}
