import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { parse, stringify } from 'yaml';
import { ENDPOINTS, schemaFault } from '../../../src/client/protocol/index.js';
import { bearerToken, Client, Key, loadConfig, Participant, parsePrefix, serve } from '../../../src/index.js';
import { labOf, probeAgain } from '../../support/lab.js';
import { needs } from '../../support/needs.js';
import { scratch } from '../../support/scratch.js';

const PACKET = { src: '10.1.0.2', dst: '10.2.0.2' };

function reconfigure(lab, name, change) {
  const file = join(lab.folder, `${name}.yaml`);
  const config = parse(readFileSync(file, 'utf8'));
  change(config);
  writeFileSync(file, stringify(config));
  return lab.sites.get(name).operator.call('POST /v1/reload');
}

it('each read answers in the shape that the OpenAPI document gives', async () => {
  const { operator, contact } = (await labOf()).sites.get('East');
  const document = await (await fetch(`${contact.url}/openapi.json`)).json();
  const [{ token }] = (await operator.call('GET /v1/certificates')).certificates;
  for (const name of Object.keys(ENDPOINTS)) {
    const [method, path] = name.split(' ');
    const { schema } =
      document.paths[path.replace(/:(\w+)/, '{$1}')][method.toLowerCase()].responses[200].content['application/json'];
    if (method !== 'GET' || /^.v1.(bgp|transit|pop|proposals|experiment|bridge|platform)/.test(path)) continue;
    const input = path.includes('why') ? PACKET : path.includes(':token') ? { token } : {};
    expect(schemaFault(schema, await operator.call(name, input)), name).toBeUndefined();
  }
  expect(await (await fetch(`${contact.url}/healthz`)).json()).toEqual({ status: 'running' });
  expect(await (await fetch(`${contact.url}/metrics`)).text()).toContain('trustplex_links_up 2\n');
});

it('a bad body gets a refusal that names the cause, and changes nothing', async () => {
  const lab = await labOf();
  const { operator, contact } = lab.sites.get('East');
  const { wallet } = lab.parties.get('Alice');
  const authorization = `Bearer ${bearerToken(wallet.key, contact.id, Date.now() + 600_000)}`;
  const post = async (path, body) => {
    const { status, code, detail } = await (
      await fetch(contact.url + path, { method: 'POST', headers: { authorization }, body })
    ).json();
    return `${status} ${code}: ${detail}`;
  };
  const good = wallet.sign({ label: 'note', logic: 'fine.\n', links: [] }).encoded;
  const altered = Buffer.from(
    Buffer.from(good, 'base64url').toString('latin1').replace('fine', 'evil'),
    'latin1',
  ).toString('base64url');
  const large = wallet.sign({ label: 'large', logic: `big("${'x'.repeat(70_000)}").\n`, links: [] }).encoded;
  const put = (...certificates) => post('/v1/certificates', JSON.stringify({ certificates }));
  const before = await operator.call('GET /v1/certificates');
  expect(await post('/v1/certificates', '{"certificates": [')).toMatch(/^400 bad-request: the body is not JSON/);
  expect(await post('/v1/certificates', '{"certificates": [], "suport": []}')).toMatch(/^400 .*unknown key `suport`/);
  expect(await post('/v1/announcement', '{}')).toMatch(/^404 unknown-route/);
  expect(await put(good, altered)).toMatch(/^400 .*signature/);
  expect(await put(good, large)).toMatch(/^413 certificate-too-large: .*65536/);
  expect(await post('/v1/announcements', JSON.stringify({ certificates: [good] }))).toMatch(/^400 wrong-certificate/);
  expect(await post('/v1/batches', '{}')).toMatch(/^400 bad-request/);
  await reconfigure(lab, 'East', (config) => Object.assign(config.limits, { requestBytes: 5000 }));
  expect(await put(large)).toBe('413 request-too-large: the request is too large: limits.requestBytes is 5000');
  expect(await operator.call('GET /v1/certificates')).toEqual(before);
  expect(await probeAgain(lab)).toMatchObject({ to: 'Bob' });
});

it('a customer sees only what concerns it, and a stranger nothing', async () => {
  const lab = await labOf();
  const { contact } = lab.sites.get('East');
  const [alice, stranger] = [lab.parties.get('Alice').client(contact), new Client({ ...contact, key: new Key() })];
  await expect(alice.call('GET /v1/why', { src: '10.3.0.2', dst: '10.2.0.2' })).rejects.toMatchObject({
    code: 'not-operator',
  });
  expect(await alice.call('GET /v1/why', PACKET)).toMatchObject({ outcome: 'forward' });
  for (const call of ['GET /v1/routes', 'GET /v1/policies', 'GET /v1/connections'])
    await expect(stranger.call(call)).rejects.toMatchObject({ code: 'not-operator' });
});

