import { PassThrough } from 'node:stream';
import { expect, it } from 'vitest';
import { Inbox } from '../../../../src/features/bgp/speaker/inbox.js';

it('takes chunks by turns until it must pause, and then those that a hold timer waits for', () => {
  const inbox = new Inbox();
  const taken = [];
  const sockets = Object.entries({ a: 9000, b: 9000, late: 1000, c: 9000 }).map(([name, deadline]) => {
    const socket = new PassThrough();
    inbox.add(socket, Buffer.from(name), { take: (chunk) => taken.push(String(chunk)), deadline: () => deadline });
    return socket;
  });
  inbox.work(1000, () => true);
  expect([taken, sockets.map((socket) => socket.isPaused())]).toEqual([
    ['a', 'late'],
    [false, true, false, true],
  ]);
  inbox.work(1000, () => false);
  expect([taken, inbox.ready]).toEqual([['a', 'late', 'b', 'c'], false]);
});

it('takes a long chunk in pieces, with the others between them', () => {
  const inbox = new Inbox();
  const taken = [];
  const reader = { take: (piece) => taken.push(`${piece.length} of ${piece[0]}`), deadline: () => 9000 };
  inbox.add(new PassThrough(), Buffer.alloc(20_000, 1), reader);
  inbox.add(new PassThrough(), Buffer.alloc(19, 2), reader);
  inbox.work(1000, () => false);
  expect(taken).toEqual(['16384 of 1', '19 of 2', '3616 of 1']);
});
