import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Client } from '../../src/client/index.js';
import { verifyAhead } from '../../src/controller/index.js';
import { Key, SignatureChecks, signCertificate, tokenOf } from '../../src/trust/index.js';
import { needs } from '../support/needs.js';
import { federation } from './federation.js';

const key = new Key();
const EDITION = { serial: 1, notBefore: Date.now(), notAfter: Date.now() + 3_600_000 };
const isForged = (at) => at % 7 === 3;
/** Some are too long for the usual buffer, and every seventh is altered. */
const ENCODINGS = Array.from({ length: 60 }, (_, at) => {
  const logic = `fine("${'x'.repeat(at % 2 ? 5000 : at)}").\n`;
  const bytes = Buffer.from(signCertificate(key, { label: `note${at}`, logic, links: [] }, EDITION), 'base64url');
  if (isForged(at)) bytes.write('evil', bytes.indexOf('fine'));
  return bytes.toString('base64url');
});
const GOOD = ENCODINGS.map((_, at) => !isForged(at));

test('with no other thread, the reader confirms the good signatures itself, and no others', () => {
  const checks = new SignatureChecks(['', 'AQ', ...ENCODINGS.slice(1), ENCODINGS[1]]);
  expect(ENCODINGS.map((encoded) => checks.confirms(encoded))).toEqual([false, ...GOOD.slice(1)]);
  expect(['', 'AQ'].map((encoded) => checks.confirms(encoded))).toEqual([false, false]);
});

test('checks that have ended confirm nothing more', () => {
  const checks = new SignatureChecks(ENCODINGS);
  checks.confirms(ENCODINGS[0]);
  checks.end();
  expect(ENCODINGS.filter((encoded) => checks.confirms(encoded))).toEqual([ENCODINGS[0]]);
});

describe('other threads', () => {
  needs('two cores');
  test('find the same while the reader does nothing', async () => {
    const checks = verifyAhead(ENCODINGS);
    await vi.waitUntil(() => !checks.shared.cells.includes(0), { timeout: 30_000 });
    checks.end();
    expect(ENCODINGS.map((encoded) => checks.confirms(encoded))).toEqual(GOOD);
  });
});

test("a large batch's forgeries are refused one by one, and the rest is kept", async () => {
  const { running, peer } = federation();
  const [here, there] = [await running('here'), await running('there')];
  await peer(here, there);
  await there.service.stop();
  const empty = { notes: [], withdrawals: [], adverts: [], signals: [], complete: true };
  const batch = { ...empty, version: 1, session: 2 ** 46, sequence: 0, certificates: ENCODINGS };
  const { refused } = await new Client({ ...here.contact, key: there.key }).call('POST /v1/batches', batch);
  expect(refused.map(({ reason }) => reason)).toEqual(
    GOOD.flatMap((good) => (good ? [] : expect.stringMatching(/forged/))),
  );
  const held = await Promise.all(ENCODINGS.map((_, at) => here.held(tokenOf(key.id, `note${at}`))));
  expect(held.map(Boolean)).toEqual(GOOD);
});

test('a thread that cannot start costs one warning, and no batch', async () => {
  // Node throws from the constructor when the system allows no more threads, as under a container's limit.
  class Worker {
    constructor() {
      throw new Error('EAGAIN');
    }
  }
  vi.resetModules();
  vi.doMock('node:worker_threads', () => ({ Worker }));
  vi.doMock('node:os', async (original) => ({ ...(await original()), availableParallelism: () => 2 }));
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => undefined);
  onTestFinished(() => {
    for (const name of ['node:worker_threads', 'node:os']) vi.doUnmock(name);
    warn.mockRestore();
  });
  const starved = await import('../../src/controller/verifiers.js');
  expect([starved.verifyAhead(ENCODINGS), starved.verifyAhead(ENCODINGS)]).toEqual([undefined, undefined]);
  expect(warn.mock.calls).toEqual([[expect.stringMatching(/take longer: EAGAIN/)]]);
});
