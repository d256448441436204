import { Validator } from 'typebox/compile';
import { expect, onTestFinished, test, vi } from 'vitest';
import { parsePrefix } from '../../../src/base/net/index.js';
import { Participant } from '../../../src/client/index.js';
import { ENDPOINTS, schemaFault } from '../../../src/client/protocol/index.js';
import { sourceOf } from '../../../src/controller/api/throttle.js';
import { Key } from '../../../src/trust/index.js';
import { federation } from '../federation.js';
import { begin, note, put } from './wire.js';

const MIB = 2 ** 20;

test('a large malformed body is explained from the small part that is wrong', () => {
  const listing = vi.spyOn(Validator.prototype, 'Errors');
  onTestFinished(() => listing.mockRestore());
  const fault = (body) => schemaFault(ENDPOINTS['POST /v1/certificates'].body, body);
  const many = (length, item) => Array(length).fill(item);
  const keys = Object.fromEntries(many(1000).map((_, at) => [`k${at}`, 0]));
  expect([
    fault({ certificates: many(20_000, 0) }),
    fault({ certificates: [...many(4000, 'a'), 0] }),
    fault({ certificates: [many(20_000, 0)] }),
    fault({ certificates: [], ...keys }),
    fault({ support: many(4000, 'a') }),
    fault(many(20_000, 0)),
  ]).toEqual([
    '`certificates` must not have more than 5000 items',
    '`certificates/4000` must be string',
    '`certificates/0` must be string',
    'it has the unknown key `k0`',
    'it must have required properties certificates',
    'it must be object',
  ]);
  expect(listing.mock.calls).toEqual([[0]]);
});

test.each([
  ['strangers at one address', 'strangerRequestsPerSecond is 1', () => new Key()],
  ['a member', 'requestsPerSecond is 2', (root) => root.wallet.key],
])('the bodies of %s are charged before a byte of them is sent', async (_, limit, keyOf) => {
  const { root, running } = federation();
  const east = await running('east', { limits: { requestsPerSecond: 2, strangerRequestsPerSecond: 1 } });
  const answers = [1, 2].map(() => begin(east, keyOf(root), 4 * MIB, '/v1/announcements').answer);
  expect(await Promise.race(answers)).toMatchObject({ status: 429, detail: expect.stringContaining(limit) });
});

test('a body that gives no length is charged as it comes', async () => {
  const { running } = federation();
  const east = await running('east', { limits: { strangerRequestsPerSecond: 1 } });
  const requests = [1, 2, 3].map(() => begin(east, new Key()));
  for (const { sent } of requests) sent.write(Buffer.alloc(3 * MIB, ' '));
  expect(await Promise.race(requests.map(({ answer }) => answer))).toMatchObject({ status: 429 });
});

test('bodies in flight are bounded, and those that never end do not keep out a newcomer with a long chain', async () => {
  const { root, running } = federation();
  const east = await running('east');
  const refused = [];
  for (let count = 0; count < 10; count++) begin(east, new Key(), 4 * MIB).answer.then((one) => refused.push(one));
  await expect.poll(() => refused.length).toBe(6);
  expect(refused[0]).toMatchObject({ status: 429, detail: expect.stringContaining('too many large requests') });

  const prefix = parsePrefix('10.1.0.0/16');
  let holder = root;
  for (let depth = 0; depth < 20; depth++) {
    const next = new Participant(new Key());
    const draft = holder.wallet.statements.delegation(next.id, prefix);
    const grant = holder.wallet.sign({ ...draft, logic: `${draft.logic}\nnote("${'x'.repeat(5000)}").` });
    await next.takeUp([grant], holder.wallet.support([grant]));
    holder = next;
  }
  const { secret } = await east.operator.call('POST /v1/invitations', { port: 'a' });
  await holder.stitch(east.contact, { secret, port: 'a' });
  await holder.announce(prefix);
  expect(await east.routes()).toEqual(['10.1.0.0/16']);
  await expect.poll(() => refused.length).toBe(7);
});

test("other work goes on between the certificates of a stranger's large body", async () => {
  const { running } = federation();
  const east = await running('east');
  const { ledger } = east.service.controller.router;
  const stranger = new Participant(new Key());
  const junk = Array.from({ length: 10 }, (_, at) => note(stranger, `junk/${at}`, 50_000));
  const read = ledger.read.bind(ledger);
  const seen = new Set();
  let inFirstTurn = 0;
  vi.spyOn(ledger, 'read').mockImplementation((encoded) => {
    if (seen.add(encoded).size === 1)
      setImmediate(() => {
        inFirstTurn ||= seen.size;
      });
    return read(encoded);
  });
  await expect(put(stranger, east, junk)).rejects.toThrow(/strangerStoredBytes/);
  expect([inFirstTurn, seen.size, ledger.readAhead.size]).toEqual([1, 10, 0]);
});

test('the addresses of one IPv6 subnet count as one', () => {
  const addresses = ['2001:db8::1', '2001:db8:0:0:5:6:7:8', '2001:db8::1:0:0:0:1', '::ffff:192.0.2.1', '192.0.2.1'];
  expect(addresses.map(sourceOf)).toEqual(['2001:db8:0:0', '2001:db8:0:0', '2001:db8:0:1', '192.0.2.1', '192.0.2.1']);
});