it('a flood of requests from one customer is refused, and leaves the others served', async () => {
  const lab = await labOf();
  await reconfigure(lab, 'East', (config) => Object.assign(config.limits, { requestsPerSecond: 5 }));
  const { contact } = lab.sites.get('East');
  const [alice, bob] = ['Alice', 'Bob'].map((name) => lab.parties.get(name).client(contact));
  const flood = Promise.allSettled(Array.from({ length: 200 }, () => alice.call('GET /v1/routes')));
  expect(await bob.call('GET /v1/why', PACKET)).toMatchObject({ outcome: 'forward' });
  const refusals = (await flood).flatMap(({ reason }) => reason?.message ?? []);
  expect(refusals.length).toBeGreaterThan(0);
  expect(refusals.filter((message) => !message.endsWith('limits.requestsPerSecond is 5'))).toEqual([]);
});

describe('a reload', () => {
  const sent = async (lab) => (await lab.sites.get('East').operator.call('GET /v1/status')).switches[0].entriesSent;

  it('applies only what changed, and changing it back restores the tables', async () => {
    const lab = await labOf();
    const flows = async () =>
      (await lab.sites.get('East').operator.call('GET /v1/flows')).flows
        .map(({ match, effect }) => match + effect)
        .sort();
    const [count, tables] = [await sent(lab), await flows()];
    expect(await reconfigure(lab, 'East', () => {})).toEqual({ changed: [] });
    expect(await reconfigure(lab, 'East', (config) => Object.assign(config.trust, { operators: ['Alice'] }))).toEqual({
      changed: ['trust'],
    });
    expect(await sent(lab)).toBe(count);

    writeFileSync(join(lab.folder, 'own.trust'), 'refuseRoute(ipv4"10.2.0.0/16", _).\n');
    await reconfigure(lab, 'East', (config) => Object.assign(config.trust, { rules: ['own.trust'] }));
    expect(await probeAgain(lab)).toMatchObject({ to: null, reason: expect.stringContaining('own rules refuse it') });
    writeFileSync(join(lab.folder, 'own.trust'), '');
    expect(await reconfigure(lab, 'East', () => {})).toEqual({ changed: ['trust'] });
    expect(await probeAgain(lab)).toMatchObject({ to: 'Bob' });
    expect(await flows()).toEqual(tables);
  });

  it('of a bad file leaves the old configuration running', async () => {
    const lab = await labOf();
    const count = await sent(lab);
    const attempt = (change) => reconfigure(lab, 'East', change).catch(({ message }) => message);
    expect(await attempt((config) => Object.assign(config, { trust: { root: [] } }))).toMatch(
      /East.yaml:\d+:\d+: unknown key `root`/,
    );
    expect(await attempt((config) => Object.assign(config, { trust: {}, dataDir: 'other' }))).toBe(
      '`dataDir` cannot change while the controller runs',
    );
    expect(await probeAgain(lab)).toMatchObject({ to: 'Bob' });
    expect(await sent(lab)).toBe(count);
  });
});

async function alone(settings, folder = scratch()) {
  writeFileSync(
    join(folder, 'c.json'),
    JSON.stringify({ name: 'alone', dataDir: 'data', home: 'home', log: 'silent', api: { listen: '0' }, ...settings }),
  );
  const service = await serve(loadConfig(join(folder, 'c.json')));
  onTestFinished(() => service.stop());
  await service.ready;
  const { key } = service.controller;
  return { key, contact: { id: key.id, url: service.url }, operator: new Client({ url: service.url, key }) };
}

