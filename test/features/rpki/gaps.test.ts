import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { loadConfig, serve } from '../../../src/app.js';
import { parsePrefix } from '../../../src/base/net/index.js';
import { Rpki } from '../../../src/features/rpki/service.js';
import { terminal } from '../../support/command.js';
import { freePort, scratch } from '../../support/scratch.js';
import * as mrt from '../bgp/mrt/build.js';
import { vrpOf } from './records.js';

const { bytes, ip, u16, u32 } = mrt;
const pdu = (type, field, body = []) => bytes(1, type, u16(field), u32(8 + bytes(body).length), body);
const NO_DATA = pdu(10, 2, [u32(0), u32(0)]);
/** 10.0.0.0/8-16 AS1, to expire after ten minutes. */
const RECORDS = bytes(
  pdu(3, 7),
  pdu(4, 0, [1, 8, 16, 0, ip('10.0.0.0'), u32(1)]),
  pdu(7, 7, [1, 100, 10, 600].map(u32)),
);
const TEN = parsePrefix('10.1.0.0/16');

/** An RTR cache whose answers the test decides, which a real one does not allow. With no answer, it is silent. */
async function cache(first) {
  let answer = first;
  const sockets = new Set();
  const unanswered = new Set();
  const server = createServer((socket) => {
    sockets.add(socket.on('error', () => {}));
    socket.on('data', () => (answer ? socket.write(answer) : unanswered.add(socket)));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const stop = () => {
    server.close();
    for (const socket of sockets) socket.destroy();
  };
  onTestFinished(stop);
  const { port } = server.address();
  const say = (next) => {
    answer = next;
    for (const socket of unanswered) socket.write(next);
    unanswered.clear();
  };
  return { port, address: { host: '127.0.0.1', port }, asked: () => unanswered.size > 0, say, stop };
}

describe('a controller that refuses invalid routes', () => {
  const PEER = ['192.0.2.1', 64501];
  const TABLE = bytes(
    mrt.peerIndex(PEER),
    mrt.rib('10.1.0.0/16', [0, mrt.via(PEER[0], 64501, 1)]),
    mrt.rib('10.2.0.0/16', [0, mrt.via(PEER[0], 64501, 2)]),
  );
  const VALIDATED = ['10.1.0.0/16 best', '10.2.0.0/16 rejected'];
  const REFUSED = ['10.1.0.0/16 rejected', '10.2.0.0/16 rejected'];
  const UNCHECKED = ['10.1.0.0/16 best', '10.2.0.0/16 best'];

  async function running(rpki, policy = { rules: 'rov.trust' }) {
    const user = terminal();
    user.write('table.mrt', TABLE);
    user.write('rov.trust', 'accept. reject :- validity(invalid).');
    user.write('prefer.trust', 'accept. setPreference(120) :- validity(valid).');
    user.write(
      'rov.mjs',
      "export default { localPreference: (route) => route.validity === 'invalid' ? 'reject' : 1 };",
    );
    user.write('blind.mjs', 'export default { localPreference: () => 1 };');
    user.write('own.trust', 'refuseRoute(?P, _) :- originValidity(?P, 1, invalid).');
    const bgp = {
      asn: 65000,
      routerId: '10.0.0.1',
      policies: { policy },
      feeds: [{ name: 'ris', mrt: 'table.mrt', import: 'policy' }],
    };
    const file = { name: 'pop', dataDir: 'data', log: 'silent', api: { listen: await freePort() }, bgp };
    const write = (next) => user.write('pop.json', { ...file, rpki: next, trust: next && { rules: ['own.trust'] } });
    const { controller, ready, stop } = await serve(loadConfig(write(rpki)));
    onTestFinished(() => stop());
    await ready;
    const stored = () =>
      [...controller.features.services.get('bgp').core.tables.walk()].flatMap((entry) => entry.routes);
    return {
      controller,
      stored,
      routes: () =>
        stored()
          .map(({ prefix, status }) => `${prefix} ${status}`)
          .sort(),
      warnings: async () => (await controller.status()).warnings.join('\n'),
      reload: (next) => write(next) && controller.reload(),
    };
  }

  it.each([{ rules: 'rov.trust' }, { module: 'rov.mjs' }])(
    'lets none in by %j while its cache has no data',
    async (policy) => {
      const server = await cache(NO_DATA);
      const { routes, stored, warnings } = await running({ servers: server.port }, policy);
      await expect.poll(routes).toEqual(REFUSED);
      expect(stored()[0].reason).toContain('its validity is unknown until the RPKI records arrive');
      expect(await warnings()).toContain('no RPKI records have arrived');
      server.say(RECORDS);
      await expect.poll(routes, { timeout: 20_000 }).toEqual(VALIDATED);
      expect(await warnings()).toBe('');
    },
    30_000,
  );

  it.each([
    [{}, { rules: 'rov.trust' }, REFUSED],
    [{}, { rules: 'prefer.trust' }, UNCHECKED],
    [{}, { module: 'blind.mjs' }, UNCHECKED],
    [{ whenUnknown: 'not-found' }, { rules: 'rov.trust' }, UNCHECKED],
  ])('with its server away, %j and %j, has %j', async (settings, policy, expected) => {
    const { routes, warnings } = await running({ servers: await freePort(), ...settings }, policy);
    await expect.poll(routes).toEqual(expected);
    expect(await warnings()).toContain('no RPKI records');
  });

  it("keeps a federation's refusal standing until the records arrive", async () => {
    const server = await cache(NO_DATA);
    const { guard } = (await running({ servers: server.port })).controller.router.core;
    const verdict = guard.watch({ name: 'refuseRoute', args: [TEN, []], roots: [] }, () => {});
    expect(verdict.evaluation.outcome).toBe('limit');
    server.say(RECORDS);
    await expect.poll(() => verdict.evaluation.outcome, { timeout: 20_000 }).toBe('denied');
  }, 30_000);

  it("uses the old server's records until the new one has answered", async () => {
    const [old, next] = [await cache(RECORDS), await cache()];
    const { controller, routes, warnings, reload } = await running({ servers: old.port });
    await expect.poll(routes).toEqual(VALIDATED);
    await reload({ servers: await freePort() });
    await reload({ servers: next.port });
    await expect.poll(() => next.asked() && controller.features.services.get('bgp').core.settled).toBe(true);
    expect(routes()).toEqual(VALIDATED);
    expect(await warnings()).toContain('before the reload');
    next.say(bytes(pdu(3, 7), pdu(4, 0, [1, 8, 16, 0, ip('10.0.0.0'), u32(2)]), pdu(7, 7, [1, 100, 10, 600].map(u32))));
    await expect.poll(routes).toEqual(['10.1.0.0/16 rejected', '10.2.0.0/16 best']);
    expect(await warnings()).toBe('');
  });

  it('turns validation on at a reload only with records in hand', async () => {
    const { controller, routes, reload } = await running();
    await expect.poll(routes).toEqual(UNCHECKED);
    await expect(reload({ servers: await freePort() })).rejects.toThrow('there would be no RPKI records');
    expect([routes(), controller.config.rpki]).toEqual([UNCHECKED, undefined]);
    const server = await cache();
    const reloaded = reload({ servers: server.port });
    await expect.poll(server.asked).toBe(true);
    server.say(RECORDS);
    await reloaded;
    expect(controller.features.services.get('rpki').rpki.validator(TEN, 2)).toBe('invalid');
    await expect.poll(routes).toEqual(VALIDATED);
  });
});

describe('records that expire', () => {
  const configOf = (config) => ({ files: [], servers: [], pollEvery: 86_400_000, ...config });
  async function open(config) {
    vi.useFakeTimers({ toFake: ['Date', 'performance', 'setTimeout', 'clearTimeout'], now: 1_700_000_000_000 });
    onTestFinished(() => void vi.useRealTimers());
    const rpki = new Rpki({ changed: () => {}, warn: () => {} });
    onTestFinished(() => rpki.close());
    (await rpki.prepare(configOf(config)))();
    vi.advanceTimersByTime(1);
    await rpki.heard(1000);
    return { rpki, verdicts: () => [1, 2].map((origin) => rpki.validator(TEN, origin)) };
  }
  function fileUntil(expires) {
    const file = join(scratch(), 'vrps.json');
    writeFileSync(file, JSON.stringify({ roas: [{ ...vrpOf('10.0.0.0/8-16 AS1'), expires }] }));
    return file;
  }

  it.each(['goes away', 'is replaced by one that is away'])(
    'still refuse, and vouch for nothing, when a server %s',
    async (how) => {
      const server = await cache(RECORDS);
      const { rpki, verdicts } = await open({ servers: [server.address] });
      server.stop();
      if (how !== 'goes away')
        (await rpki.prepare(configOf({ servers: [{ ...server.address, port: await freePort() }] })))();
      vi.advanceTimersByTime(590_000);
      expect(verdicts()).toEqual(['valid', 'invalid']);
      vi.advanceTimersByTime(20_000);
      expect([verdicts(), rpki.warnings[0]]).toEqual([
        ['not-found', 'invalid'],
        expect.stringContaining('have expired'),
      ]);
    },
  );

  it('count as missing when a start or a reload finds no others', async () => {
    const stale = { files: [fileUntil(1_600_000_000)] };
    const { rpki, verdicts } = await open(stale);
    expect(verdicts()).toEqual([undefined, undefined]);
    (await rpki.prepare(configOf({ files: [fileUntil(1_800_000_000)] })))();
    await expect(rpki.prepare(configOf(stale))).rejects.toThrow('those of the files have all expired');
    expect(verdicts()).toEqual(['valid', 'invalid']);
  });

  it('return when a clock that was ahead is put right', async () => {
    const { rpki, verdicts } = await open({ files: [fileUntil(1_700_100_000)] });
    vi.setSystemTime(1_701_000_000_000);
    vi.advanceTimersByTime(60_000);
    expect(rpki.warnings[0]).toContain('no RPKI records are in use');
    vi.setSystemTime(1_700_000_060_000);
    vi.advanceTimersByTime(60_000);
    expect(verdicts()).toEqual(['valid', 'invalid']);
  });
});
