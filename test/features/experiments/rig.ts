import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { parse, stringify } from 'yaml';
import { Client } from '../../../src/client/index.js';
import { Lab, loadScenario } from '../../../src/tools/lab/index.js';
import { scratch } from '../../support/scratch.js';

export const [MINE, THEIRS] = ['10.100.1.0/24', '10.100.2.0/24'];
export const ROUTES = ['203.0.113.0/24', '2001:db8:f::/48'];

/** Routed has a router at East, and Posted has none. */
export const PLATFORM = {
  asn: 64496,
  pool: { prefixes: ['10.100.0.0/22', '2001:db8:100::/40'], asns: [64500, 64501] },
  pops: {
    East: { neighbors: { One: { asn: 65001, routes: ROUTES }, Two: { asn: 65002, routes: ROUTES } } },
    West: { neighbors: { Far: { asn: 65003, routes: ROUTES } } },
  },
  experiments: { Routed: { at: ['East'], router: true }, Posted: { at: ['East'] } },
  steps: [
    {
      do: [
        { approve: { experiment: 'Routed', prefixes: [MINE, '2001:db8:101::/48'], asns: [64500] } },
        { approve: { experiment: 'Posted', prefixes: [THEIRS], capabilities: { poisoning: 1, communities: 1 } } },
      ],
    },
  ],
};

/** Runs a scenario, and leaves its lab up until the test ends. */
export async function platformOf(changes = {}, dataplane = 'memory') {
  const file = join(scratch(), 'scenario.json');
  writeFileSync(file, JSON.stringify({ ...PLATFORM, ...changes }));
  const running = await Lab.start(loadScenario(file), { dataplane });
  onTestFinished(() => running.close());
  // The tests see the lab and its PoPs' part as one, and write their steps as a file does.
  const part = running.parts.get('pops');
  const lab = Object.create(running, {
    administrator: { value: part.administrator },
    platformText: { get: () => part.platformText },
    runStep: { value: (step) => part.runStep(step) },
  });
  const missed = ({ refusals, routes, probes }) => [...refusals, ...routes, ...probes].filter(({ ok }) => !ok);
  expect((await running.run()).steps.flatMap(missed)).toEqual([]);
  const as = (name, pop = 'East') => new Client({ ...lab.sites.get(pop).contact, key: lab.home.key(name) });
  const step = async (given) => expect(missed(await lab.runStep(given))).toEqual([]);
  return {
    lab,
    as,
    step,
    hears: (prefix, heard) => step({ routes: Object.entries(heard).map(([at, expect]) => ({ at, prefix, expect })) }),
    post: (announce, more = {}, pop = 'East') =>
      as('Posted', pop).call('POST /v1/experiment/announcements', {
        announce: [{ prefix: THEIRS, ...announce }],
        ...more,
      }),
    /** Edits a PoP's own configuration. */
    configure(pop, more) {
      const { file: path } = lab.sites.get(pop);
      writeFileSync(path, stringify({ ...parse(readFileSync(path, 'utf8')), ...more }));
    },
    /** The platform's file, after an edit. */
    edition(edit) {
      const platform = parse(lab.platformText);
      edit(platform);
      return stringify(platform);
    },
  };
}
