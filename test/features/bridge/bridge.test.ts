import { readFileSync, writeFileSync } from 'node:fs';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { parse, stringify } from 'yaml';
import { parseAddress, parsePrefix, Region } from '../../../src/base/net/index.js';
import { Speaker } from '../../../src/features/bgp/speaker/index.js';
import { BRIDGE_TABLE } from '../../../src/features/bridge/core/pipeline.js';
import { runProgram } from '../../../src/forwarding/devices/index.js';
import {
  answerAs,
  ETH_TYPE,
  ipOf,
  readFrame,
  readNeighbourMessage,
  writeFrame,
  writeIp,
} from '../../../src/forwarding/packet/index.js';
import { macOf } from '../../../src/routing/index.js';
import { runIp } from '../../../src/tools/lab/ovs/host.js';
import { BURST, FLOOD, overhear } from '../../support/flood.js';
import { labOf, TWO_SITES } from '../../support/lab.js';
import { lanNamespace } from '../../support/namespace.js';
import { needs } from '../../support/needs.js';
import { freePort } from '../../support/scratch.js';
import { setClock } from '../../support/set-clock.js';

const [ALICE, BOB] = ['10.1.0.0/16', '10.2.0.0/16'].map(parsePrefix);
const [BORDER, BORDER_MAC] = [parseAddress('198.18.0.2'), 0x0a00000000aa];

/** Gives Alice's provider a bridge, and a BGP neighbour there that also offers a piece of Bob's block. */
async function addBridge(lab) {
  const site = lab.sites.get('East');
  const port = await freePort();
  const neighbors = [{ name: 'border', address: '127.0.0.1', asn: 65001, passive: true, import: 'all' }];
  const bgp = { asn: 64496, routerId: '198.18.0.1', listen: `127.0.0.1:${port}`, neighbors };
  const bridge = { port: 'border', addresses: ['198.18.0.1'], neighbors: ['border'] };
  writeFileSync(site.file, stringify({ ...parse(readFileSync(site.file, 'utf8')), bgp, bridge }));
  await site.restart();
  const originate = ['192.0.0.0/4', '10.0.0.0/8', '10.2.9.0/24'].map((text) => ({
    prefix: parsePrefix(text),
    attributes: { origin: 'igp', asPath: [], communities: [] },
  }));
  const east = {
    name: 'east',
    address: parseAddress('127.0.0.1'),
    port,
    asn: 64496,
    import: 'all',
    export: 'all',
    nextHop: [BORDER],
  };
  const border = await Speaker.start(
    { asn: 65001, routerId: BORDER, listen: [], neighbors: [east], originate },
    { inform() {}, warn() {} },
  );
  onTestFinished(() => border.stop(true));
  const alice = lab.parties.get('Alice');
  await expect.poll(async () => (await alice.client(site.contact).call('GET /v1/bridge')).total).toBe(2);
  return { border, alice };
}

async function bridged() {
  const lab = await labOf(TWO_SITES);
  const site = lab.sites.get('East');
  const left = [];
  const transmit = [...site.networkDevices.memoryDevices.switches.values()][0].plug('border', {
    up: true,
    carry(bytes) {
      const { asks, sender } = readNeighbourMessage(readFrame(bytes)) ?? {};
      if (asks?.equals(BORDER)) transmit(writeFrame(answerAs({ address: asks, mac: BORDER_MAC }, sender)));
      else if (readFrame(bytes).dst === BORDER_MAC) left.push(ipOf(readFrame(bytes)).dst.address);
    },
  });
  const { border, alice } = await addBridge(lab);
  return {
    lab,
    alice,
    transmit,
    exported: () =>
      Array.from(
        border.core.tables.walk({ from: 'east' }),
        ({ prefix, routes }) => `${prefix} via ${routes[0].attributes.nextHop.address}`,
      ),
    async leaves(dst, src = '10.1.0.2') {
      left.length = 0;
      await lab.runStep({
        name: '',
        actions: [],
        probes: [{ from: 'Alice', src: parseAddress(src), dst: parseAddress(dst) }],
      });
      return left.includes(dst);
    },
    async enters(src, dst = '10.1.0.2') {
      const trail = lab.sightings.begin();
      const payload = writeIp({
        src: parseAddress(src),
        dst: parseAddress(dst),
        protocol: 17,
        ttl: 9,
        payload: Buffer.alloc(8 + trail.length),
      });
      transmit(writeFrame({ dst: macOf(site.contact.id), src: BORDER_MAC, ethType: ETH_TYPE[4], payload }));
      await lab.settle();
      return trail.to !== undefined;
    },
  };
}

