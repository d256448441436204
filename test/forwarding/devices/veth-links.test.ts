import { describe, expect, it } from 'vitest';
import { findProgram, runProgram, VethLinks } from '../../../src/forwarding/devices/index.js';
import { connected, output, sharedOvs, udpFrame } from './openflow/rig.js';

describe('runProgram', () => {
  const node = (script, args, options) => runProgram(process.execPath, ['-e', script, ...args], options);

  it('passes arguments, input and environment untouched', async () => {
    const script = 'console.log(process.argv[1], process.env.WORD, fs.readFileSync(0, "utf8"))';
    expect(await node(script, ['$HOME; *'], { input: 'in', env: { WORD: 'env' } })).toBe('$HOME; * env in\n');
  });

  it('quotes the complaint of a program that fails without reading its input', async () => {
    const run = node('console.error("no\\ngood"); process.exit(3)', [], { input: 'x'.repeat(1_000_000) });
    await expect(run).rejects.toThrow('failed with status 3: no; good');
  });

  it('ends a program that takes too long', async () => {
    const run = node('setInterval(() => {}, 1000)', [], { timeoutSeconds: 0.1 });
    await expect(run).rejects.toMatchObject({ code: 'program-timeout' });
  });

  it('names a program that is missing', async () => {
    expect(findProgram('trustplex-absent')).toBeUndefined();
    await expect(runProgram('trustplex-absent', [])).rejects.toThrow('`trustplex-absent` is not installed');
  });
});

describe('VethLinks', () => {
  const rig = sharedOvs();
  const linksOf = (bridges) => new VethLinks({ ovsdb: rig.ovs.ovsdb, namespace: rig.ovs.namespace, bridges });
  const veths = async () =>
    JSON.parse(await rig.ip('-json', 'link', 'show', 'type', 'veth')).flatMap((v) => v.ifname ?? []);
  const portsOf = async (bridge) => (await rig.ovs.vsctl(['list-ports', bridge])).split('\n').filter(Boolean);

  it('joins two bridges by a quiet link, which either side may take down', async () => {
    const [left, right] = [await rig.bridge(), await rig.bridge()];
    const [ours, theirs] = [linksOf({ a: left }), linksOf({ other: left, b: right })];
    const near = await ours.attach({});
    expect(near).toEqual({
      switch: 'a',
      port: expect.stringMatching(/^tpx\w{12}$/),
      farEnd: expect.stringMatching(/^tpx\w{12}$/),
    });
    const far = await theirs.attach({ switch: 'b', adopt: near.farEnd });
    expect(far).toEqual({ switch: 'b', port: near.farEnd });
    for (const end of [near.port, far.port]) {
      const features = await runProgram('ethtool', ['-k', end], { namespace: rig.ovs.namespace });
      expect(features).toContain('tx-checksumming: off');
      expect(await rig.ip('-6', 'address', 'show', 'dev', end)).toBe('');
    }

    const [sender, receiver] = [await connected(rig.ovs.target(left)), await connected(rig.ovs.target(right))];
    const flows = [{ table: 0, priority: 1, match: {}, actions: [output('controller')] }];
    await receiver.device.reconcile({ flows, meters: [] });
    await rig.ovs.flushCaches();
    sender.device.send(udpFrame(), [output(sender.ports[0].number)]);
    expect((await receiver.next('packet')).packet).toMatchObject({
      inPort: receiver.ports[0].number,
      frame: udpFrame(),
    });

    await theirs.detach(far);
    await ours.detach(near);
    await ours.detach(near);
    expect([await veths(), await portsOf(left), await portsOf(right)]).toEqual([[], [], []]);
  });

  it('refuses static ports, VLANs and unknown switches', async () => {
    const links = linksOf({ a: 'unused' });
    await expect(links.attach({ port: 'p1' })).rejects.toMatchObject({ kind: 'invalid' });
    await expect(links.attach({ vlan: 0 })).rejects.toMatchObject({ kind: 'invalid' });
    await expect(links.attach({ switch: 'constructor' })).rejects.toMatchObject({ kind: 'invalid' });
    await expect(links.attach({})).rejects.toMatchObject({ help: expect.stringContaining('switches.NAME.bridge') });
  });

  it('adopts only a free far end', async () => {
    const [left, right] = [await rig.bridge(), await rig.bridge()];
    const links = linksOf({ a: left, b: right });
    const adopt = (name) =>
      links.attach({ switch: 'b', adopt: name }).then(
        () => 'adopted',
        ({ kind }) => kind,
      );
    const end = await links.attach({});
    const linuxBridge = 'tpxf00000000000';
    await rig.ip('link', 'add', linuxBridge, 'type', 'bridge');
    for (const name of ['lo', end.port, `${end.farEnd}\n`, '--help']) expect(await adopt(name)).toBe('invalid');
    for (const name of [linuxBridge, 'tpxf00000000001']) expect(await adopt(name)).toBe('not-found');
    await rig.ip('link', 'set', end.farEnd, 'master', linuxBridge);
    expect(await adopt(end.farEnd)).toBe('conflict');
    await rig.ip('link', 'set', end.farEnd, 'nomaster');
    expect(await Promise.all([adopt(end.farEnd), adopt(end.farEnd)])).toEqual(['adopted', 'conflict']);
    expect(await adopt(end.farEnd)).toBe('conflict');
    await rig.ip('link', 'set', end.farEnd, 'promisc', 'off');
    expect(await adopt(end.farEnd)).toBe('conflict');
    expect(await portsOf(right)).toEqual([end.farEnd]);
    await expect(links.detach({ switch: 'a', port: 'lo' })).rejects.toMatchObject({ kind: 'invalid' });
    await links.detach(end);
  });

  it('leaves nothing behind when it fails, and leaves alone a pair that it did not make', async () => {
    const links = linksOf({ a: await rig.bridge(), broken: 'absent' });
    const end = await links.attach({});
    await expect(links.attach({ switch: 'broken' })).rejects.toThrow('no bridge named absent');
    await expect(links.attach({ switch: 'broken', adopt: end.farEnd })).rejects.toThrow('no bridge named absent');
    expect((await veths()).sort()).toEqual([end.farEnd, end.port]);
    await links.detach(end);
  });
});
