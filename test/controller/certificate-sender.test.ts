import { expect, test } from 'vitest';
import { LastFailure } from '../../src/base/retry/index.js';
import { CertificateSender } from '../../src/controller/transport/index.js';
import { CertificateQueue } from '../../src/routing/peering/index.js';
import { Key, readOwn, signCertificate } from '../../src/trust/index.js';

const key = new Key(Buffer.alloc(32, 7));
const names = (certificates) => Array.from(certificates, ({ label, serial }) => `${label}#${serial}`);

function catalog() {
  const held = new Map();
  const issue = (label, { serial = 1, logic = 'p("a").', links = [] } = {}) => {
    const certificate = readOwn(signCertificate(key, { label, logic, links }, { serial, notBefore: 0, notAfter: 1 }));
    held.set(certificate.token, certificate);
    return certificate.token;
  };
  return { held, issue, get: (token) => held.get(token) };
}

test('a queue sends dependencies first, each edition once, and nothing back to where it came from', () => {
  const { issue, get } = catalog();
  const queue = new CertificateQueue(get, ({ links }) => links);
  const [theirs, ours] = [issue('theirs'), issue('ours')];
  const top = issue('top', { links: [theirs, ours] });
  queue.markReceived(get(theirs));
  queue.add(top);
  expect([names(queue.take('all', 1)), names(queue.take('all', 9))]).toEqual([['ours#1'], ['top#1']]);
  queue.add(top);
  expect(queue.size).toBe(0);
  for (const serial of [2, 3]) queue.add(issue('ours', { serial }));
  queue.resendReceived();
  expect(names(queue.take('all', 9))).toEqual(['ours#3', 'theirs#1']);
});

test('a sender sends revocations first and alone, and after a failure only what did not arrive', async () => {
  const { issue, get } = catalog();
  const batches = [];
  const send = async (batch) => {
    batches.push(names(batch));
    for (const certificate of batch) {
      if (certificate.label === 'b' && batches.length === 2) throw new Error('away');
      batch.delete(certificate);
    }
  };
  const sender = new CertificateSender(get, { batchSize: 2, send, failure: new LastFailure(() => undefined) });
  for (const token of [issue('a'), issue('b'), issue('c'), issue('gone', { logic: '' })]) sender.queue.add(token);
  for (const reason of ['away', undefined]) {
    sender.start();
    await expect.poll(() => sender.running).toBe(false);
    expect(sender.failure.reason).toBe(reason);
  }
  expect(batches).toEqual([['gone#1'], ['a#1', 'b#1'], ['c#1', 'b#1']]);
});

test('a failure is cleared when what could not be sent has been freed', async () => {
  const { held, issue, get } = catalog();
  const send = async () => {
    held.clear();
    throw new Error('away');
  };
  const sender = new CertificateSender(get, { batchSize: 2, send, failure: new LastFailure(() => undefined) });
  sender.queue.add(issue('a'));
  for (const reason of ['away', undefined]) {
    sender.start();
    await expect.poll(() => sender.running).toBe(false);
    expect(sender.failure.reason).toBe(reason);
  }
});
