import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { TrustplexError } from '../../../src/base/errors/index.js';
import { parsePrefix } from '../../../src/base/net/index.js';
import { formatCertificates } from '../../../src/client/home/key-file.js';
import { ENDPOINTS, schemaFault } from '../../../src/client/protocol/index.js';
import { sealBundle } from '../../../src/controller/bundle.js';
import type { Auditor } from '../../../src/tools/audit/index.js';
import { Lab, loadScenario } from '../../../src/tools/lab/index.js';
import { labels, readOwn, signCertificate, tokenOf } from '../../../src/trust/index.js';
import { terminal } from '../../support/command.js';
import { labOf } from '../../support/lab.js';
import { scratch } from '../../support/scratch.js';
import { alterations, auditorOf } from './rig.js';

const FOUR = { src: '10.1.0.5', dst: '10.2.7.5' };
const SIX = { src: '2001:db8:1::5', dst: '2001:db8:2::5' };
let lab: Lab;
let trust: object;
let auditor: Auditor;

const id = (name) => lab.home.key(name).id;
const bundleAt = (name, packet) => lab.sites.get(name).operator.call('GET /v1/why/bundle', packet);
/** What a controller that lies would hand over. */
const resealed = ({ seal: _, ...bundle }, name = 'West') => sealBundle(lab.home.key(name), bundle);
const reasonFor = async (bundle, by = auditor) =>
  lab.home.names().show((await by.audit(resealed(bundle), Date.now())).reason ?? 'passed');

function signed(name, draft, edition = {}) {
  const period = { serial: 9, notBefore: 0, notAfter: Date.now() + 1e9, ...edition };
  return readOwn(signCertificate(lab.home.key(name), { logic: '', links: [], ...draft }, period));
}

const find = (bundle, name, label) =>
  bundle.certificates.map(readOwn).find(({ token }) => token === tokenOf(id(name), label));

function including(bundle, ...added) {
  const kept = bundle.certificates.filter((encoded) => !added.some(({ token }) => token === readOwn(encoded).token));
  return { ...bundle, certificates: [...kept, ...added.map(({ encoded }) => encoded)] };
}

/** Puts other steps in the place of the proof that West may carry alice's traffic. */
function withCarrying(bundle, steps) {
  const isIt = ({ predicate, values }) =>
    predicate === 'mayCarry/5' && values[1] === id('West') && values[3] === 'outbound';
  return { ...bundle, proofs: bundle.proofs.map((proof) => (isIt(proof.at(-1)) ? steps(proof) : proof)) };
}

beforeAll(async () => {
  lab = await Lab.start(loadScenario(join(import.meta.dirname, 'federation.yaml')));
  if (!(await lab.run()).ok) throw new Error('the federation does not forward');
  trust = { subscriptions: [{ authority: id('fabnet'), label: 'charter' }] };
  auditor = auditorOf(trust);
});
afterAll(() => lab?.close());

describe('a true bundle', () => {
  test.each([
    ['West', FOUR, 13, true],
    ['Middle', FOUR, 8, false],
    ['East', FOUR, 9, true],
    ['West', SIX, 9, true],
  ])('passes, from %s for %o', async (name, packet, claims, consent) => {
    const report = await auditor.audit(await bundleAt(name, packet), Date.now());
    expect(report).toMatchObject({ ok: true, proved: { length: claims } });
    expect(report.proved.includes(`${id('bob')} accepts ${id('alice')}`)).toBe(consent);
    expect(report.unproved.some((words) => words.includes('accept each other'))).toBe(!consent);
  });

  test('fails for an auditor who trusts someone else, or whose rules are stricter', async () => {
    const bundle = await bundleAt('West', FOUR);
    const stranger = auditorOf({ roots: [{ principal: id('Cheap'), prefixes: [parsePrefix('10.0.0.0/8')] }] });
    expect(await reasonFor(bundle, stranger)).toMatch(/`governor\/1`\) does not follow from the auditor's roots/);
    const otherCharter = auditorOf({ subscriptions: [{ authority: id('fabnet'), label: 'other' }] });
    expect(await reasonFor(bundle, otherCharter)).toMatch(/`charter` of fabnet, to which neither/);
    const facts = { name: 'facts', text: `governor("${id('fabnet')}").` };
    expect(await reasonFor(bundle, auditorOf(trust, { rules: [facts] }))).toMatch(/does not follow/);
  });

  test('does not exist for a packet that is dropped', async () => {
    await expect(bundleAt('West', { ...FOUR, dst: '10.9.0.1' })).rejects.toMatchObject({ code: 'no-proof' });
  });
});

