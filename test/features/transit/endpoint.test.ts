import { describe, expect, it } from 'vitest';
import { parseRegion } from '../../../src/base/net/index.js';
import { formatTime } from '../../../src/base/time/index.js';
import { TUNNEL_ID, writeMessage } from '../../../src/features/transit/core/index.js';
import { ETH_TYPE, ipOf, readFrame, readTooBig, writeFrame, writeUdp } from '../../../src/forwarding/packet/index.js';
import { ALICE, BOB, federation, ONE_WAY, offer, REGION } from './rig.js';

const TWO = { Acme: ONE_WAY, Cove: { offers: { way: offer('main', 'main', 40) } } };
const live = async (rig, network) =>
  (await rig.operator(network).call('GET /v1/transit/contracts')).contracts.filter(({ state }) => state === 'active')
    .length;

describe('a tunnel', () => {
  it('is undone when its last step fails, and is refused to one who does not hold the source', async () => {
    const rig = await federation(TWO);
    await expect(rig.open({}, 'Carol')).rejects.toMatchObject({ code: 'not-a-buyer' });
    rig.edit('Far', ({ trust }) => Object.assign(trust.admit, { partners: [] }));
    await rig.operator('Far').call('POST /v1/reload');
    await expect(rig.open({ far: rig.lab.sites.get('Far').contact })).rejects.toMatchObject({
      code: 'not-holder',
      help: 'the steps before it are undone',
    });
    expect((await rig.operator('Acme').call('GET /v1/transit/contracts')).contracts.map(({ state }) => state)).toEqual([
      'relinquished',
      'relinquished',
    ]);
    expect(await live(rig, 'Cove')).toBe(0);
    expect(await rig.at('Home').call('GET /v1/transit/tunnels')).toEqual({ total: 0, tunnels: [] });
    expect(await rig.path()).toBe('Home Far');
  });

  it('is the same when it is asked for again, but not under other wishes', async () => {
    const rig = await federation(TWO);
    const { until } = await rig.open({ backup: false });
    expect(await rig.open({ backup: false, prefer: 'price' })).toMatchObject({ until });
    for (const other of [{ backup: true }, { maxPrice: 1 }, { prefer: 'latency' }])
      await expect(rig.open({ backup: false, ...other })).rejects.toMatchObject({ code: 'name-taken' });
  });

  it('that is steered by hand leaves the traffic as it was when no probe comes back', async () => {
    const rig = await federation({ Acme: ONE_WAY });
    const { addresses, mtu } = await rig.hire('Acme', 'first');
    const ways = [{ hop: { addresses, authenticator: '0'.repeat(32) }, crosses: [], mtu }];
    const terms = { name: 'hand', ...REGION, ways, verify: true, support: rig.support('Alice') };
    await expect(rig.at('Home').call('POST /v1/transit/steerings', terms)).rejects.toMatchObject({
      code: 'path-silent',
    });
    expect(await rig.path()).toBe('Home Far');
  });

  it('is undone after a crash in the middle', async () => {
    const rig = await federation(TWO);
    // No probe comes back from the backup, so the opening waits.
    await rig.act('lose', 'Cove');
    const opening = rig.open().catch(() => undefined);
    await expect.poll(() => live(rig, 'Cove')).toBe(1);
    await rig.lab.sites.get('Home').restart();
    await opening;
    await expect
      .poll(async () => [await live(rig, 'Acme'), await live(rig, 'Cove'), await rig.path()])
      .toEqual([0, 0, 'Home Far']);
  });

  it('loses no packet to a rotation, is renewed, and outlasts a restart of every controller', async () => {
    const rig = await federation({ Acme: ONE_WAY }, { far: { offers: { door: offer('far', 'far', 1) } } });
    const { wallet } = rig.lab.parties.get('Alice');
    const { encoded: rules } = wallet.sign(
      wallet.statements.pathQuery({ source: { name: 'two', text: 'suitable([_, _, _, _], _, _, _).' } }),
    );
    const until = Date.parse((await rig.open({ backup: false, rules })).until) + 5000;
    const keys = async () => (await rig.at('Acme', 'Home').call('GET /v1/transit/contracts')).contracts[0];
    const old = await keys();
    let sent = 0;
    const sender = setInterval(() => rig.labNetwork.send('Alice', ALICE, BOB, 7, Buffer.of(++sent % 256)), 2);
    await rig
      .at('Home')
      .call('POST /v1/transit/tunnels/:id/rotations', { id: 'work', generation: 1 })
      .finally(() => clearInterval(sender));
    await expect.poll(() => rig.received.length).toBe(sent);
    expect(sent).toBeGreaterThan(0);
    await expect.poll(() => rig.carries(old)).toBe(false);
    await rig.at('Home').call('POST /v1/transit/tunnels/:id/renewals', { id: 'work', until });
    for (const site of rig.lab.sites.values()) await site.restart();
    expect(await keys()).toMatchObject({ until: formatTime(until), generation: 1 });
    expect(await rig.path()).toBe('Home Acme Far');
  });

  it('leaves a path that the policy comes to refuse, and never takes the ordinary way instead', async () => {
    const rig = await federation(TWO);
    const { lab, id } = rig;
    const carriers = { anyOf: [`${id('root')}:secure`], allowLegacy: true };
    await lab.parties
      .get('Alice')
      .setPolicy('outbound', parseRegion(REGION.src, '*'), carriers, { at: lab.transit.providersOf('Alice') });
    await rig.open();
    await expect.poll(rig.path).toBe('Home Acme Far');
    await lab.parties.revoke('Acme', 'secure');
    expect(await rig.path()).toBe('Home Cove Far');
    await lab.parties.revoke('Cove', 'secure');
    expect(await rig.path()).toBe('drop');
    const { steering } = await rig.at('Home').call('GET /v1/transit/tunnels/:id', { id: 'work' });
    expect(steering.ways[0].refused).toContain('has no tag `secure`');
    const why = () => rig.at('Home').call('GET /v1/why', { src: ALICE.address, dst: BOB.address });
    expect(await why()).toMatchObject({ outcome: 'drop', reason: steering.ways[0].refused });
    await lab.parties.give('Acme', 'secure');
    await expect.poll(rig.path).toBe('Home Acme Far');
    expect(await why()).toMatchObject({ outcome: 'forward', hired: [id('Home'), 'legacy', id('Acme'), 'legacy'] });
  });

  it('is mended by the hop before the fault, wherever that is, and returns from its backup', async () => {
    const pops = { in: { routers: ['in1', 'in2'] }, spare: {}, out: { routers: ['out1', 'out2'] } };
    const rig = await federation({ ...TWO, Bolt: { pops, offers: { way: offer(['in', 'spare'], 'out', 1) } } });
    const [first, second, backup] = [
      await rig.hire('Acme', 'first'),
      await rig.hire('Bolt', 'second'),
      await rig.hire('Cove', 'backup'),
    ];
    await rig.chain('Acme', 'first', second);
    const ways = [first, backup].map(({ addresses, authenticator }) => ({
      hop: { addresses, authenticator },
      crosses: [],
      mtu: 1430,
    }));
    await rig.at('Home').call('POST /v1/transit/steerings', {
      name: 'mine',
      ...REGION,
      ways,
      verify: true,
      support: rig.support('Alice'),
    });
    const moves = async (network) =>
      (await rig.at(network).call('GET /v1/transit/contracts')).contracts[0].alarms.moves;
    for (const [place, mover] of [
      ['Bolt/in/in1', 'Acme'],
      ['Bolt/in', 'Acme'],
      ['Bolt/out/out1', 'Bolt'],
    ]) {
      const before = await moves(mover);
      await rig.act('lose', place);
      await expect.poll(rig.path).toBe('Home Acme Bolt Far');
      expect(await moves(mover), place).toBeGreaterThan(before);
    }
    await rig.act('lose', 'Bolt');
    await expect.poll(rig.path).toBe('Home Cove Far');
    await rig.act('regain', 'Bolt');
    await expect.poll(rig.path).toBe('Home Acme Bolt Far');
  });

  it("carries a stitched customer's traffic, up to the MTU exactly", async () => {
    const rig = await federation({ Acme: ONE_WAY });
    const { secret } = await rig.operator('Home').call('POST /v1/invitations', { principal: rig.id('Alice') });
    const { link } = await rig.lab.parties
      .get('Alice')
      .stitch(rig.lab.sites.get('Home').contact, { secret, gateways: [] });
    const told = [];
    const send = rig.labNetwork.wires.plugIntoHost(link.farEnd, (frame) =>
      told.push(readTooBig(ipOf(readFrame(frame)))),
    );
    const sendOf = (length) => {
      const payload = writeUdp(ALICE, BOB, 7, Buffer.alloc(length - 28));
      send(
        writeFrame({ dst: Number.parseInt(link.mac.replaceAll(':', ''), 16), src: 2, ethType: ETH_TYPE[4], payload }),
      );
    };
    await rig.open({ backup: false });
    sendOf(1431);
    sendOf(1430);
    await expect.poll(() => [told, rig.received.map(({ data }) => data.length)]).toEqual([[1430], [1402]]);
    expect((await rig.operator('Acme').call('GET /v1/transit/contracts')).contracts[0].usage).toEqual({
      packets: 1,
      bytes: 1430,
    });
  });
});

