import { spawn } from 'node:child_process';
import { expect, onTestFinished } from 'vitest';
import { parseAddress, parsePrefix } from '../../../../src/base/net/index.js';
import { formatAsPath } from '../../../../src/features/bgp/core/index.js';
import { Feeds } from '../../../../src/features/bgp/feeds/index.js';
import { Speaker } from '../../../../src/features/bgp/speaker/index.js';
import { findProgram } from '../../../../src/forwarding/devices/index.js';

const NO_FEEDS = { feeds: [], collectors: [], kernel: undefined };

/** A speaker of AS 65000 with its feeds, until the running test ends. */
export async function speakerWith(config = {}, options = {}) {
  const warnings = [];
  const warn = (text) => void warnings.push(text);
  const identity = { asn: 65000, routerId: parseAddress('10.0.0.1'), listen: [{ host: '127.0.0.1', port: 0 }] };
  const speaker = await Speaker.start({ ...identity, ...options }, { inform() {}, warn });
  onTestFinished(() => speaker.stop());
  const { core } = speaker;
  const feeds = await Feeds.start(core, { ...NO_FEEDS, ...config }, warn);
  onTestFinished(() => feeds.close());
  return {
    speaker,
    core,
    feeds,
    warnings,
    reload: async (next) => (await feeds.prepare({ ...NO_FEEDS, ...next })).apply(),
    /** Each stored route as `FROM PREFIX PATH`, with `#ID` if it has one. */
    routes: () =>
      [...core.tables.walk()]
        .flatMap(({ routes }) => routes)
        .map(
          ({ from, prefix, pathId, received }) =>
            `${from.name} ${prefix}${pathId ? `#${pathId}` : ''} ${formatAsPath(received.asPath)}`,
        )
        .sort(),
  };
}

export function route(prefix, asns = [], nextHop = prefix.includes(':') ? '2001:db8:ffff::1' : '192.0.2.1') {
  const asPath = asns.length > 0 ? [{ kind: 'sequence', asns }] : [];
  return {
    prefix: parsePrefix(prefix),
    attributes: { origin: 'igp', asPath, communities: [], nextHop: parseAddress(nextHop) },
  };
}

/** Gives a speaker the neighbour `up`, of AS 64501 at 127.0.0.2, over a real session. `feed` holds what it announces. */
export async function upstreamOf({ speaker, core }, ours = {}, theirs = {}) {
  const address = parseAddress('127.0.0.2');
  const neighbor = core.setNeighbor({ name: 'up', address, asn: 64501, passive: true, import: 'all', ...ours });
  const [{ host, port }] = speaker.addresses;
  const down = { name: 'down', address: parseAddress(host), port, asn: 65000, export: 'all', nextHop: 'keep' };
  const neighbors = [{ ...down, localAddress: address, ...theirs }];
  const other = await speakerWith({}, { asn: 64501, routerId: parseAddress('10.0.0.2'), listen: [], neighbors });
  await expect.poll(() => neighbor.facts).toBeDefined();
  return { ...other, feed: other.core.addFeed({ name: 'own', asn: 64501, kind: 'local', import: 'all' }) };
}

/** Runs a program until the running test ends, or until the result is called. */
export function daemon(program, args) {
  const child = spawn(findProgram(program), args, { stdio: 'ignore', detached: true });
  const ended = new Promise((resolve) => child.on('close', resolve));
  const stop = async () => {
    if (child.exitCode === null && child.signalCode === null) process.kill(-child.pid, 'SIGKILL');
    await ended;
  };
  onTestFinished(stop);
  return stop;
}