describe('an altered bundle', () => {
  async function survivors(bundle, finish, stride = 1) {
    const passed = [];
    let tried = 0;
    for (const [at, [what, altered]] of [...alterations(bundle)].entries()) {
      if (what.startsWith('/proofs/') && at % stride !== 0) continue;
      const copy = finish(altered);
      if (schemaFault(ENDPOINTS['GET /v1/why/bundle'].response, copy)) continue;
      const report = await auditor.audit(copy, Date.now()).catch((error) => {
        if (error instanceof TrustplexError && error.kind === 'invalid') return { ok: false };
        throw error;
      });
      tried++;
      if (report.ok) passed.push(what);
    }
    expect(tried).toBeGreaterThan(500 / stride);
    return passed;
  }

  test('fails whichever field was touched', async () => {
    expect(await survivors(await bundleAt('East', SIX), (bundle) => bundle)).toEqual([]);
  });

  test.each([
    ['West', FOUR],
    ['East', SIX],
  ])('sealed again by %s passes only where it is still true', async (name, packet) => {
    const { seal: _, ...bundle } = await bundleAt(name, packet);
    // Each of these runs the whole audit, so only every fifth change to a step is tried, unless asked otherwise.
    const passed = await survivors(bundle, (altered) => resealed(altered, name), process.env.AUDIT_ALL ? 1 : 5);
    const stillTrue = /^\/((src|dst|time) changed|(proofs|certificates)\/\d+ moved)$/;
    // A grant that only led to others may be one of several ways there.
    const cited = bundle.proofs.flat().map(({ certificate }) => certificate);
    const spare = bundle.certificates.flatMap((encoded, at) => {
      const { label, token } = readOwn(encoded);
      return /^(tag|prefix)\//.test(label) && !cited.includes(token) ? `/certificates/${at} removed` : [];
    });
    expect(passed.filter((what) => !stillTrue.test(what) && !spare.includes(what))).toEqual([]);
  });
});

