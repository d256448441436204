// What only a controller can tell: its defaults, and its metrics.
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { prose, table } from './markdown.mjs';

const BGP = {
  asn: 65000,
  routerId: '10.0.0.1',
  neighbors: [{ name: 'transit', address: '127.0.0.2', asn: 65001, enabled: false }],
};
const SIDE = { port: 'outside', addresses: ['192.0.2.6'], gateway: '192.0.2.5' };
const TRANSIT = { pops: { city: { routers: { main: { address: '192.0.2.2', tunnel: 'geneve', outside: SIDE } } } } };

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** Runs a controller on loopback for a moment. Returns its loaded configuration and its page of metrics. */
export async function askController({ loadConfig, serve }) {
  const folder = mkdtempSync(join(tmpdir(), 'trustplex-reference-'));
  try {
    const file = join(folder, 'controller.json');
    const api = { listen: `127.0.0.1:${await freePort()}` };
    const settings = { name: 'east', dataDir: 'data', home: 'home', log: 'silent', api, bgp: BGP, transit: TRANSIT };
    writeFileSync(file, JSON.stringify(settings));
    const config = loadConfig(file);
    const service = await serve(config);
    try {
      await service.ready;
      // A metric shows its labels only once it has a sample.
      await (await fetch(`${service.url}/v1/status`)).text();
      return { config, metrics: await (await fetch(`${service.url}/metrics`)).text() };
    } finally {
      await service.stop();
    }
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

export function metricsPage(metrics) {
  const rows = Array.from(metrics.matchAll(/^# HELP (\S+) (.*)\n# TYPE \S+ (\w+)\n(.*)/gm), (match) => {
    const [, name, help, type, sample] = match;
    const labels = Array.from(sample.matchAll(/(\w+)="/g), ([, label]) => `\`${label}\``);
    return [`\`${name}\``, type, labels.join(', '), prose(help)];
  });
  return table(['Metric', 'Type', 'Labels', 'Meaning'], rows.sort());
}