describe('the bridge', () => {
  it('meters the packets whose TTL ends, each way by itself, and opens nothing when its policy table is full', async () => {
    const { lab, alice, exported, leaves, enters, transmit } = await bridged();
    await alice.issue({ label: 'accept-internet', logic: 'acceptInternet.\n', links: [] });
    await expect.poll(exported).toHaveLength(1);
    expect([await leaves('203.0.113.9'), await enters('203.0.113.9')]).toEqual([true, true]);
    const site = lab.sites.get('East');
    const [device] = site.networkDevices.memoryDevices.switches.values();
    const frame = (src, dst) => {
      const payload = writeIp({
        src: parseAddress(src),
        dst: parseAddress(dst),
        protocol: 17,
        ttl: 1,
        payload: Buffer.alloc(8),
      });
      return writeFrame({ dst: macOf(site.contact.id), src: BORDER_MAC, ethType: ETH_TYPE[4], payload });
    };
    const heard = overhear(device);
    const inPort = device.plan.flows.find(
      ({ table, goto, match }) => table === 0 && goto === 1 && match.inPort !== device.ports.at(-1).number,
    ).match.inPort;
    for (let at = 0; at < FLOOD; at++) transmit(frame('203.0.113.9', '10.1.0.2'));
    expect(heard()).toBe(BURST);
    for (let at = 0; at < FLOOD; at++)
      device.send(frame('10.1.0.2', '203.0.113.9'), [{ type: 'output', port: 'pipeline' }], inPort);
    expect(heard()).toBe(BURST);

    device.flowLimits.set(BRIDGE_TABLE.policy, 1);
    const everywhere = new Region(ALICE, parsePrefix('0.0.0.0/0'));
    await expect(alice.setPolicy('outbound', everywhere, { avoid: [] })).resolves.toBeDefined();
    expect([await leaves('203.0.113.9'), await enters('203.0.113.9')]).toEqual([false, true]);
  });

  it("goes on asking for its gateway's MAC after a clock that was ahead is put right", async () => {
    const { lab, leaves, alice } = await bridged();
    await alice.issue({ label: 'accept-internet', logic: 'acceptInternet.\n', links: [] });
    await expect.poll(() => leaves('203.0.113.9')).toBe(true);
    const { router, features } = lab.sites.get('East').service.controller;
    const bridging = features.services.get('bridge');
    const now = Date.now();
    for (const time of [now + 20 * 86_400_000, now]) setClock(router, time);
    const solicit = vi.spyOn(bridging.bridge.port, 'solicit');
    setClock(router, now + 60_000);
    expect(solicit).toHaveBeenCalledOnce();
  });

  it('does not export a prefix again after a restart, if it was revoked meanwhile', async () => {
    const { lab, alice, exported } = await bridged();
    await alice.issue({ label: 'accept-internet', logic: 'acceptInternet.\n', links: [] });
    await expect.poll(exported).toHaveLength(1);
    const [east, west] = [lab.sites.get('East'), lab.sites.get('West')];
    await east.service.stop();
    const authority = lab.parties.get(lab.scenario.members.get('Alice').authority);
    authority.remember({ audience: [] });
    await authority.revoke(`prefix/${alice.id}/${ALICE}`, { at: [west.contact] });
    await east.restart();
    await lab.settle();
    const { decisions } = await east.operator.call('GET /v1/decisions', { limit: 1000 });
    expect(decisions.filter(({ subject }) => subject === `${ALICE} is exported to the Internet`)).toHaveLength(1);
  });

  it('carries only for a customer that accepts the Internet, never for what is inside, and under a policy only by its leave', async () => {
    const { lab, alice, exported, leaves, enters } = await bridged();
    // She accepts anyone, which is not enough.
    expect([await leaves('203.0.113.9'), await enters('203.0.113.9'), exported()]).toEqual([false, false, []]);
    await alice.issue({ label: 'accept-internet', logic: 'acceptInternet.\n', links: [] });
    await expect.poll(exported).toEqual(['10.1.0.0/16 via 198.18.0.1']);
    expect([await leaves('203.0.113.9'), await enters('203.0.113.9')]).toEqual([true, true]);
    expect([await leaves('8.8.8.8'), await leaves('203.0.113.9', '10.2.0.2')]).toEqual([false, false]);
    expect([await leaves('10.2.9.9'), await enters('10.2.0.2'), await enters('203.0.113.9', '10.2.0.2')]).toEqual([
      false,
      false,
      false,
    ]);
    await lab.parties.get('Bob').withdraw(BOB);
    expect([await leaves('10.2.9.9'), await enters('10.2.0.2')]).toEqual([false, false]);

    const open = {
      rules: {
        source: { name: 'open.trust', text: `carrier(internet). carrier("${lab.sites.get('East').contact.id}").` },
      },
    };
    const everywhere = new Region(ALICE, parsePrefix('0.0.0.0/0'));
    await alice.setPolicy('outbound', everywhere, { avoid: [] });
    expect(await leaves('203.0.113.9')).toBe(false);
    await alice.setPolicy('outbound', new Region(ALICE, parsePrefix('203.0.113.0/24')), open);
    expect([await leaves('203.0.113.9'), await leaves('198.51.100.9')]).toEqual([true, false]);

    await alice.setPolicy('inbound', Region.toward(ALICE), { avoid: [] });
    await expect.poll(exported).toEqual([]);
    await alice.setPolicy('inbound', new Region(parsePrefix('203.0.113.0/24'), ALICE), open);
    await expect.poll(exported).toHaveLength(1);
    expect([await enters('203.0.113.9'), await enters('198.51.100.9')]).toEqual([true, false]);
    await alice.revoke('accept-internet');
    await expect.poll(exported).toEqual([]);
    expect([await leaves('203.0.113.9'), await enters('203.0.113.9')]).toEqual([false, false]);
  });
});