describe('a mailbox', () => {
  it('holds a packet until the server asks for it, and hands over nothing else', async () => {
    const rig = await federation(
      { Acme: { offers: { ...ONE_WAY.offers, wide: offer('main', 'main', 1, '1ms', '1Gbit') } } },
      { timing: { mailboxHold: '1m' } },
    );
    await expect(rig.hire('Acme', 'box', { kind: 'mailbox', offer: 'wide', kilobits: 10_001 })).rejects.toThrow(
      'mailboxKilobits',
    );
    const mailbox = await rig.hire('Acme', 'box', { kind: 'mailbox' });
    const steer = (network, who, role, authenticator) =>
      rig.at(network, who).call('POST /v1/transit/steerings', {
        name: 'mail',
        ...REGION,
        ways: [{ hop: { addresses: mailbox.addresses, authenticator }, crosses: [], mtu: 1400 }],
        mail: { role, secret: 'ab'.repeat(16) },
        support: rig.support(who),
      });
    await steer('Home', 'Alice', 'send', mailbox.authenticator);
    rig.wrap(
      mailbox,
      writeMessage({ kind: 'deposit', id: 1, body: writeUdp(ALICE, BOB, 7, Buffer.from('junk')) }),
      TUNNEL_ID.control,
    );
    rig.wrap(mailbox, rig.frameOf(7, Buffer.from('data')));
    rig.labNetwork.send('Alice', ALICE, BOB, 7, Buffer.from('letter'));
    await expect
      .poll(async () => (await rig.at('Acme').call('GET /v1/transit/contracts/:id', { id: 'box' })).usage.packets)
      .toBe(2);
    expect(rig.received).toEqual([]);
    await steer('Far', 'Bob', 'collect', mailbox.collector);
    await expect.poll(() => rig.received.map(({ data }) => String(data))).toEqual(['letter']);
  });
});
