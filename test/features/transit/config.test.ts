import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { loadConfig } from '../../../src/app.js';
import { loadScenario } from '../../../src/tools/lab/index.js';
import { PROJECT } from '../../support/command.js';
import { scratch } from '../../support/scratch.js';

const read = (name) => readFileSync(join(PROJECT, name), 'utf8');
const HEAD = 'name: home\ndataDir: ./data\nhome: ./home\ndataplane: { switches: { city1: {} } }\n';
const MANUAL = HEAD + /```yaml\n(.*?)```/s.exec(read('docs/guides/transit.md'))[1];

function saved(text) {
  const file = join(scratch(), 'file.yaml');
  writeFileSync(file, text);
  return file;
}

const load = (text) => loadConfig(saved(text), () => undefined);

it("reads the manual's configuration", () => {
  expect(load(MANUAL).transit).toMatchObject({
    mtu: 1430,
    pops: [{ capacity: 10_000_000 }],
    offers: [{ kilobits: 1_000_000, latency: 2000, loss: 1000 }],
  });
});

it.each([
  ['city1:  ', 'city2:  ', 'there is no switch `city2`'],
  ['egress: city', 'egress: town', 'there is no PoP `town`'],
  ['1Gbit', '1GB', '`1GB` is not a rate'],
  ['address: 192.0.2.2', 'address: "2001:db8::2"', 'envelopes travel in IPv4'],
  ['port: eth2', 'port: eth1', 'the port `eth1` of `city1` is named twice'],
  ['gateway: 10.1.0.2', 'gateway: "2001:db8::1"', "no address of its gateway's family"],
  ['address: 10.2.0.1', 'address: 10.3.0.1', '10.3.0.1 is not in 10.2.0.0/16'],
  ['  offers:', '  timing: { probeEvery: 1s }\n  offers:', 'leaves a hop no time to move'],
])('a configuration with %s as %s is refused', (from, to, message) => {
  expect(() => load(MANUAL.replace(from, to))).toThrow(message);
});

it.each([
  ['losing: Acme/city }', 'losing: Acme/town }', 'there is no router, PoP or network `Acme/town`'],
  ['harbor: { at: West }', 'harbor: { at: Wets }', 'there is no plain router `Wets`'],
  ['- lose: Flaky', '- stitch: [Home, Acme]', 'a transit lab has no `stitch`'],
  ['src: 10.1.0.2', 'src: 10.1.0.3', 'no host of `Alice` has this address'],
])('a scenario with %s as %s is refused', (from, to, message) => {
  expect(() => loadScenario(saved(read('controllers/labs/transit.yaml').replace(from, to)))).toThrow(message);
});
