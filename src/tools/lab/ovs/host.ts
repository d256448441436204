import type { Socket } from 'node:dgram';
import { setTimeout as pause } from 'node:timers/promises';
import type { Prefix } from '../../../base/net/index.js';
import { runProgram } from '../../../forwarding/devices/index.js';
import { distinct, type Host, type HostPlan, PROBE_PORT, type Witness } from '../testbed.js';
import { openSockets } from './sockets.js';

/** A host that forges a source has that address itself, and must still take packets from its true holder. */
const SETTINGS = {
  'ipv4/conf/all/accept_local': '1',
  'ipv4/conf/all/rp_filter': '0',
  'ipv4/conf/eth0/rp_filter': '0',
  'ipv4/conf/all/arp_ignore': '0',
};
const LONGEST_TTL = 255;

export function runIp(namespace: string, commands: readonly string[], ...flags: string[]): Promise<string> {
  return runProgram('ip', [...flags, '-netns', namespace, '-batch', '-'], { input: `${commands.join('\n')}\n` });
}

/** An ordinary Linux host in a namespace of its own: addresses, a default route, and UDP sockets. */
export class NamespaceHost implements Host {
  private readonly senders = new Map<string, Socket>();
  private sockets: Socket[] = [];
  private readonly borrowed: readonly Prefix[];
  private made = false;

  constructor(
    readonly namespace: string,
    private readonly plan: HostPlan,
  ) {
    const forged = plan.sources.filter((source) => !plan.addresses.some((own) => own.equals(source)));
    this.borrowed = distinct([...plan.shadowed, ...forged]);
  }

  async build(switchNamespace: string, witness: Witness): Promise<void> {
    const { namespace, plan } = this;
    await runProgram('ip', ['netns', 'add', namespace]);
    this.made = true;
    await runIp(switchNamespace, [`link set ${plan.link.farEnd} netns ${namespace} name eth0`]);
    const add = (address: Prefix): string =>
      `address add ${address} dev eth0 noprefixroute${address.family === 6 ? ' nodad' : ''}`;
    await runIp(namespace, [
      'link set lo up',
      'link set eth0 addrgenmode none',
      'link set eth0 up',
      'address add fe80::2/64 dev eth0 nodad',
      ...[...plan.addresses, ...this.borrowed].map(add),
      'route add default via 169.254.0.1 dev eth0 onlink',
      'route add ::/0 via fe80::1 dev eth0',
    ]);
    // A probe leaves by the link even if it is to an address of this very host.
    const rules = [
      `rule add pref 1 iif lo ipproto udp dport ${PROBE_PORT} lookup main`,
      'rule add pref 2 lookup local',
      'rule del pref 0',
    ];
    await Promise.all(['-4', '-6'].map((family) => runIp(namespace, rules, family)));
    const listeners = ['0.0.0.0', '::'].map((address) => ({ address, port: PROBE_PORT }));
    this.sockets = await openSockets(
      namespace,
      [...plan.sources.map(({ address }) => ({ address, port: 0 })), ...listeners],
      SETTINGS,
    );
    for (const [at, socket] of this.sockets.entries()) {
      socket.on('message', (message) => witness.received(plan.customer, message.length)).setTTL(LONGEST_TTL);
      if (plan.sources[at]) this.senders.set(String(plan.sources[at]), socket);
    }
  }

  /** A packet that the host itself cannot send is simply never seen. */
  send(src: Prefix, dst: Prefix, length: number): Promise<void> {
    const socket = this.senders.get(String(src)) as Socket;
    return new Promise((sent) => socket.send(Buffer.alloc(length), PROBE_PORT, dst.address, () => sent()));
  }

  /** Call when a switch's port has come up. If that is its link, it forgets its failures to find the gateway. */
  async portRepaired(port: string): Promise<void> {
    if (port !== this.plan.link.port) return;
    // The kernel acts on a new carrier up to a second late.
    for (let tries = 0; tries < 100; tries++) {
      if ((await runIp(this.namespace, ['link show dev eth0'])).includes('state UP')) break;
      await pause(20);
    }
    await runIp(this.namespace, ['neighbour flush dev eth0']);
  }

  /** Leaves it with only its own addresses. */
  async handOver(): Promise<void> {
    this.closeSockets();
    await runIp(
      this.namespace,
      this.borrowed.map((address) => `address del ${address} dev eth0`),
    );
  }

  async remove(): Promise<void> {
    this.closeSockets();
    if (this.made) await runProgram('ip', ['netns', 'delete', this.namespace]);
    this.made = false;
  }

  private closeSockets(): void {
    for (const socket of this.sockets.splice(0)) socket.close();
  }
}
