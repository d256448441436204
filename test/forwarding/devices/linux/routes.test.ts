import { describe, expect, it, onTestFinished } from 'vitest';
import { Prefix, parseAddress, parsePrefix } from '../../../../src/base/net/index.js';
import { KernelRoutes } from '../../../../src/forwarding/devices/index.js';
import { RoutePlan } from '../../../../src/forwarding/plan/index.js';
import { lanNamespace } from '../../../support/namespace.js';
import { needs } from '../../../support/needs.js';
import { seeded } from '../../../support/random.js';

function device(namespace, options = {}) {
  const events = [];
  const kernel = new KernelRoutes({ namespace: namespace.name, listener: (event) => events.push(event), ...options });
  onTestFinished(() => kernel.close({ keep: true }));
  const set = (table, prefix, via, name) =>
    kernel.set(table, parsePrefix(prefix), via && { via: parseAddress(via), device: name });
  return { kernel, events, set };
}

it('a route that flaps costs one change, or none', () => {
  const routePlan = new RoutePlan();
  const [a, b] = ['192.0.2.1', '192.0.2.2'].map((via) => ({ via: parseAddress(via) }));
  routePlan.set('10.0.0.0/8', a);
  routePlan.take(10);
  for (let round = 0; round < 1000; round++) {
    for (const hop of [b, undefined, a]) routePlan.set('10.0.0.0/8', hop);
    for (const hop of [a, undefined]) routePlan.set(`11.0.0.${round}`, hop);
    for (const hop of [a, b]) routePlan.set('12.0.0.0/8', hop);
  }
  expect(routePlan.take(10)).toEqual([{ prefix: '12.0.0.0/8', from: undefined, to: b }]);
});

describe('KernelRoutes', () => {
  needs('root', 'ip');

  it('fills several tables in both families, and empties them again', async () => {
    const lan = lanNamespace();
    const { kernel, set } = device(lan);
    set(100, '0.0.0.0/0', '192.0.2.1');
    set(100, '10.0.0.1/32', '2001:db8:ffff::1');
    set(100, '2001:db8::/32', 'fe80::1', 'lan');
    set(70_000, '::/0', '2001:db8:ffff::2');
    await kernel.open();
    expect(lan.routes(100)).toEqual(['10.0.0.1 2001:db8:ffff::1', '2001:db8::/32 fe80::1', 'default 192.0.2.1']);
    expect(lan.routes(70_000)).toEqual(['default 2001:db8:ffff::2']);
    kernel.scan();
    await kernel.settle();
    expect(kernel.status().map(({ changes }) => changes)).toEqual([3, 1]);
    kernel.release(70_000);
    await kernel.settle();
    expect([lan.routes(70_000), kernel.status().length]).toEqual([[], 1]);
    await kernel.close();
    expect(lan.routes(100)).toEqual([]);
  });

  it("at a start changes only what differs, and never another owner's routes", async () => {
    const lan = lanNamespace();
    lan.ip('route add 10.1.0.0/16 via 192.0.2.9 table 100');
    lan.ip('route add 10.9.0.0/16 via 192.0.2.9 table 100 metric 40');
    lan.ip('route add 10.8.0.0/16 via 192.0.2.9 table 101 metric 40 proto 210');
    const first = device(lan);
    for (const third of [1, 2, 3]) first.set(100, `10.${third}.0.0/16`, '192.0.2.1');
    await first.kernel.open();
    await first.kernel.close({ keep: true });

    const { kernel, events, set } = device(lan);
    set(100, '10.2.0.0/16', '192.0.2.1');
    set(100, '10.3.0.0/16', '192.0.2.2');
    set(100, '10.9.0.0/16', '192.0.2.2');
    await kernel.open();
    const theirs = ['10.1.0.0/16 192.0.2.9', '10.9.0.0/16 192.0.2.9'];
    expect(lan.routes(100)).toEqual([theirs[0], '10.2.0.0/16 192.0.2.1', '10.3.0.0/16 192.0.2.2', theirs[1]]);
    expect(kernel.status()).toEqual([{ table: 100, planned: 3, waiting: 0, refused: 1, changes: 2 }]);
    expect(events).toMatchObject([{ prefix: '10.9.0.0/16', reason: 'a route that is not ours is in its place' }]);
    await kernel.close();
    expect([lan.routes(100), lan.routes(101)]).toEqual([theirs, ['10.8.0.0/16 192.0.2.9']]);
  });

  it('reports refused next hops, leaves no stale route, and tries again', async () => {
    const lan = lanNamespace();
    const { kernel, events, set } = device(lan, { scanSeconds: 0.2 });
    set(100, '10.1.0.0/16', '192.0.2.1');
    await kernel.open();
    set(100, '10.1.0.0/16', '198.51.100.1');
    set(100, '10.2.0.0/16', '198.51.100.1');
    set(100, '2001:db8::/32', '192.0.2.1');
    set(100, '10.3.0.0/16', '192.0.2.1');
    await kernel.settle();
    expect(lan.routes(100)).toEqual(['10.3.0.0/16 192.0.2.1']);
    expect(events.slice(0, 2)).toMatchObject([
      { count: 1, reason: 'an IPv6 route cannot have an IPv4 next hop' },
      { count: 2, prefix: '10.1.0.0/16', via: '198.51.100.1' },
    ]);
    lan.ip('address add 198.51.100.254/24 dev lan');
    lan.ip('route del 10.3.0.0/16 table 100');
    await expect
      .poll(() => lan.routes(100))
      .toEqual(['10.1.0.0/16 198.51.100.1', '10.2.0.0/16 198.51.100.1', '10.3.0.0/16 192.0.2.1']);
  });

  it('ends right after churn that overlaps its batches and scans', async () => {
    const lan = lanNamespace();
    const { kernel } = device(lan);
    const random = seeded(4);
    const model = new Map();
    await kernel.open();
    for (let round = 0; round < 40; round++) {
      for (let count = 0; count < 400; count++) {
        const prefix = new Prefix(4, 24, 0x0a000000 + 256 * random.below(2000));
        const via = random.pick(['192.0.2.1', '192.0.2.2', '198.51.100.1', undefined]);
        kernel.set(100, prefix, via && { via: parseAddress(via) });
        model.set(String(prefix), via);
      }
      if (round < 30 && random.chance(0.2)) kernel.scan();
      await new Promise((resolve) => setTimeout(resolve, random.below(15)));
    }
    await kernel.settle();
    const expected = [...model].filter(([, via]) => via?.startsWith('192')).map((route) => route.join(' '));
    expect(lan.routes(100)).toEqual(expected.sort());
  });

  it('refuses a missing namespace, the local table, and a device name that is more than a name', async () => {
    const { kernel, set } = device({ name: 'tpx-test-absent' });
    expect(() => set(255, '10.0.0.0/8', '192.0.2.1')).toThrow('not a routing table');
    expect(() => set(100, '10.0.0.0/8', '192.0.2.1', 'a\nlink')).toThrow('not the name of an interface');
    await expect(kernel.open()).rejects.toThrow('tpx-test-absent');
  });
});
