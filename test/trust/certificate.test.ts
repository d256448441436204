import * as noble from '@noble/ed25519';
import { describe, expect, test } from 'vitest';
import { TrustplexError } from '../../src/base/errors/index.js';
import { Key, readCertificate, signCertificate, supersedes, tokenOf, verifySignature } from '../../src/trust/index.js';
import { mutate, seeded } from '../support/random.js';

const hex = (text) => Buffer.from(text, 'hex');
const key = new Key(Buffer.alloc(32, 7));
const EDITION = { serial: 3, notBefore: 1000, notAfter: 2000 };
const DRAFT = {
  label: 'outbound/10.1.0.0/16>0.0.0.0/0',
  logic: 'p("a", [1, ipv6"2001:db8::/32"]).\nq(?X) :- $Verifier: r(?X, _), not p(?X, []), ?X != 2.\n',
  links: [tokenOf(key.id, 'credentials')],
};
const GOOD = signCertificate(key, DRAFT, EDITION);
const DOMAIN = Buffer.from('trustplex certificate\0');

function codeOf(act) {
  try {
    act();
    return 'accepted';
  } catch (error) {
    if (!(error instanceof TrustplexError)) throw error;
    return error.code;
  }
}

describe('Ed25519', () => {
  // RFC 8032 §7.1, tests 1 to 3: the secret key, the public key, the message and the signature.
  test.each([
    [
      '9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60',
      'd75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a',
      '',
      'e5564300c360ac729086e2cc806e828a84877f1eb8e5d974d873e065224901555fb8821590a33bacc61e39701cf9b46bd25bf5f0595bbe24655141438e7a100b',
    ],
    [
      '4ccd089b28ff96da9db6c346ec114e0f5b8a319f35aba624da8cf6ed4fb8a6fb',
      '3d4017c3e843895a92b70aa74d1b7ebc9c982ccf2ec4968cc0cd55f12af4660c',
      '72',
      '92a009a9f0d4cab8720e820b5f642540a2b27b5416503f8fb3762223ebdb69da085ac1e43e15996e458f3613d0f11d8c387b2eaeb4302aeeb00d291612bb0c00',
    ],
    [
      'c5aa8df43f9f837bedb7442f31dcb7b166d38535076f094b85ce3a2e0b4458f7',
      'fc51cd8e6218a1a38da47ed00230f0580816ed13ba3303ac5deb911548908025',
      'af82',
      '6291d657deec24024827e69c3abe01a30ce548a284743a445e3680d7db5ac3ac18ff9b538d16f290ae67f760984dc6594a7c15e9716ed28dc027beceea1ec40a',
    ],
  ])("gives RFC 8032's signature for the key %s", (secret, publicKey, message, signature) => {
    const signer = new Key(hex(secret));
    expect([signer.publicKey, signer.sign(hex(message))]).toEqual([hex(publicKey), hex(signature)]);
    expect(verifySignature(hex(publicKey), hex(message), hex(signature))).toBe(true);
    expect(verifySignature(hex(publicKey), hex(`${message}00`), hex(signature))).toBe(false);
  });

  test('refuses the key of small order for which one signature fits every message', () => {
    const identity = hex('01'.padEnd(64, '0'));
    expect(verifySignature(identity, hex('00'), Buffer.concat([identity, Buffer.alloc(32)]))).toBe(false);
  });

  test("a certificate's signature satisfies an independent implementation", async () => {
    const bytes = Buffer.from(GOOD, 'base64url');
    const signed = Buffer.concat([DOMAIN, bytes.subarray(0, -64)]);
    expect(await noble.verifyAsync(bytes.subarray(-64), signed, key.publicKey, { zip215: false })).toBe(true);
  });

  test('a key shows its secret in its file alone', () => {
    expect(Key.decode(key.encode(), 'key').id).toBe(key.id);
    expect(Object.keys(key)).toEqual(['id', 'publicKey']);
    expect(['hello', key.encode().replace('v1', 'v2')].map((text) => codeOf(() => Key.decode(text, 'key')))).toEqual([
      'bad-key',
      'unknown-version',
    ]);
  });
});

describe('a certificate', () => {
  test('reads back as it was signed', () => {
    expect(readCertificate(GOOD)).toMatchObject({ ...DRAFT, ...EDITION, issuer: key.id, revoked: false });
  });

  test('is refused with any one bit changed, cut anywhere, or in another spelling', () => {
    const bytes = Buffer.from(GOOD, 'base64url');
    const flipped = Array.from({ length: 8 * bytes.length }, (_, bit) =>
      bytes.map((byte, at) => (at === bit >> 3 ? byte ^ (1 << (bit & 7)) : byte)),
    );
    const cut = Array.from(bytes, (_, length) => bytes.subarray(0, length));
    const texts = [...[...flipped, ...cut].map((copy) => copy.toString('base64url')), `${GOOD}=`, ` ${GOOD}`];
    const codes = new Set(texts.map((text) => codeOf(() => readCertificate(text))));
    expect(codes).toEqual(new Set(['unknown-version', 'bad-signature', 'bad-certificate']));
  });

  test('that is mangled and then signed is read or refused with a typed error', () => {
    const body = Buffer.from(GOOD, 'base64url').subarray(0, -64);
    const random = seeded(1);
    const codes = new Set();
    for (let count = 0; count < 10_000; count++) {
      const mangled = Buffer.concat([body.subarray(0, 33), mutate(body.subarray(33), random)]);
      const signature = key.sign(Buffer.concat([DOMAIN, mangled]));
      codes.add(codeOf(() => readCertificate(Buffer.concat([mangled, signature]).toString('base64url'))));
    }
    expect([...codes]).toEqual(expect.arrayContaining(['accepted', 'bad-certificate', 'bad-logic']));
  });

  test.each([
    ['another speaker', { logic: '"someone": p.' }, 'foreign-speaker'],
    ['any speaker', { logic: '?Who: p :- q(?Who).' }, 'bad-logic'],
    ['the verifier as its speaker', { logic: '$Verifier: mayAdminister($Self).' }, 'foreign-speaker'],
    ["the negation of another's word", { logic: 'p :- not "someone": q.' }, 'bad-logic'],
    ['a second spelling of a reserved label', { label: 'outbound/10.1.0.0/16>*' }, 'bad-label'],
  ])('with %s is refused', (_, change, code) => {
    expect(codeOf(() => readCertificate(signCertificate(key, { ...DRAFT, ...change }, EDITION)))).toBe(code);
  });

  test('gives way to a higher serial, then to a revocation, then to a lower hash', () => {
    const order = [
      { serial: 1, revoked: true, hash: 'a' },
      { serial: 2, revoked: false, hash: 'c' },
      { serial: 2, revoked: false, hash: 'b' },
      { serial: 2, revoked: true, hash: 'd' },
    ];
    for (const [i, a] of order.entries()) for (const [j, b] of order.entries()) expect(supersedes(a, b)).toBe(i > j);
  });
});
