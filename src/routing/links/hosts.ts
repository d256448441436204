import { type Mac, type Prefix, parseAddress } from '../../base/net/index.js';
import {
  answerAs,
  askFor,
  ETH_TYPE,
  type Frame,
  readNeighbourMessage,
  type Station,
  writeFrame,
} from '../../forwarding/packet/index.js';
import type { Placement } from '../../forwarding/plan/index.js';
import { WaitingRoom } from '../consent/waiting-room.js';
import type { Core } from '../core.js';
import { hostFlow, macOf } from '../pipeline.js';
import { RECORDS } from '../records.js';
import type { Link } from './links.js';

export interface HostRecord {
  readonly link: number;
  readonly address: string;
  readonly mac: Mac;
}

interface Host extends Station {
  readonly placement: Placement | undefined;
  readonly age: () => void;
  probes: number;
}

const FRESH_FOR = 240_000;
const PROBE_EVERY = 10_000;
const PROBES = 3;

/** The gateway's side of ARP and neighbour discovery on customers' links. */
export class Hosts {
  private readonly byLink = new Map<number, Map<string, Host>>();
  private readonly resolving: WaitingRoom<undefined>;

  constructor(private readonly core: Core) {
    this.resolving = new WaitingRoom(core);
  }

  /** Answers for the gateway, and learns the sender. Says whether the frame was of this kind. */
  hear(link: Link, frame: Frame): boolean {
    const message = readNeighbourMessage(frame);
    if (!message) return false;
    const { sender, asks } = message;
    if (this.expects(link, sender.address)) this.learn(link, sender);
    if (asks && link.gateways.some((gateway) => gateway.equals(asks)))
      this.emit(link, answerAs({ address: asks, mac: macOf(this.core.self) }, sender));
    return true;
  }

  /** Sends an IP packet to a host of a customer, finding its Ethernet address first if need be. */
  deliver(link: Link, dst: Prefix, payload: Buffer): void {
    const next = this.routerFor(link, dst) ?? dst;
    const send = (): void => {
      const host = this.byLink.get(link.id)?.get(next.address);
      if (host) this.emit(link, { dst: host.mac, src: macOf(this.core.self), ethType: ETH_TYPE[dst.family], payload });
    };
    if (this.byLink.get(link.id)?.has(next.address)) send();
    else this.resolving.wait(RECORDS.host(link.id, next.address), undefined, send, () => this.solicit(link, next));
  }

  emit({ record: { end }, port, trouble }: Link, frame: Frame): void {
    if (trouble !== undefined) return;
    this.core.packets.push({
      switch: end.switch,
      frame: writeFrame({ ...frame, vlan: end.vlan }),
      actions: [{ type: 'output', port: port as number }],
    });
  }

  restore(link: Link, { address, mac }: HostRecord): void {
    this.learn(link, { address: parseAddress(address), mac });
  }

  clear(link: Link): void {
    for (const host of this.byLink.get(link.id)?.values() ?? []) this.drop(link, host);
  }

  private routerFor(link: Link, address: Prefix): Prefix | undefined {
    return link.routers.find((router) => router.family === address.family);
  }

  private expects(link: Link, address: Prefix): boolean {
    return this.routerFor(link, address)?.equals(address) ?? link.blockOf(address) !== undefined;
  }

  private learn(link: Link, { address, mac }: Station): void {
    const { book, notes, timers, now, limits } = this.core;
    const hosts = this.byLink.get(link.id) ?? new Map<string, Host>();
    const key = RECORDS.host(link.id, address.address);
    let host = hosts.get(address.address);
    if (host?.mac !== mac) {
      if (host) this.drop(link, host);
      if (hosts.size >= limits.hostsPerLink) this.drop(link, hosts.values().next().value as Host);
      const flow = hostFlow(link.id, this.routerFor(link, address) ? address.family : address, mac);
      const made: Host = {
        address,
        mac,
        placement: book.place(undefined, [flow], link.record.end.switch),
        probes: 0,
        age: () => this.age(link, made),
      };
      this.byLink.set(link.id, hosts.set(address.address, made));
      notes.set(key, JSON.stringify({ link: link.id, address: address.address, mac } satisfies HostRecord));
      host = made;
    }
    host.probes = 0;
    timers.set(host.age, now + FRESH_FOR);
    this.resolving.end(key);
  }

  private age(link: Link, host: Host): void {
    if (host.probes++ >= PROBES) this.drop(link, host);
    else {
      this.solicit(link, host.address);
      this.core.timers.set(host.age, this.core.now + PROBE_EVERY);
    }
  }

  private drop(link: Link, host: Host): void {
    this.core.book.place(host.placement, []);
    this.core.timers.delete(host.age);
    this.core.notes.set(RECORDS.host(link.id, host.address.address), undefined);
    this.byLink.get(link.id)?.delete(host.address.address);
  }

  private solicit(link: Link, target: Prefix): void {
    const gateways = link.gateways.filter((gateway) => gateway.family === target.family && !gateway.equals(target));
    const address = gateways.find((gateway) => link.blockOf(target)?.prefix.contains(gateway)) ?? gateways.at(-1);
    if (address) this.emit(link, askFor(target, { address, mac: macOf(this.core.self) }));
  }
}
