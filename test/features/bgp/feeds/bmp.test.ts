import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { TrustplexError } from '../../../../src/base/errors/index.js';
import { parseAddress, parsePrefix } from '../../../../src/base/net/index.js';
import { MonitoredRouter } from '../../../../src/features/bgp/bmp/index.js';
import { decodeUpdate, encodeOpen } from '../../../../src/features/bgp/core/index.js';
import { BmpSender } from '../../../../src/features/bgp/feeds/bmp-sender.js';
import { needs } from '../../../support/needs.js';
import { mutate, seeded } from '../../../support/random.js';
import { freePort, scratch } from '../../../support/scratch.js';
import * as mrt from '../mrt/build.js';
import { daemon, route, speakerWith, upstreamOf } from './rig.js';

const at = (port) => ({ host: '127.0.0.1', port });
const sendingTo = (port, ...views) => ({ collectors: [{ address: at(port), views, name: 'pop1' }] });
const nth = (index) => `10.${index >> 16}.${(index >> 8) & 255}.${index & 255}/32`;

async function station(more) {
  const port = await freePort();
  const terms = { name: 'bmp', bmp: at(port), routers: [parsePrefix('127.0.0.1')], view: 'pre-policy', import: 'all' };
  return { port, ...(await speakerWith({ feeds: [{ ...terms, routeLimit: 1e6, ...more }] })) };
}

describe('BMP to pmacct', () => {
  needs('pmbmpd');

  it('tells of a session, its stored routes before and after policy, their changes and its end', async () => {
    const [folder, port] = [scratch(), await freePort()];
    const log = join(folder, 'log.json');
    daemon('pmbmpd', ['-L', '127.0.0.1', '-l', String(port), '-o', log]);
    const heard = () =>
      (existsSync(log) ? readFileSync(log, 'utf8').split('\n').slice(0, -1) : []).map((line) => JSON.parse(line));
    const routes = () =>
      heard()
        .filter(({ ip_prefix }) => ip_prefix)
        .map((one) =>
          `${one.is_post ? 'post' : 'pre'} ${one.peer_ip} ${one.log_type} ${one.ip_prefix} ${one.as_path ?? ''}`.trim(),
        )
        .sort();
    const rules = [{ name: 'in', text: 'accept :- family(6).' }];
    const rig = await speakerWith({}, { policies: { six: { rules } } });
    const up = await upstreamOf(rig, { import: 'six' });
    for (const prefix of ['10.1.0.0/16', '2001:db8::/32']) up.feed.announce(route(prefix, [4200000000]));
    await expect.poll(rig.routes).toHaveLength(2);
    await rig.reload(sendingTo(port, 'pre-policy', 'post-policy'));
    await expect.poll(routes).toHaveLength(3);
    up.feed.withdraw(route('2001:db8::/32'));
    await expect
      .poll(routes)
      .toEqual([
        'post 127.0.0.2 update 2001:db8::/32 64501 4200000000',
        'post 127.0.0.2 withdraw 2001:db8::/32',
        'pre 127.0.0.2 update 10.1.0.0/16 64501 4200000000',
        'pre 127.0.0.2 update 2001:db8::/32 64501 4200000000',
        'pre 127.0.0.2 withdraw 2001:db8::/32',
      ]);
    await up.speaker.stop();
    await expect.poll(() => rig.core.neighbor('up').facts).toBeUndefined();
    await rig.feeds.close();
    await expect
      .poll(() => heard().filter(({ bmp_msg_type: type }) => type && type !== 'route_monitor'))
      .toMatchObject([
        { bmp_msg_type: 'init', bmp_init_info_sysname: 'pop1' },
        { bmp_msg_type: 'peer_up', peer_asn: 64501, bgp_id: '10.0.0.2', local_ip: '127.0.0.1' },
        { bmp_msg_type: 'peer_down', reason_type: 3 },
        { bmp_msg_type: 'term' },
      ]);
  });
});

