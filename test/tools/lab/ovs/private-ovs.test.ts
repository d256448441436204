import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { runProgram, VethLinks } from '../../../../src/forwarding/devices/index.js';
import { PrivateOvs } from '../../../../src/tools/lab/ovs/private-ovs.js';
import { OVS_NEEDS, udpFrame, uniqueName } from '../../../forwarding/devices/openflow/rig.js';
import { needs } from '../../../support/needs.js';
import { scratch } from '../../../support/scratch.js';

describe('PrivateOvs', () => {
  needs(...OVS_NEEDS);
  const namespaces = () => runProgram('ip', ['netns', 'list']);
  const pidOf = (ovs, program) => Number(readFileSync(join(ovs.folder, `${program}.pid`), 'utf8'));

  async function start() {
    const ovs = await PrivateOvs.start({ namespace: uniqueName(), folder: join(scratch(), 'ovs') });
    onTestFinished(() => ovs.stop());
    return ovs;
  }

  it('makes empty bridges, which keep their ports and lose their flows in a restart', async () => {
    const ovs = await start();
    await ovs.addBridges(['one', 'two']);
    const links = new VethLinks({ ovsdb: ovs.ovsdb, namespace: ovs.namespace, bridges: { one: 'one' } });
    const { port } = await links.attach({});
    expect(await ovs.ofctl(['--no-stats', 'dump-flows', 'two'])).toBe('');
    await ovs.ofctl(['add-flow', 'one', 'actions=drop']);
    const before = pidOf(ovs, 'ovs-vswitchd');
    await ovs.restartSwitch();
    expect(pidOf(ovs, 'ovs-vswitchd')).not.toBe(before);
    expect(await ovs.ofctl(['--no-stats', 'dump-flows', ovs.target('one')])).toBe('');
    expect(await ovs.ofctl(['show', 'one'])).toContain(`1(${port})`);
    await expect(ovs.addBridges(['--'])).rejects.toThrow('`--` cannot name a bridge');
  });

  it('flushes cached flows without losing what they counted', async () => {
    const ovs = await start();
    await ovs.addBridges(['one', 'two']);
    const links = new VethLinks({ ovsdb: ovs.ovsdb, namespace: ovs.namespace, bridges: { one: 'one', two: 'two' } });
    await links.attach({ switch: 'two', adopt: (await links.attach({})).farEnd });
    await ovs.ofctl(['add-flow', 'two', 'udp,actions=drop']);
    for (let sent = 0; sent < 3; sent++) {
      await ovs.ofctl(['packet-out', 'one', `in_port=controller packet=${udpFrame().toString('hex')} actions=1`]);
    }
    await expect.poll(() => ovs.appctl(['dpctl/dump-flows'])).toContain('packets:2');
    await ovs.flushCaches();
    expect(await ovs.appctl(['dpctl/dump-flows'])).toBe('');
    expect(await ovs.ofctl(['dump-flows', 'two'])).toContain('n_packets=3');
  });

  it('leaves no process and no namespace when it stops', async () => {
    const ovs = await start();
    const pids = [pidOf(ovs, 'ovsdb-server'), pidOf(ovs, 'ovs-vswitchd')];
    await ovs.stop();
    expect(pids.filter((pid) => existsSync(`/proc/${pid}`))).toEqual([]);
    expect(await namespaces()).not.toContain(ovs.namespace);
    await expect(ovs.restartSwitch()).rejects.toThrow('has been stopped');
  });

  it('cleans up after a failed start', async () => {
    const [namespace, folder] = [uniqueName(), scratch()];
    writeFileSync(join(folder, 'conf.db'), 'not ours');
    await expect(PrivateOvs.start({ namespace, folder })).rejects.toThrow('ovsdb-tool');
    expect(await namespaces()).not.toContain(namespace);
    expect(readFileSync(join(folder, 'conf.db'), 'utf8')).toBe('not ours');
  });

  it('leaves alone a namespace that exists', async () => {
    const { namespace } = await start();
    await expect(PrivateOvs.start({ namespace, folder: scratch() })).rejects.toThrow('File exists');
    expect(await namespaces()).toContain(namespace);
  });

  it('refuses a folder too deep for its sockets', async () => {
    const folder = join(scratch(), 'x'.repeat(80));
    await expect(PrivateOvs.start({ namespace: uniqueName(), folder })).rejects.toThrow('too long a path');
  });

  it('says that it needs root', async () => {
    const getuid = vi.spyOn(process, 'getuid').mockReturnValue(1000);
    onTestFinished(() => getuid.mockRestore());
    await expect(start()).rejects.toMatchObject({ kind: 'unavailable', help: 'run it with sudo' });
  });
});
