import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { serve } from '../../src/app.js';
import { MemorySwitch, Wires } from '../../src/forwarding/devices/index.js';
import { Client, Home, loadConfig } from '../../src/index.js';
import { sha256 } from '../../src/trust/index.js';
import { copyOfStored } from '../support/stored.js';

// test/fixtures/v1/experiments and test/fixtures/v1/transit are what release 0.1.0 stored. Each `answers.json` is what
// it answered just before it stopped. Never write them again. Their keys guard nothing.

const [MINUTE, DAY] = [60_000, 86_400_000];
/** A restart adds to it, so it has a test of its own. */
const HISTORY = 'GET /v1/pop/history';

/** Leaves out what is not stored: the results of probes and pings, and the order in which things were made. */
function stored(answer) {
  const nameOf = ({ name, prefix }) => name ?? prefix;
  return JSON.parse(JSON.stringify(answer), (key, value) => {
    if (key === 'routers') return value.map(({ router }) => router);
    if (key === 'replicas') return value.map(({ latency: _, ...replica }) => replica);
    const unordered = ['proposals', 'announcements', 'contracts'].includes(key) && value.every(nameOf);
    return unordered ? value.sort((a, b) => nameOf(a).localeCompare(nameOf(b))) : value;
  });
}

/** Switches with the tunnel port that a transit router needs. Its wire leads nowhere. */
function plantOf({ dataplane }) {
  const switches = new Map(dataplane.switches.map(({ name }) => [name, new MemorySwitch(Date.now)]));
  for (const device of switches.values()) device.plug('geneve', { up: true, carry: () => undefined });
  return { wires: new Wires(), switches };
}

/** Starts the controllers of a copy, with the clock `later` than when they stopped. */
async function open(fixture, later = MINUTE) {
  const folder = copyOfStored(`v1/${fixture}`);
  const { time, answers } = JSON.parse(readFileSync(join(folder, 'answers.json'), 'utf8'));
  vi.useFakeTimers({ toFake: ['Date'], now: Date.parse(time) + later, shouldAdvanceTime: true });
  onTestFinished(() => vi.useRealTimers());

  const home = new Home(join(folder, 'home'));
  const urls = new Map();
  for (const name of readdirSync(join(folder, 'data'))) {
    const config = { ...loadConfig(join(folder, `${name}.yaml`)), log: 'silent' };
    const service = await serve(config, { memoryDevices: config.transit && plantOf(config) });
    onTestFinished(() => service.stop());
    await service.ready;
    urls.set(name, service.url);
  }
  const client = (at, as) => new Client({ url: urls.get(at), key: home.key(as) });
  return { answers, client };
}

it.each(['experiments', 'transit'])('the records of %s of version 1 give the answers that they gave', async (name) => {
  const { answers, client } = await open(name);
  for (const { at, as, call, input, answer } of answers.filter(({ call }) => call !== HISTORY))
    await expect
      .poll(() => client(at, as).call(call, input).then(stored), { message: `${call} as ${as}` })
      .toMatchObject(stored(answer));
});

describe('a point of presence of version 1', () => {
  const announce = (client, as, prefix) =>
    client('east', as).call('POST /v1/experiment/announcements', { announce: [{ prefix }] });

  it('keeps its budgets and its revocations', async () => {
    const { client } = await open('experiments');
    await expect(announce(client, 'ada', '10.100.1.0/24')).rejects.toThrow('3 updates');
    await expect(announce(client, 'dee', '10.100.2.0/24')).rejects.toThrow('was revoked');
    expect(await announce(client, 'ada', '10.100.0.0/24')).toMatchObject({ ok: true });
  });

  it('tells who had a prefix on the air', async () => {
    const { answers, client } = await open('experiments');
    const { input, answer } = answers.find(({ call }) => call === HISTORY);
    const { spells } = await client('east', 'east').call(HISTORY, input);
    expect(spells.slice(0, answer.spells.length)).toMatchObject(answer.spells);
  });

  it('goes back to the earlier edition of its file', async () => {
    const operator = (await open('experiments')).client('east', 'east');
    const { text } = await operator.call('GET /v1/platform');
    expect(await operator.call('POST /v1/platform/rollbacks', { from: sha256(text) })).toMatchObject({
      changes: ['remove neighbor exchange'],
    });
  });

  it('keeps its proposals years later, when the grants have expired', async () => {
    const { client } = await open('experiments', 3 * 365 * DAY);
    const { proposals } = await client('east', 'admin').call('GET /v1/proposals');
    expect(proposals.map(({ name, state }) => `${name} ${state}`).sort()).toEqual([
      'catchment ended',
      'ended ended',
      'refused rejected',
      'waiting pending',
    ]);
    await expect(announce(client, 'ada', '10.100.0.0/24')).rejects.toThrow('expired');
  });
});

describe('transit of version 1', () => {
  it("puts a tunnel's authenticators back into the switches of both ends and of the seller", async () => {
    const { client } = await open('transit');
    const [out, back] = stored(await client('acme', 'near').call('GET /v1/transit/contracts')).contracts;
    const flows = async (name) => JSON.stringify(await client(name, name).call('GET /v1/flows'));
    for (const [name, { authenticator }] of [
      ['near', out],
      ['acme', out],
      ['acme', back],
      ['far', back],
    ])
      await expect.poll(() => flows(name), { message: name }).toContain(authenticator);
  });

  it('keeps a tunnel and its usage after they have expired', async () => {
    const { client } = await open('transit', 30 * DAY);
    expect((await client('near', 'alice').call('GET /v1/transit/tunnels')).tunnels).toMatchObject([
      { name: 'work', state: 'expired' },
    ]);
    expect(stored(await client('acme', 'near').call('GET /v1/transit/contracts')).contracts).toMatchObject([
      { state: 'expired', usage: { packets: 1, bytes: 44 } },
      { state: 'expired', usage: { packets: 0, bytes: 0 } },
    ]);
  });
});
