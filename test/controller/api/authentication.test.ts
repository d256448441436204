import { createPrivateKey, createPublicKey, generateKeyPairSync, hash, randomUUID, sign } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { bearerToken, signedHeaders } from '../../../src/client/index.js';
import { ENDPOINTS } from '../../../src/client/protocol/index.js';
import { Key } from '../../../src/trust/index.js';
import { labOf } from '../../support/lab.js';

const PKCS8_ED25519 = Buffer.from('302e020100300506032b657004220420', 'hex');
const ONE = { networks: { East: {} }, customers: { Alice: {} }, steps: [] };

async function east() {
  const lab = await labOf(ONE);
  const site = lab.sites.get('East');
  const send = async (method, path, headers, body = undefined) => {
    const answer = await fetch(site.contact.url + path, { method, headers, body });
    return { status: answer.status, media: answer.headers.get('content-type'), ...(await answer.json()) };
  };
  const key = lab.home.key('East');
  const signed = (method, path, body = '', signer = key, id = key.id) =>
    signedHeaders(signer, id, method, new URL(path, site.contact.url), Buffer.from(body));
  return { lab, site, send, signed, key };
}

/** RFC 9421 by hand, with Node's own Ed25519, as a client in another language would do it. */
function signByHand(privateKey, controller, path, created) {
  const digest = `sha-256=:${hash('sha256', '', 'base64')}:`;
  const fields = {
    '@method': 'GET',
    '@path': path,
    '@query': '?',
    'content-digest': digest,
    'trustplex-controller': controller,
  };
  const keyid = createPublicKey(privateKey).export({ format: 'jwk' }).x;
  const parameters = `(${Object.keys(fields)
    .map((name) => `"${name}"`)
    .join(' ')});created=${created};keyid="${keyid}";nonce="${randomUUID()}"`;
  const base = [...Object.entries(fields), ['@signature-params', parameters]]
    .map(([name, value]) => `"${name}": ${value}`)
    .join('\n');
  const signature = `mine=:${sign(null, Buffer.from(base), privateKey).toString('base64')}:`;
  return {
    'content-digest': digest,
    'trustplex-controller': controller,
    'signature-input': `mine=${parameters}`,
    signature,
  };
}

describe('a caller', () => {
  it('who signs nothing is refused by every call but one', async () => {
    const { send } = await east();
    for (const name of Object.keys(ENDPOINTS).filter((call) => call !== 'GET /v1/identity'))
      expect(await send(...name.split(' ')), name).toMatchObject({
        status: 401,
        code: 'unsigned',
        media: expect.stringContaining('application/problem+json'),
      });
  });

  it('who is no operator is refused by every call for operators, and the log says so', async () => {
    const { lab, site, send, signed } = await east();
    const calls = Object.entries(ENDPOINTS).filter(([, { access }]) => access === 'operator');
    for (const [name] of calls) {
      const [method, path] = name.split(' ');
      expect(await send(method, path, await signed(method, path, '', lab.home.key('Alice'))), name).toMatchObject({
        status: 403,
        code: 'not-operator',
      });
    }
    expect((await site.operator.call('GET /v1/decisions', { outcome: 'denied' })).total).toBe(calls.length);
  });

  it('may sign with another implementation, but not too long ago or ahead', async () => {
    const { send, key } = await east();
    const seed = Buffer.from(key.encode().split(/\s/)[1], 'hex');
    const own = createPrivateKey({ key: Buffer.concat([PKCS8_ED25519, seed]), format: 'der', type: 'pkcs8' });
    const at = (offset, signer = own) =>
      send('GET', '/v1/status', signByHand(signer, key.id, '/v1/status', Math.floor(Date.now() / 1000) + offset));
    expect(await at(0)).toMatchObject({ status: 200, name: 'East' });
    expect([await at(-3600), await at(3600)]).toMatchObject([{ code: 'stale-request' }, { code: 'stale-request' }]);
    expect(await at(0, generateKeyPairSync('ed25519').privateKey)).toMatchObject({ code: 'not-operator' });
  });
});

describe('a signed request', () => {
  it('works once, also across a restart', async () => {
    const { site, send, signed } = await east();
    const headers = await signed('POST', '/v1/invitations', '{}');
    expect(await send('POST', '/v1/invitations', headers, '{}')).toMatchObject({ status: 200 });
    expect(await send('POST', '/v1/invitations', headers, '{}')).toMatchObject({ status: 401, code: 'replayed' });
    await site.restart();
    await site.operator.call('GET /v1/status');
    expect(
      await send('POST', '/v1/invitations', headers, '{}').catch(() => send('POST', '/v1/invitations', headers, '{}')),
    ).toMatchObject({ status: 401 });
  });

  it('is bound to its controller, method, path, query and body', async () => {
    const { send, signed, key } = await east();
    const other = new Key().id;
    const codes = [
      await send('GET', '/v1/status', await signed('GET', '/v1/status', '', key, other)),
      await send('GET', '/v1/status', {
        ...(await signed('GET', '/v1/status', '', key, other)),
        'trustplex-controller': key.id,
      }),
      await send('POST', '/v1/certificates', await signed('GET', '/v1/certificates')),
      await send('GET', '/v1/backup', await signed('GET', '/v1/status')),
      await send('GET', '/v1/flows?table=1', await signed('GET', '/v1/flows?table=2')),
      await send('POST', '/v1/invitations', await signed('POST', '/v1/invitations', '{}'), '{"role":"peer"}'),
      await send('GET', '/v1/status', { ...(await signed('GET', '/v1/status')), 'signature-input': 'sig=((' }),
    ].map(({ status, code }) => `${status} ${code}`);
    expect(codes).toEqual(
      [
        'wrong-controller',
        'bad-signature',
        'bad-signature',
        'bad-signature',
        'bad-signature',
        'bad-digest',
        'bad-signature',
      ].map((code) => `401 ${code}`),
    );
  });
});

it('a bearer token is for one controller and a short time, and cannot be altered', async () => {
  const { send, key } = await east();
  const soon = Date.now() + 60_000;
  const tokens = [
    bearerToken(key, key.id, soon),
    bearerToken(key, new Key().id, soon),
    bearerToken(key, key.id, Date.now() - 1),
    bearerToken(key, key.id, soon + 86_400_000),
    bearerToken(key, key.id, soon).replace(`.${soon}.`, `.${soon + 1}.`),
  ];
  const answers = await Promise.all(
    tokens.map((token) => send('GET', '/v1/status', { authorization: `Bearer ${token}` })),
  );
  expect(answers.map(({ code }) => code)).toEqual([
    undefined,
    'wrong-controller',
    'token-expired',
    'bad-token',
    'bad-token',
  ]);
});
