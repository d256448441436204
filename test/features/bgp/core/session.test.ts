import { describe, expect, it } from 'vitest';
import {
  encodeEndOfRib,
  encodeMessage,
  encodeNotification,
  encodeOpen,
  encodeRouteRefresh,
  encodeUpdates,
  MESSAGE,
} from '../../../../src/features/bgp/core/index.js';
import { announcement, KEEPALIVE, Rig } from './rig.js';

describe('a session', () => {
  it('goes through the states of RFC 4271, and ends its first routes with End-of-RIB', () => {
    const rig = new Rig();
    rig.configure('a', 65001, { passive: false });
    const states = [rig.state('a')];
    const remote = rig.connect('a', {}, true);
    for (const message of [encodeOpen(remote.open), KEEPALIVE]) {
      states.push(rig.state('a'));
      remote.write(message);
    }
    expect([...states, rig.state('a')]).toEqual(['connect', 'open-sent', 'open-confirm', 'established']);
    expect([remote.types, remote.news()]).toEqual([
      [1, 4, 2, 2],
      ['end 4', 'end 6'],
    ]);
  });

  it('reads messages however TCP cuts them', () => {
    const rig = new Rig();
    const to = rig.peer('b', 65002);
    rig.configure('a', 65001);
    const from = rig.connect('a');
    const routes = encodeUpdates({ announced: [announcement('10.1.0.0/16', [65001])] });
    for (const byte of Buffer.concat([encodeOpen(from.open), KEEPALIVE, routes])) from.write(Buffer.of(byte));
    expect(to.paths).toEqual(['10.1.0.0/16 65000 65001']);
  });

  it.each([
    ['another AS', 65001, {}, { asn: 65009 }, '2/2'],
    ['a hold time of two seconds', 65001, {}, { holdTime: 2 }, '2/6'],
    ['no identifier', 65001, {}, { routerId: '0.0.0.0' }, '2/3'],
    ['our identifier, inside our AS', 65000, {}, { routerId: '10.0.0.100' }, '2/3'],
    ['no family in common', 65001, { families: [6] }, { families: [4] }, '2/7'],
    ['a role that does not go with ours', 65001, { role: 'provider' }, { role: 'peer' }, '2/11'],
    ['no role, where one is required', 65001, { role: 'peer', requireRole: true }, {}, '2/11'],
  ])('refuses an OPEN with %s', (_, asn, settings, open, error) => {
    const remote = new Rig().peer('a', asn, settings, open);
    expect([remote.error, remote.closed]).toEqual([error, true]);
  });

  it.each([
    ['a bad marker', Buffer.alloc(19), '1/1'],
    ['an unknown type', encodeMessage(9), '1/3'],
    ['a KEEPALIVE with a body', encodeMessage(MESSAGE.KEEPALIVE, Buffer.of(0)), '1/2'],
    ['a long OPEN', encodeMessage(MESSAGE.OPEN, Buffer.alloc(5000)), '1/2'],
    ['a second OPEN', encodeMessage(MESSAGE.OPEN, Buffer.alloc(10)), '5/3'],
  ])('ends on %s', (_, message, error) => {
    const remote = new Rig().peer('a', 65001);
    remote.write(message);
    expect([remote.error, remote.closed]).toEqual([error, true]);
  });

  it('takes no routes before it is established', () => {
    const rig = new Rig();
    rig.configure('a', 65001);
    const remote = rig.connect('a');
    remote.write(encodeOpen(remote.open));
    remote.announce('10.1.0.0/16');
    expect([remote.error, rig.core.tables.chosen]).toEqual(['5/2', 0]);
  });

  it('keeps alive at a third of the lower hold time, and ends when that passes in silence', () => {
    const rig = new Rig();
    const remote = rig.peer('a', 65001, {}, { holdTime: 9 });
    remote.types.length = 0;
    rig.pass(8);
    remote.write(KEEPALIVE);
    rig.pass(8.9);
    expect(remote.types).toEqual([4, 4, 4, 4, 4]);
    rig.pass(0.1);
    expect(remote.error).toBe('4/0');
  });

  it('has no timers with a hold time of zero', () => {
    const rig = new Rig();
    rig.peer('a', 65001, {}, { holdTime: 0 });
    expect([rig.core.due, rig.state('a')]).toEqual([Number.POSITIVE_INFINITY, 'established']);
  });

  it('gives up on a neighbour that sends no OPEN, or that talks and never reads', () => {
    const rig = new Rig();
    rig.configure('mute', 65001);
    const [mute, deaf] = [rig.connect('mute'), rig.peer('deaf', 65002)];
    deaf.wire.congested = true;
    for (let minute = 0; minute < 9; minute++) {
      rig.pass(60);
      deaf.write(KEEPALIVE);
    }
    expect([mute.error, deaf.error]).toEqual(['4/0', '8/0']);
  });

  it('waits twice as long after each failure to connect, up to `connectRetry`', () => {
    const rig = new Rig();
    const { session } = rig.configure('a', 65001, { passive: false, connectRetry: 5000 });
    const waits = [];
    for (let attempt = 0; attempt < 5; attempt++) {
      session.dialFailed('refused', rig.time);
      waits.push((rig.core.due - rig.time) / 1000);
      rig.pass(waits.at(-1));
    }
    expect([waits, rig.dials.length, rig.warnings]).toEqual([[1, 2, 4, 5, 5], 6, ['neighbor a: refused']]);
  });

  it('turns away a neighbour that reconnects without rest, and takes it again later', () => {
    const rig = new Rig();
    rig.configure('a', 65001);
    const errors = Array.from({ length: 201 }, () => rig.connect('a').error);
    rig.pass(1);
    expect([errors[199], errors[200], rig.establish('a').error]).toEqual([undefined, '6/5', undefined]);
  });

  it.each([
    ['10.0.0.1', 'ours'],
    ['10.0.0.200', 'theirs'],
  ])('settles a collision with %s by keeping %s, whichever OPEN comes first', (routerId, kept) => {
    for (const order of [
      ['ours', 'theirs'],
      ['theirs', 'ours'],
    ]) {
      const rig = new Rig();
      rig.configure('a', 65001, { passive: false });
      const ends = { ours: rig.connect('a', { routerId }, true), theirs: rig.connect('a', { routerId }) };
      for (const name of order) ends[name].write(encodeOpen(ends[name].open));
      ends[kept].write(KEEPALIVE);
      expect(order.map((name) => ends[name].error)).toEqual(order.map((name) => (name === kept ? undefined : '6/7')));
      expect(rig.state('a')).toBe('established');
    }
  });

  it('keeps an established connection against a second', () => {
    const rig = new Rig();
    const first = rig.peer('a', 65001);
    expect([rig.establish('a').error, first.closed]).toEqual(['6/7', false]);
  });

  it('sends its routes again when asked, and asks in turn', () => {
    const rig = new Rig();
    const [from, to] = [rig.peer('a', 65001, {}, { routeRefresh: true }), rig.peer('b', 65002)];
    from.announce('10.1.0.0/16');
    from.announce('2001:db8::/32');
    to.news();
    to.write(encodeRouteRefresh(6));
    rig.core.askForRoutes('a');
    expect([to.news(), from.types.slice(-2)]).toEqual([['+2001:db8::/32'], [5, 5]]);
    expect(() => rig.core.askForRoutes('b')).toThrow('`b` does not offer route refresh');
  });

  it('serves five of a flood of requests for its routes at once, and the rest as one later', () => {
    const rig = new Rig();
    const [from, to] = [rig.peer('a', 65001), rig.peer('b', 65002)];
    from.announce('10.1.0.0/16');
    to.news();
    for (let asked = 0; asked < 100; asked++) to.write(encodeRouteRefresh(4));
    const sentAfter = (seconds) => {
      rig.pass(seconds);
      return to.news().length;
    };
    expect([0, 9, 2, 60].map(sentAfter)).toEqual([5, 0, 1, 0]);
  });

  it('rejects a route that it fails to judge', () => {
    const rig = new Rig();
    const from = rig.peer('a', 65001, { import: { import: () => ({ accept: true }) } });
    from.announce('10.1.0.0/16');
    rig.core.setValidator(() => {
      throw new Error('no records');
    });
    rig.run();
    rig.core.setValidator(undefined);
    expect(rig.explain('10.1.0.0/16')).toMatchObject([
      { status: 'rejected', reason: 'it could not be judged: no records' },
    ]);
  });

  it('holds changes back for `advertisementInterval`, and then sends how they ended', () => {
    const rig = new Rig();
    const [from, to] = [rig.peer('a', 65001), rig.peer('b', 65002, { advertisementInterval: 30_000 })];
    for (const origin of [1, 2, 3]) from.announce('10.1.0.0/16', [65001, origin]);
    expect(to.news()).toEqual([]);
    rig.pass(30);
    expect([to.news(), to.paths]).toEqual([['+10.1.0.0/16'], ['10.1.0.0/16 65000 65001 3']]);
  });

  it('ends past the prefix limit, and stays down for the pause or until a reset', () => {
    const rig = new Rig();
    const [from, to] = [rig.peer('a', 65001, { prefixLimit: 2 }), rig.peer('b', 65002, {}, { holdTime: 0 })];
    const flood = (remote) => ['10.1.0.0/16', '10.2.0.0/16', '10.3.0.0/16'].map((prefix) => remote.announce(prefix));
    for (const prefix of ['10.1.0.0/16', '10.2.0.0/16', '10.2.0.0/16', '2001:db8::/32']) from.announce(prefix);
    expect(from.closed).toBe(false);
    flood(from);
    expect([from.error, from.notification.data.toString('hex'), to.paths]).toEqual(['6/1', '00010100000002', []]);
    rig.pass(299);
    expect([rig.state('a'), rig.establish('a').error]).toEqual(['idle', '6/5']);
    rig.pass(1);
    flood(rig.establish('a'));
    rig.core.reset('a');
    expect([rig.core.neighbor('a').counts.established, rig.establish('a').error]).toEqual([2, undefined]);
  });

  it('is reset only by the settings that need it, and never by a change to another neighbour', () => {
    const rig = new Rig();
    const [a, b, c, d] = ['a', 'b', 'c', 'd'].map((name, at) => rig.peer(name, 65001 + at));
    rig.change('a', { import: 'none', preference: 5, prefixLimit: 9, nextHop: 'self' });
    rig.change('b', { holdTime: 30_000 });
    rig.change('c', { enabled: false });
    rig.core.removeNeighbor('d');
    expect([a, b, c, d].map(({ error }) => error)).toEqual([undefined, '6/6', '6/2', '6/3']);
    expect(() => rig.configure('e', 65009, { address: rig.core.neighbor('a').settings.address })).toThrow(
      'the neighbor `a` is at 10.0.0.1 already',
    );
  });

  it('shows an observer the sessions, their UPDATEs and their ends', () => {
    const rig = new Rig();
    const remote = rig.peer('a', 65001);
    const seen = [];
    rig.core.observe({
      peerUp: ({ peer, receivedOpen }) => seen.push([peer.name, receivedOpen]),
      update: (_, message) => seen.push(message),
      peerDown: (_, { notification, sent }) => seen.push([notification.code, sent]),
    });
    remote.write(encodeEndOfRib(4));
    rig.core.reset('a');
    expect(seen).toEqual([['a', encodeOpen(remote.open)], encodeEndOfRib(4), [6, true]]);
  });
});

