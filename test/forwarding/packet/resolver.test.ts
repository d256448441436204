import { describe, expect, it } from 'vitest';
import { parseAddress } from '../../../src/base/net/index.js';
import { TimerQueue } from '../../../src/base/time/index.js';
import { NEXT_HOP_OPTIONS, Resolver } from '../../../src/forwarding/packet/index.js';

const [address, other] = ['192.0.2.1', '2001:db8::1'].map((text) => parseAddress(text));
const MAC = 0x020000000001;

function start(options) {
  const clock = { now: 0, timers: new TimerQueue() };
  const [asked, changes, sent] = [[], [], []];
  const resolver = new Resolver(clock, {
    ask: () => asked.push(clock.now),
    onChange: ({ mac }) => changes.push([clock.now, mac]),
    ...options,
  });
  const runUntil = (time) => {
    while (clock.timers.next <= time) {
      clock.now = clock.timers.next;
      for (const timer of clock.timers.take(clock.now)) timer();
    }
    clock.now = time;
  };
  const queue = (...packets) => {
    for (const packet of packets) resolver.whenKnown(address, () => sent.push(packet));
  };
  return { clock, resolver, asked, changes, sent, runUntil, queue };
}

describe('a next hop', () => {
  it('is asked for often until it answers, then seldom, and keeps its MAC while it is watched', () => {
    const { clock, resolver, asked, runUntil } = start(NEXT_HOP_OPTIONS);
    const seen = [];
    const watcher = () => seen.push(resolver.macOf(address));
    resolver.watch(address, watcher);
    runUntil(1500);
    for (const mac of [MAC, MAC, MAC + 1]) resolver.learn({ address, mac });
    runUntil(130_000);
    expect(asked).toEqual([0, 1000, 2000, 62_000, 122_000]);
    expect([seen, resolver.macOf(address)]).toEqual([[MAC, MAC + 1], MAC + 1]);
    resolver.unwatch(address, watcher);
    expect([resolver.size, clock.timers.next]).toEqual([0, Number.POSITIVE_INFINITY]);
  });

  it('is not learnt unless it is watched, nor with a multicast MAC', () => {
    const { resolver, changes } = start(NEXT_HOP_OPTIONS);
    resolver.watch(address);
    resolver.learn({ address: other, mac: MAC });
    resolver.learn({ address, mac: 0x01005e000001 });
    expect([changes, resolver.size]).toEqual([[], 1]);
  });

  it('is asked for sooner when packets wait, and gets the newest of them', () => {
    const { resolver, asked, sent, runUntil, queue } = start(NEXT_HOP_OPTIONS);
    const packets = Array.from({ length: 20 }, (_, at) => at);
    resolver.watch(address);
    runUntil(10);
    queue(...packets);
    runUntil(200);
    resolver.learn({ address, mac: MAC });
    expect([asked, sent]).toEqual([[0, 100], packets.slice(4)]);
  });

  it('is not asked for while its link is down', () => {
    let up = false;
    const { resolver, asked, runUntil } = start({ ...NEXT_HOP_OPTIONS, isUp: () => up });
    resolver.watch(address);
    runUntil(5000);
    up = true;
    resolver.askAll();
    runUntil(6000);
    expect(asked).toEqual([5000, 6000]);
  });
});

describe('a host', () => {
  const HOST = {
    refreshMs: 1000,
    retryMs: 100,
    queue: { size: 2, drop: 'newest', askEveryMs: 20 },
    expiry: { unknownMs: 300, probes: 2 },
  };

  it('is learnt unasked, stays while it answers, and is forgotten when it stops', () => {
    const { resolver, asked, changes, runUntil } = start(HOST);
    resolver.learn({ address, mac: MAC });
    runUntil(1050);
    resolver.learn({ address, mac: MAC });
    runUntil(9000);
    expect(asked).toEqual([1000, 2050, 2150]);
    expect(changes).toEqual([
      [0, MAC],
      [2250, undefined],
    ]);
  });

  it('is asked for only when packets come, which are dropped if it answers too late', () => {
    const { resolver, asked, sent, runUntil, queue } = start(HOST);
    for (const time of [0, 10, 30]) {
      runUntil(time);
      queue(time);
    }
    runUntil(300);
    expect([asked, resolver.size]).toEqual([[0, 30], 0]);
    resolver.learn({ address, mac: MAC });
    expect(sent).toEqual([]);
  });

  it('gets its oldest packets, when they are released', () => {
    const held = [];
    const { resolver, sent, queue } = start({ ...HOST, release: (sendQueued) => held.push(sendQueued) });
    queue(1, 2, 3);
    resolver.learn({ address, mac: MAC });
    expect([sent, held.length]).toEqual([[], 1]);
    held[0]();
    expect(sent).toEqual([1, 2]);
  });
});