describe('a controller that lies', () => {
  test('cannot move the packet out of what the proofs cover', async () => {
    const bundle = await bundleAt('West', FOUR);
    expect(await reasonFor({ ...bundle, dst: '10.3.0.1' })).toMatch(/not in the announced prefix/);
    expect(await reasonFor({ ...bundle, src: '10.3.0.1' })).toMatch(/outside the outbound policy/);
    const direct = await bundleAt('East', FOUR);
    const unbound = { ...direct, outbound: undefined, src: '10.3.0.1' };
    expect((await auditor.audit(resealed(unbound, 'East'), Date.now())).reason).toMatch(/not in the sender's prefix/);
  });

  test('cannot leave out the inbound policy, or pass off a wider or older one', async () => {
    const bundle = await bundleAt('West', FOUR);
    const governs = /by the list of bob, the inbound policy for 0.0.0.0\/0 to 10.2.7.0\/24 governs/;
    const proofs = bundle.proofs.filter((proof) => !proof.at(-1).values.includes('inbound'));
    expect(await reasonFor({ ...bundle, inbound: undefined, proofs })).toMatch(governs);
    const wider = await bundleAt('West', { ...FOUR, dst: '10.2.8.5' });
    expect(await reasonFor(wider)).toBe('passed');
    expect(await reasonFor({ ...wider, dst: FOUR.dst })).toMatch(governs);
    const list = find(bundle, 'bob', labels.inboundList);
    const later = signed('bob', { ...list, logic: list.logic.replaceAll(', 1).', ', 2).') });
    expect(await reasonFor(including(bundle, later))).toMatch(/lacks the inbound policy .* at serial 2 or later/);
    const retraction = signed('bob', { label: 'inbound/0.0.0.0/0>10.2.7.0/24' });
    expect(await reasonFor(including({ ...wider, dst: FOUR.dst }, retraction))).toBe('passed');
  });

  test("cannot sign what only the auditor's rules may say", async () => {
    const bundle = await bundleAt('West', FOUR);
    const [west, secure] = [id('West'), `${id('fabnet')}:secure`];
    const boast = signed('West', { label: labels.credentials, logic: `hasTag($Self, "${secure}").` });
    const forged = withCarrying(bundle, (proof) => {
      const [policy, rank, carrier, satisfies, goal] = ['pathPolicy', 'rank', 'carrier', 'satisfies', 'mayCarry'].map(
        (name) => proof.find(({ predicate }) => predicate.startsWith(`${name}/`)),
      );
      const tag = { predicate: 'hasTag/2', values: [west, west, secure], certificate: boast.token, premises: [] };
      const rest = [
        { ...carrier, premises: [1, 2] },
        { ...satisfies, premises: [3] },
        { ...goal, premises: [0, 4] },
      ];
      return [policy, tag, rank, ...rest];
    });
    expect(await reasonFor(including(forged, boast))).toMatch(/step 3 \(`carrier\/1`\) does not follow/);
  });

  test("cannot borrow the rules of the customer's other policy, even by linking it", async () => {
    const bundle = await bundleAt('West', FOUR);
    const lax = signed('alice', { label: 'outbound/10.1.9.0/24>0.0.0.0/0', logic: `carrier("${id('West')}").` });
    const credentials = find(bundle, 'West', labels.credentials);
    const linking = signed('West', { ...credentials, links: [...credentials.links, lax.token] });
    const forged = withCarrying(bundle, ([policy, ...rest]) => [
      policy,
      { predicate: 'carrier/1', values: [id('alice'), id('West')], certificate: lax.token, premises: [] },
      { ...rest.at(-2), premises: [1] },
      { ...rest.at(-1), premises: [0, 2] },
    ]);
    expect(await reasonFor(including(forged, lax, linking))).toMatch(/10.1.9.0.* of alice, to which neither/);
  });

  test('cannot use a certificate that is revoked, expired, early, or speaks for another', async () => {
    const bundle = await bundleAt('West', FOUR);
    const accept = find(bundle, 'bob', labels.accept);
    const using = (draft, edition) => reasonFor(including(bundle, signed('bob', draft, edition)));
    expect(await using(accept, { notAfter: bundle.time - 29_000 })).toBe('passed');
    expect(await using(accept, { notAfter: bundle.time - 30_000 })).toMatch(/`accept` of bob expired/);
    expect(await using(accept, { notBefore: bundle.time + 31_000 })).toMatch(/`accept` of bob is not valid before/);
    expect(await using({ label: labels.accept })).toMatch(/does not follow from the certificate `accept` of bob/);
    const period = { serial: 1, notBefore: 0, notAfter: 2 ** 46 };
    const foreign = signCertificate(lab.home.key('West'), { label: 'x', logic: 'bob: p.', links: [] }, period);
    const certificates = [...bundle.certificates, foreign];
    expect(await reasonFor({ ...bundle, certificates })).toMatch(/speaks for someone else/);
    expect(await reasonFor({ ...bundle, time: Date.now() + 60_000 })).toMatch(/dated in the future/);
  });

  test('cannot use a key of small order, under which anything verifies', async () => {
    const bundle = await bundleAt('West', FOUR);
    const bytes = Buffer.from(bundle.certificates[0], 'base64url');
    const identity = Buffer.from([1, ...Array(31).fill(0)]);
    identity.copy(bytes, 1);
    identity.copy(bytes.fill(0, bytes.length - 64), bytes.length - 64);
    const certificates = [...bundle.certificates, bytes.toString('base64url')];
    expect(await reasonFor({ ...bundle, certificates })).toMatch(/signature does not verify/);
  });

  test('cannot hide a revocation or a replacement that the auditor knows of', async () => {
    const bundle = await bundleAt('West', FOUR);
    const accept = find(bundle, 'bob', labels.accept);
    const knowing = (draft, notBefore) =>
      reasonFor(bundle, auditorOf(trust, { known: [signed('bob', draft, { notBefore }).encoded] }));
    expect(await knowing({ label: labels.accept }, bundle.time)).toMatch(/`accept` of bob was revoked/);
    expect(await knowing({ ...accept, logic: 'acceptTagged([]).' }, bundle.time)).toMatch(/was replaced/);
    expect(await knowing({ label: labels.accept }, bundle.time + 1)).toBe('passed');
    expect(await knowing(accept, bundle.time)).toBe('passed');
  });
});

test('the command line says yes with 0, no with 1, bad input with 2 and a limit with 3', async () => {
  const folder = scratch();
  const run = (...args) =>
    spawnSync(process.execPath, [join(import.meta.dirname, '../../../dist/cli/main.js'), 'audit', ...args], {
      encoding: 'utf8',
      env: { ...process.env, TRUSTPLEX_HOME: lab.home.folder },
    });
  const saved = (name, text) => {
    writeFileSync(join(folder, name), text);
    return join(folder, name);
  };
  const bundle = await bundleAt('West', FOUR);
  const text = JSON.stringify(bundle, null, 2);
  const file = saved('proof.json', Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le'));
  const subscribe = ['--subscribe', 'fabnet/charter'];
  expect(run(file, ...subscribe)).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/^passed: 10.1.0.5 to 10.2.7.5 may take West Middle East bob.*bob accepts alice/s),
  });
  const configured = run(file, '--config', join(lab.folder, 'East.yaml'), '--json');
  expect(JSON.parse(configured.stdout)).toMatchObject({ ok: true, path: bundle.path });
  const revoked = saved('revoked', formatCertificates([signed('bob', { label: labels.accept })]));
  expect(run(file, ...subscribe, '--certificates', revoked)).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/was revoked/),
  });
  expect(run(file, '--root', 'Cheap=10.0.0.0/8').status).toBe(1);
  expect(run(saved('altered', text.replace('10.1.0.5', '10.1.0.6')), ...subscribe).stdout).toMatch(/seal does not/);
  expect(run(saved('short', text.slice(0, -9)), ...subscribe).status).toBe(2);
  expect(run(saved('extra', JSON.stringify({ ...bundle, note: 1 })), ...subscribe).stderr).toMatch(/unknown key/);
  expect(run(file).status).toBe(2);
  expect(run(file, ...subscribe, '--steps', '50').status).toBe(3);

  const accept = find(bundle, 'alice', labels.accept);
  const doublings = Array.from({ length: 40 }, (_, at) => `?V${at + 1} = [?V${at}, ?V${at}]`);
  const endless = signed('alice', { ...accept, logic: `welcome(?V0) :- $Verifier: hasTag(_, _), ${doublings}.` });
  const hostile = saved('hostile', JSON.stringify(resealed(including(bundle, endless))));
  expect(run(hostile, ...subscribe, '--timeout', '3s')).toMatchObject({
    status: 3,
    stderr: expect.stringMatching(/more than 3 s/),
  });
});