describe('a neighbour that restarts gracefully', () => {
  const restart = (forwarding) => ({ gracefulRestart: { restarting: true, seconds: 60, families: [4], forwarding } });
  function started(settings = {}) {
    const rig = new Rig();
    const [from, to] = [rig.peer('a', 65001, settings, restart([4])), rig.peer('b', 65002, {}, { holdTime: 0 })];
    for (const prefix of ['10.1.0.0/16', '10.2.0.0/16', '2001:db8::/32']) from.announce(prefix);
    to.news();
    return { rig, from, to };
  }
  const BOTH = ['-10.1.0.0/16', '-10.2.0.0/16'];

  it('keeps the routes of the families that it named, until its End-of-RIB', () => {
    const { rig, from, to } = started();
    from.drop();
    expect([to.news(), rig.explain('10.1.0.0/16')[0].stale]).toEqual([['-2001:db8::/32'], true]);
    rig.pass(59);
    const again = rig.establish('a', restart([4]));
    again.announce('10.1.0.0/16');
    rig.pass(30);
    expect(to.news()).toEqual([]);
    again.write(encodeEndOfRib(4));
    expect([to.news(), rig.explain('10.1.0.0/16')[0].stale]).toEqual([['-10.2.0.0/16'], false]);
  });

  it('may come back before we saw it go', () => {
    const { rig, from, to } = started();
    expect([rig.establish('a', restart([4])).closed, from.closed, to.news()]).toEqual([
      false,
      true,
      ['-2001:db8::/32'],
    ]);
  });

  it.each([
    ['it stays away', (rig) => rig.pass(60)],
    ['it comes back without its forwarding', (rig) => rig.establish('a', restart([]))],
    ['it goes again before it has sent them', (rig) => rig.establish('a', restart([4])).drop()],
    ['it never ends its routes', (rig) => rig.establish('a', { ...restart([4]), holdTime: 0 }) && rig.pass(360)],
    ['we disable it', (rig) => rig.change('a', { enabled: false })],
  ])('loses them when %s', (_, happen) => {
    const { rig, from, to } = started();
    from.drop();
    to.news();
    happen(rig);
    expect(to.news()).toEqual(BOTH);
  });

  it('loses them at once after a NOTIFICATION, or if we do not help', () => {
    const [told, unhelped] = [started(), started({ gracefulRestart: false })];
    told.from.write(encodeNotification({ code: 6, subcode: 2, data: Buffer.alloc(0) }));
    unhelped.from.drop();
    expect([told.to.paths, unhelped.to.paths]).toEqual([[], []]);
  });
});
