import { Key, sha256 } from '../../../trust/index.js';

/** What OpenVPN needs of one end, as PEM text. */
export interface TunnelIdentity {
  readonly certificate: string;
  readonly key: string;
  /** The SHA-256 of the certificate, by which the other end knows it. */
  readonly fingerprint: string;
}

const SEQUENCE = 0x30;
const ED25519 = Buffer.from('300506032b6570', 'hex');
const COMMON_NAME = Buffer.from('0603550403', 'hex');
/** RFC 8410, section 7, up to the seed. */
const PRIVATE_KEY = Buffer.from('302e020100300506032b657004220420', 'hex');

function der(tag: number, ...parts: Buffer[]): Buffer {
  const body = Buffer.concat(parts);
  return Buffer.concat([Buffer.of(tag, ...(body.length < 128 ? [] : [0x81]), body.length), body]);
}

function pem(label: string, bytes: Buffer): string {
  return `-----BEGIN ${label}-----\n${bytes.toString('base64').replace(/.{1,64}/g, '$&\n')}-----END ${label}-----\n`;
}

/**
 * A self-signed X.509 certificate that follows from a principal's key alone, so there is nothing more to keep.
 * Its key is another one, which tells nothing of the principal's. It never expires: the grant does.
 */
export function tunnelIdentity(principal: Key): TunnelIdentity {
  const seed = Buffer.from(sha256(principal.sign(Buffer.from('trustplex tunnel key\0'))), 'hex');
  const key = new Key(seed);
  const name = der(SEQUENCE, der(0x31, der(SEQUENCE, COMMON_NAME, der(0x0c, Buffer.from('trustplex')))));
  const validity = der(SEQUENCE, der(0x17, Buffer.from('200101000000Z')), der(0x18, Buffer.from('99991231235959Z')));
  const publicKey = der(SEQUENCE, ED25519, der(0x03, Buffer.of(0), key.publicKey));
  const signed = der(
    SEQUENCE,
    der(0xa0, der(0x02, Buffer.of(2))),
    der(0x02, Buffer.of(1)),
    ED25519,
    name,
    validity,
    name,
    publicKey,
  );
  const certificate = der(SEQUENCE, signed, ED25519, der(0x03, Buffer.of(0), key.sign(signed)));
  return {
    certificate: pem('CERTIFICATE', certificate),
    key: pem('PRIVATE KEY', Buffer.concat([PRIVATE_KEY, seed])),
    fingerprint: sha256(certificate),
  };
}

/** The part of an OpenVPN configuration that both ends share. */
export function openVpnConfig(device: string, own: TunnelIdentity, peer: string, lines: readonly string[]): string {
  return [
    `dev ${device}`,
    'dev-type tap',
    ...lines,
    `peer-fingerprint ${peer.replace(/(..)(?!$)/g, '$1:')}`,
    'data-ciphers AES-256-GCM',
    'ping 10',
    'ping-restart 60',
    'persist-tun',
    'persist-key',
    `<cert>\n${own.certificate}</cert>`,
    `<key>\n${own.key}</key>\n`,
  ].join('\n');
}
