import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { describe, expect, it, onTestFinished } from 'vitest';
import { PACKAGE_FOLDER } from '../../src/base/package.js';
import { loadAdjacencies } from '../../src/features/bgp/feeds/index.js';
import { route, speakerWith } from '../features/bgp/feeds/rig.js';
import * as mrt from '../features/bgp/mrt/build.js';
import { needs, SHARED } from '../support/needs.js';
import { scratch } from '../support/scratch.js';

const CAIDA = '# source:topology|BGP\n1|2|-1\n3|2|0|bgp\n';

async function policyWith(options, content = CAIDA) {
  const folder = scratch();
  writeFileSync(join(folder, 'known'), content);
  const module = join(PACKAGE_FOLDER, 'dist/policies/adjacency.js');
  const rig = await speakerWith(
    {},
    { policies: { check: { module, folder, options: { known: 'known', ...options } } } },
  );
  const feed = rig.core.addFeed({ name: 'up', asn: 1, import: 'check' });
  const preferences = () =>
    [...rig.core.tables.walk()].map(({ routes: [one] }) => (one.status === 'best' ? one.preference : one.status));
  const announce = (...paths) => {
    for (const [at, path] of paths.entries()) feed.announce(route(`10.${at}.0.0/16`, path));
  };
  return { ...rig, announce, preferences };
}

/** An HTTP service that answers each report when the test tells it to. */
async function service() {
  const reports = [];
  const server = createServer(async (request, response) => {
    const answer = (status, body) => response.writeHead(status).end(JSON.stringify(body));
    reports.push({ body: await json(request), answer });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  const about = async (pair, count = 1) => {
    const found = () => reports.filter(({ body }) => String(body.adjacency) === String(pair));
    await expect.poll(found).toHaveLength(count);
    return found().at(-1);
  };
  return { report: `http://127.0.0.1:${server.address().port}/new`, reports, about };
}

describe('the adjacency policy', () => {
  it.each([
    ['CAIDA', CAIDA],
    ['UTF-16 CAIDA', Buffer.from(`\ufeff${CAIDA.replaceAll('\n', '\r\n')}`, 'utf16le')],
    ['MRT', mrt.bytes(mrt.peerIndex(['192.0.2.1', 3]), mrt.rib('10.0.0.0/8', [0, mrt.via('192.0.2.1', 3, 2, 2, 1)]))],
  ])('demotes a path with a link that a %s file lacks', async (_, content) => {
    const { announce, preferences } = await policyWith({ demoted: 5 }, content);
    announce([1, 1, 2, 3], [1, 3], [1, 2, 3, 4], [1]);
    await expect.poll(preferences).toEqual([100, 5, 5, 100]);
  });

  it('reports each new link once, and revises the preference by the answer', async () => {
    const { report, reports, about } = await service();
    const { announce, preferences } = await policyWith({ report });
    announce([1, 4], [1, 4, 5], [1, 6]);
    await expect.poll(preferences).toEqual([0, 0, 0]);
    expect((await about([1, 4])).body).toEqual({ adjacency: [1, 4], prefix: '10.0.0.0/16', path: '1 4', from: 'up' });
    (await about([1, 4])).answer(200, { genuine: true });
    (await about([1, 6])).answer(200, { genuine: false });
    await expect.poll(preferences).toEqual([100, 0, 'rejected']);
    (await about([4, 5])).answer(200, { genuine: true });
    await expect.poll(preferences).toEqual([100, 100, 'rejected']);
    announce([1, 6], [1, 4, 5], [1, 4]);
    await expect.poll(preferences).toEqual(['rejected', 100, 100]);
    expect(reports).toHaveLength(3);
  });

  it('keeps a route demoted while the service fails, and asks again', async () => {
    const { report, about } = await service();
    const { announce, preferences, warnings } = await policyWith({ report });
    announce([1, 4]);
    (await about([1, 4])).answer(500, { genuine: true });
    (await about([1, 4], 2)).answer(200, { genuine: 'yes' });
    const third = await about([1, 4], 3);
    expect([preferences(), warnings]).toEqual([
      [0],
      [expect.stringContaining('status 500'), expect.stringContaining('no `genuine`')],
    ]);
    third.answer(200, { genuine: true });
    await expect.poll(preferences).toEqual([100]);
  });

  it('does not apply a late answer to the route that took its place', async () => {
    const { report, about } = await service();
    const { announce, preferences } = await policyWith({ report });
    announce([1, 4], [1, 4]);
    const first = await about([1, 4]);
    announce([1, 5]);
    await about([1, 5]);
    first.answer(200, { genuine: true });
    await expect.poll(preferences).toEqual([0, 100]);
  });

  it.each([
    [{ reprot: 'x' }, CAIDA, 'did you mean `report`?'],
    [{ report: 'ftp://x' }, CAIDA, 'must be an HTTP or HTTPS URL'],
    [{}, '1|2|-1\n1|2\n', 'known:2: this is not an AS relationship'],
    [{}, '# nothing\n', 'names no link'],
  ])('does not start with %j and %j', async (options, content, words) => {
    await expect(policyWith(options, content)).rejects.toThrow(words);
  });
});

describe('the public topologies', () => {
  needs('shared/data/topology');

  it.each(['20130101.as-rel.txt', '20250901.as-rel2.txt.bz2'])('are read: %s', async (name) => {
    const known = await loadAdjacencies(join(SHARED, 'data/topology', name), expect.unreachable);
    expect([known.has([3356, 174]), known.has([174, 3356]), known.has([174, 64500])]).toEqual([true, true, false]);
  });
});