describe('a stitch', () => {
  async function holders() {
    const [root, alice, bob] = [1, 2, 3].map(() => new Participant(new Key()));
    for (const [at, holder] of [alice, bob].entries())
      await holder.takeUp((await root.delegate(parsePrefix(`10.${at}.0.0/16`), holder.id)).certificates, []);
    return {
      alice,
      bob,
      trust: { roots: [{ principal: root.id, prefixes: ['10.0.0.0/8'] }], admit: { holders: true } },
    };
  }
  const codeOf = (promise) =>
    promise.then(
      () => 'stitched',
      ({ code }) => code,
    );

  it('needs both the logic and a secret that works once', async () => {
    const { alice, bob, trust } = await holders();
    const { operator, contact } = await alone({ trust });
    const { secret } = await operator.call('POST /v1/invitations');
    expect(await codeOf(new Participant(new Key()).stitch(contact, { secret }))).toBe('not-admitted');
    expect(await codeOf(alice.stitch(contact, {}))).toBe('bad-secret');
    expect(await codeOf(alice.stitch(contact, { secret }))).toBe('stitched');
    expect(await codeOf(alice.stitch(contact, { secret }))).toBe('stitched');
    expect(await codeOf(bob.stitch(contact, { secret }))).toBe('bad-secret');
    expect((await operator.call('GET /v1/status')).links).toHaveLength(1);
  });

  it('is refused by a controller with no roots', async () => {
    const { alice } = await holders();
    const { operator, contact } = await alone({ trust: { admit: { holders: true } } });
    expect(await codeOf(alice.stitch(contact, { secret: (await operator.call('POST /v1/invitations')).secret }))).toBe(
      'not-admitted',
    );
  });

  it('to a static port takes a VLAN that is allowed and free', async () => {
    const { alice, bob, trust } = await holders();
    const { operator, contact } = await alone({
      trust,
      dataplane: { ports: { campus: { vlans: [100, 199], for: [alice.id] } } },
    });
    const invited = async (vlan) => ({
      secret: (await operator.call('POST /v1/invitations', { port: 'campus', vlan })).secret,
    });
    expect(await codeOf(alice.stitch(contact, { port: 'campus', vlan: 99 }))).toBe('bad-vlan');
    expect((await alice.stitch(contact, { port: 'campus', vlan: 100 })).link).toMatchObject({
      port: 'campus',
      vlan: 100,
      up: true,
    });
    expect(await codeOf(bob.stitch(contact, { port: 'campus', vlan: 101 }))).toBe('bad-secret');
    expect(await codeOf(bob.stitch(contact, await invited(100)))).toBe('port-in-use');
    expect(await alice.unstitch(contact)).toBe(true);
    expect(await codeOf(bob.stitch(contact, await invited(100)))).toBe('stitched');
  });
});

it('a caller who is still sending too large a body gets its refusal', async () => {
  const { key, contact } = await alone();
  const { hostname, port } = new URL(contact.url);
  const token = bearerToken(key, contact.id, Date.now() + 600_000);
  const body = Buffer.alloc(5_000_000);
  const socket = connect(Number(port), hostname);
  socket.write(
    `POST /v1/certificates HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer ${token}\r\nContent-Length: ${body.length}\r\n\r\n`,
  );
  await once(socket, 'readable');
  socket.write(body);
  socket.write('GET /healthz HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n');
  expect(Buffer.concat(await socket.toArray()).toString()).toMatch(/^HTTP\/1.1 413 .*request-too-large.* 200 OK/s);
});

it('an invitation to a port or a switch that is not there is bad input', async () => {
  const { operator } = await alone();
  for (const place of [{ port: 'typo' }, { switch: 'typo' }])
    await expect(operator.call('POST /v1/invitations', place)).rejects.toMatchObject({ kind: 'invalid' });
});

describe('TLS', () => {
  needs('openssl');

  it('serves those who trust its authority, and nobody else', async () => {
    const folder = scratch();
    const subject = ['-subj', '/CN=test', '-addext', 'subjectAltName=IP:127.0.0.1', '-days', '1'];
    execFileSync(
      'openssl',
      ['req', '-x509', '-newkey', 'ed25519', '-nodes', '-keyout', 'tls.key', '-out', 'tls.pem', ...subject],
      { cwd: folder, stdio: 'ignore' },
    );
    const { key, contact, operator } = await alone(
      { api: { listen: '0', tls: { cert: 'tls.pem', key: 'tls.key' } } },
      folder,
    );
    const ca = readFileSync(join(folder, 'tls.pem'), 'utf8');
    expect(await new Client({ ...contact, key, ca }).call('GET /v1/status')).toMatchObject({ name: 'alone' });
    await expect(operator.call('GET /v1/status')).rejects.toMatchObject({
      message: expect.stringMatching(/cannot reach https:.*self-signed/),
      help: expect.stringContaining('`--ca`'),
    });
    await expect(new Client({ url: contact.url.replace('https', 'http'), key }).contact()).rejects.toMatchObject({
      help: expect.stringContaining('`https://`'),
    });
  });
});