test("a proof from a configured root passes by `--root`, or by the auditor's own rules, for those blocks alone", async () => {
  const plain = await labOf();
  const { run, ok, write } = terminal(plain.folder);
  await ok('why 10.1.0.2 10.2.0.2 --at East.yaml --bundle proof.json');
  const { root } = plain.scenario;
  write('roots.trust', 'root($Registry, $Block).');
  const statuses = [
    `--root ${root}=0.0.0.0/0,::/0`,
    `--root ${root}=192.168.0.0/16`,
    `--rules roots.trust --set Registry=@${root} --set Block=0.0.0.0/0`,
    '--rules roots.trust',
  ].map(async (flags) => (await run(`audit proof.json ${flags}`)).status);
  expect(await Promise.all(statuses)).toEqual([0, 1, 0, 2]);
});

test("a step from the RPKI stands only by the auditor's own records", async () => {
  const { run, write } = terminal(lab.folder);
  const bundle = await bundleAt('West', FOUR);
  const [west, alice, bob] = ['West', 'alice', 'bob'].map(id);
  const accept = signed('alice', { label: labels.accept, logic: 'welcome(_) :- $Verifier: roa(_, 16, 64502).' });
  const proof = [
    { predicate: 'roa/3', values: [west, { prefix: '10.2.0.0/16' }, 16, 64502], premises: [] },
    { predicate: 'welcome/1', values: [alice, bob], certificate: accept.token, premises: [0] },
    { predicate: 'accepts/2', values: [west, alice, bob], premises: [1] },
  ];
  const proofs = bundle.proofs.map((old) => (String(old.at(-1).values) === String(proof[2].values) ? proof : old));
  write('rpki.json', resealed(including({ ...bundle, proofs }, accept)));
  for (const asn of [64502, 64503]) write(`${asn}.json`, { roas: [{ prefix: '10.2.0.0/16', maxLength: 16, asn }] });
  const statuses = [' --vrps 64502.json', ' --vrps 64503.json', ''].map(
    async (flags) => (await run(`audit rpki.json --subscribe fabnet/charter${flags}`)).status,
  );
  expect(await Promise.all(statuses)).toEqual([0, 1, 1]);
});
