import { once } from 'node:events';
import { connect } from 'node:net';
import { describe, expect, it, onTestFinished } from 'vitest';
import { Prefix, parseAddress } from '../../../../src/base/net/index.js';
import { encodeOpen, encodeUpdates } from '../../../../src/features/bgp/core/index.js';
import { freePort } from '../../../support/scratch.js';
import { announcement, attributes, KEEPALIVE } from '../core/rig.js';
import { dial, neighbor, startSpeaker } from './rig.js';

/** `count` prefixes of 24 bits from 11.0.0.0 on, `perUpdate` to each set of attributes. */
function table(count, perUpdate, more = {}) {
  const sets = Array.from({ length: count / perUpdate }, (_, at) => attributes([65001, 1 + at], more));
  const announced = Array.from({ length: count }, (_, at) => ({
    prefix: new Prefix(4, 24, (11 << 24) + (at << 8)),
    attributes: sets[Math.floor(at / perUpdate)],
  }));
  return encodeUpdates({ announced });
}

describe('a speaker on sockets', () => {
  it('turns a stranger away, and says goodbye to its neighbours', async () => {
    const { speaker, port } = await startSpeaker({ neighbors: [neighbor('a', 1)] });
    const [known, stranger] = [await dial(port, 1), await dial(port, 7)];
    await speaker.stop();
    await expect.poll(() => known.closed).toBe(true);
    expect([stranger.theirs, known.error]).toEqual([undefined, '6/2']);
  });

  it('says that its port is taken', async () => {
    const { port } = await startSpeaker({});
    await expect(startSpeaker({ listen: [{ host: '127.0.0.1', port }] })).rejects.toThrow('it is in use');
  });

  it('knows an IPv4 neighbour that an IPv6 socket shows as mapped', async () => {
    const { port, core } = await startSpeaker({
      listen: [{ host: '::ffff:127.0.0.1', port: 0 }],
      neighbors: [neighbor('a', 1, { nextHop: undefined })],
      originate: [announcement('10.0.0.0/8', [], { nextHop: undefined })],
    });
    const remote = await dial(port, 1);
    expect([core.neighbor('a').session.state, remote.routes.get('10.0.0.0/8').nextHop.address]).toEqual([
      'established',
      '127.0.0.1',
    ]);
  });

  it('finds another that starts later, when both dial', async () => {
    const ports = [await freePort(), await freePort()];
    const start = (n) =>
      startSpeaker({
        asn: 65000 + n,
        routerId: parseAddress(`10.0.0.${n}`),
        listen: [{ host: `127.0.0.${n + 1}`, port: ports[n - 1] }],
        neighbors: [neighbor('other', 3 - n, { passive: false, port: ports[2 - n], connectRetry: 100 })],
        originate: [announcement(`10.${n}.0.0/16`, [], { nextHop: undefined })],
      });
    const first = await start(1);
    await expect.poll(() => first.warnings).toEqual(['neighbor other: cannot connect to 127.0.0.3: ECONNREFUSED']);
    const second = await start(2);
    await expect.poll(() => [first, second].map(({ core }) => core.tables.chosen)).toEqual([2, 2]);
  });

  it('outlasts a fault in its own work, and ends only the session that it concerned', async () => {
    const fail = (words) => () => {
      throw new Error(words);
    };
    const broken = { considers: fail('a broken export') };
    const { port, core, warnings } = await startSpeaker({
      neighbors: [neighbor('a', 1), neighbor('broken', 2, { export: broken }), neighbor('c', 3)],
    });
    const [from, ended, to] = [await dial(port, 1), await dial(port, 2), await dial(port, 3)];
    core.watch(fail('a broken watch'));
    from.announce('10.1.0.0/16');
    await expect.poll(() => [ended.closed, to.paths]).toEqual([true, ['10.1.0.0/16 65000 65001']]);
    expect([from.closed, to.closed, ...warnings.map((text) => text.split('\n')[0])]).toEqual([
      false,
      false,
      'neighbor broken is down: an internal error: a broken export',
      'an internal error: Error: a broken export',
      'an internal error: Error: a broken watch',
    ]);
  });

  it('serves the others, and buffers little, while one neighbour reads nothing', async () => {
    const { port, core } = await startSpeaker({
      neighbors: ['a', 'b', 'stuck'].map((name, at) => neighbor(name, at + 1)),
    });
    const [from, to, stuck] = [await dial(port, 1), await dial(port, 2), await dial(port, 3)];
    stuck.socket.pause();
    const unknown = [{ flags: 0xc0, type: 200, value: Buffer.alloc(3000) }];
    from.write(table(5000, 1, { unknown }));
    await expect.poll(() => to.routes.size).toBe(5000);
    expect(core.neighbor('stuck').counts.updatesSent).toBeLessThan(5000);
    stuck.socket.resume();
    await expect.poll(() => stuck.routes.size).toBe(5000);
  });

  it('keeps sessions alive, and passes on their routes, through a flood under a slow policy and a flapping neighbour', async () => {
    const slow = {
      import: () => {
        for (const until = performance.now() + 0.5; performance.now() < until; );
        return { accept: false, reason: 'slow' };
      },
    };
    const neighbors = [
      neighbor('flood', 1, { import: slow }),
      ...['b', 'c', 'flap'].map((name, at) => neighbor(name, at + 2)),
    ];
    const { port, core } = await startSpeaker({ neighbors });
    const [flood, b, c] = [await dial(port, 1, { holdTime: 3 }), await dial(port, 2), await dial(port, 3)];
    const keepalives = () => flood.types.filter((type) => type === 4).length;
    flood.socket.on('data', () => flood.write(KEEPALIVE));
    // The policy needs over a minute for these.
    flood.write(table(150_000, 50));
    for (let flap = 0; flap < 30; flap++) {
      const socket = connect({ host: '127.0.0.1', port, localAddress: '127.0.0.5' }).on('error', () => undefined);
      onTestFinished(() => void socket.destroy());
      const open = encodeOpen({ ...b.open, asn: 65004 });
      socket
        .resume()
        .end(Buffer.concat([open, KEEPALIVE, encodeUpdates({ announced: [announcement('10.4.0.0/16', [65004])] })]));
      await once(socket, 'close');
    }
    b.announce('10.2.0.0/16');
    await expect.poll(() => c.paths).toEqual(['10.2.0.0/16 65000 65002']);
    await expect.poll(keepalives).toBeGreaterThan(5);
    expect([flood.closed, core.settled, core.neighbor('flap').counts.established]).toEqual([false, false, 30]);
  });
});