describe('the bridge on Open vSwitch', () => {
  needs('root', 'ovs-vswitchd', 'ethtool', 'tcpdump', 'ping');

  it('carries real packets both ways once the customer accepts the Internet', async () => {
    const lab = await labOf(TWO_SITES, { dataplane: 'ovs' });
    const { ovs } = lab.testbed;
    const outside = lanNamespace();
    await runIp(ovs.namespace, [
      `link add border type veth peer name inward netns ${outside.name}`,
      'link set border up',
    ]);
    for (const command of [
      'link set inward up',
      'address add 198.18.0.2/24 dev inward',
      'address add 203.0.113.9 dev lo',
      'route add 10.0.0.0/8 via 198.18.0.1',
    ])
      outside.ip(command);
    await ovs.vsctl(['add-port', 'East', 'border']);
    const { alice } = await addBridge(lab);
    const ping = () =>
      runProgram('ping', ['-c1', '-W1', '-I', '10.1.0.2', '203.0.113.9'], { namespace: `${ovs.namespace}-Alice` }).then(
        () => true,
        () => false,
      );
    expect(await ping()).toBe(false);
    await alice.issue({ label: 'accept-internet', logic: 'acceptInternet.\n', links: [] });
    await expect.poll(ping).toBe(true);
  });
});