describe('BMP from GoBGP', () => {
  needs('gobgpd');

  it('brings the routes of its neighbour, and takes them away as they go', async () => {
    const rig = await station();
    const [folder, port] = [scratch(), await freePort()];
    const config = {
      global: { config: { as: 65000, 'router-id': '10.0.0.9', port, 'local-address-list': ['127.0.0.1'] } },
      'bmp-servers': [{ config: { address: '127.0.0.1', port: rig.port } }],
      neighbors: [
        {
          config: { 'neighbor-address': '127.0.0.2', 'peer-as': 64501 },
          transport: { config: { 'passive-mode': true } },
          'afi-safis': ['ipv4-unicast', 'ipv6-unicast'].map((name) => ({ config: { 'afi-safi-name': name } })),
        },
      ],
    };
    writeFileSync(join(folder, 'gobgp.json'), JSON.stringify(config));
    const api = `--api-hosts=127.0.0.1:${await freePort()}`;
    const stop = daemon('gobgpd', ['-f', join(folder, 'gobgp.json'), '-t', 'json', api, '--pprof-disable']);
    const neighbor = {
      name: 'go',
      address: parseAddress('127.0.0.1'),
      port,
      asn: 65000,
      export: 'all',
      nextHop: 'keep',
    };
    const neighbors = [{ ...neighbor, localAddress: parseAddress('127.0.0.2') }];
    const up = await speakerWith({}, { asn: 64501, listen: [], neighbors });
    const feed = up.core.addFeed({ name: 'own', asn: 64501, kind: 'local', import: 'all' });
    for (const prefix of ['10.1.0.0/16', '10.2.0.0/16', '2001:db8::/32']) feed.announce(route(prefix, [4200000000]));
    await expect.poll(rig.routes).toHaveLength(3);
    feed.withdraw(route('10.2.0.0/16'));
    await expect
      .poll(rig.routes)
      .toEqual([
        'bmp/127.0.0.1/127.0.0.2 10.1.0.0/16 64501 4200000000',
        'bmp/127.0.0.1/127.0.0.2 2001:db8::/32 64501 4200000000',
      ]);
    await up.speaker.stop();
    await expect.poll(rig.routes).toEqual([]);
    expect(rig.warnings).toEqual([]);
    await stop();
    await expect.poll(() => rig.feeds.views[0].state).toBe('0 connected');
  });
});

describe('BMP between two speakers', () => {
  it.each(['pre-policy', 'post-policy'])(
    'ends with the same %s routes when they change during the first dump',
    async (view) => {
      const [rig, collector] = [await speakerWith(), await station({ view })];
      const up = await upstreamOf(rig, { receivePaths: 'all' }, { sendPaths: 'all' });
      const { below, chance } = seeded(6);
      const change = (index) => {
        const one = { ...route(nth(index), [1 + below(50)]), pathId: below(2) };
        if (chance(0.2)) up.feed.withdraw(one);
        else up.feed.announce(one);
      };
      for (let index = 0; index < 8000; index++) change(index);
      const quiet = () => up.core.settled && rig.core.neighbor('up').source.received === up.feed.source.received;
      await expect.poll(quiet).toBe(true);
      await rig.reload(sendingTo(collector.port, view));
      for (let round = 0; round < 60; round++) {
        for (let count = 0; count < 50; count++) change(below(8000));
        await new Promise(setImmediate);
      }
      const plain = ({ routes }) =>
        routes()
          .map((line) => line.replace(/^\S+/, ''))
          .join();
      await expect.poll(() => quiet() && plain(collector) === plain(rig)).toBe(true);
      expect(collector.routes().length).toBeGreaterThan(6000);
    },
  );

  it('cuts off a collector that stops reading, while the session goes on', async () => {
    const sockets = [];
    const server = createServer({ pauseOnConnect: true }, (socket) => sockets.push(socket.on('error', () => {})));
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const rig = await speakerWith();
    const up = await upstreamOf(rig);
    const warnings = [];
    const [config] = sendingTo(server.address().port, 'pre-policy').collectors;
    const sender = new BmpSender(rig.core, config, (text) => warnings.push(text), 10_000);
    onTestFinished(async () => {
      await sender.close(true);
      for (const socket of sockets) socket.destroy();
      server.close();
    });
    const long = Array(900).fill(7);
    for (let round = 1; warnings.length === 0 && round < 200; round++) {
      for (let index = 1; index <= 100; index++) up.feed.announce(route(nth(index), [round, index, ...long]));
      await expect.poll(() => rig.core.neighbor('up').counts.updatesReceived).toBeGreaterThanOrEqual(100 * round);
    }
    expect(warnings[0]).toContain('it reads too slowly');
    await expect.poll(() => sockets.length).toBe(2);
    expect(rig.core.neighbor('up').counts.established).toBe(1);
  });
});

const header = (address, flags = 0, type = 0) =>
  mrt.bytes(type, flags, Buffer.alloc(20), mrt.ip(address), mrt.u32(64501), mrt.ip('10.0.0.2'), Buffer.alloc(8));
const bmp = (type, ...body) => mrt.bytes(3, mrt.u32(6 + mrt.bytes(body).length), type, body);
const monitored = (address, prefix, ...more) =>
  bmp(0, header(address, ...more), mrt.update([], mrt.via(address, 64501), mrt.nlri(prefix)));

describe('a BMP station', () => {
  function tell({ port }, bytes, localAddress) {
    const socket = connect({ ...at(port), localAddress }).on('error', () => {});
    onTestFinished(() => void socket.destroy());
    socket.resume().write(mrt.bytes(bytes));
    return socket;
  }
  const closing = (socket) => new Promise((resolve) => socket.once('close', resolve));

  it.each([
    ['pre-policy', '192.0.2.1 10.1.0.0/16'],
    ['post-policy', '192.0.2.1 10.2.0.0/16'],
    ['loc-rib', 'loc-rib 10.4.0.0/16'],
  ])('takes the view %s alone', async (view, expected) => {
    const rig = await station({ view });
    const flags = [[0], [0x40], [0x10], [0x80, 3]];
    tell(rig, [
      bmp(1, header('192.0.2.1'), mrt.u32(0)),
      bmp(200),
      flags.map((each, index) => monitored('192.0.2.1', `10.${index + 1}.0.0/16`, ...each)),
    ]);
    await expect.poll(rig.routes).toEqual([`bmp/127.0.0.1/${expected} 64501`]);
  });

  it("loses one peer's routes to an unreadable UPDATE, and the router's to an unreadable stream", async () => {
    const rig = await station();
    const broken = bmp(0, header('192.0.2.2'), mrt.update([99], [], []));
    const socket = tell(rig, [monitored('192.0.2.1', '10.1.0.0/16'), monitored('192.0.2.2', '10.2.0.0/16'), broken]);
    await expect.poll(rig.routes).toEqual(['bmp/127.0.0.1/192.0.2.1 10.1.0.0/16 64501']);
    socket.write('GET / HTTP/1.1');
    await closing(socket);
    await expect.poll(rig.routes).toEqual([]);
    expect(rig.warnings.at(-1)).toContain('this is not BMP version 3');
  });

  it('turns away a router that is not listed, and one with too many routes', async () => {
    const rig = await station({ routeLimit: 1 });
    await closing(tell(rig, monitored('192.0.2.1', '10.1.0.0/16'), '127.0.0.3'));
    await closing(
      tell(
        rig,
        ['10.1.0.0/16', '10.2.0.0/16'].map((prefix) => monitored('192.0.2.1', prefix)),
      ),
    );
    await expect.poll(rig.routes).toEqual([]);
    expect(rig.warnings).toEqual([
      'the feed bmp: 127.0.0.3 is turned away: it is not among the `routers`',
      'the feed bmp: the routes of 127.0.0.1 are withdrawn: it brought over 1 (`routeLimit`)',
    ]);
  });

  it('gives nothing but events and expected errors for a mutated stream', () => {
    const terms = { asn: 1, holdTime: 90, routerId: parseAddress('10.0.0.1'), families: [4], fourByteAs: true };
    const open = encodeOpen({ ...terms, addPathSend: [4], addPathReceive: [4] });
    const stream = mrt.bytes(
      bmp(4, mrt.u16(2), mrt.u16(1), 65),
      bmp(3, header('192.0.2.1'), Buffer.alloc(20), open, open),
      bmp(0, header('192.0.2.1'), mrt.update([], mrt.via('192.0.2.1', 1), mrt.nlri('10.0.0.0/8', 7))),
      bmp(2, header('192.0.2.1'), 4),
      bmp(5),
    );
    const random = seeded(7);
    const counts = { routes: 0, errors: 0 };
    for (let round = 0; round < 15_000; round++) {
      try {
        for (const event of new MonitoredRouter('pre-policy').read(mutate(stream, random)))
          if (event.type === 'update')
            counts.routes += decodeUpdate(event.message, event.updateEncoding).announced.length;
      } catch (error) {
        if (!(error instanceof TrustplexError)) throw error;
        counts.errors++;
      }
    }
    expect(Math.min(counts.routes, counts.errors)).toBeGreaterThan(3000);
  });
});
