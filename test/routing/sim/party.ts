import { standardTemplates } from '../../../src/client/home/standard.js';
import {
  answerAs,
  ETH_TYPE,
  readFrame,
  readNeighbourMessage,
  writeFrame,
  writeIp,
} from '../../../src/forwarding/packet/index.js';
import { macOf } from '../../../src/routing/index.js';
import { Wallet } from '../../../src/trust/index.js';
import { UDP } from './world.js';

/** One packet, and what the wires have shown of it. */
class Probe {
  path = [];
  to = undefined;
  deliveries = 0;
  onEnter = undefined;

  enter(network) {
    this.path.push(network.name);
    this.onEnter?.(network);
  }

  toString() {
    return this.to ? this.path.join(' ') : 'drop';
  }
}

/** An authority or a customer: a wallet, and one host on each link that answers for any address. */
export class Party {
  /** For each provider, the function that puts a frame on its wire. */
  providers = new Map();
  /** The frames that have reached its hosts, other than probes. */
  heard = [];

  constructor(world, name, key) {
    Object.assign(this, { world, name, id: key.id, mac: macOf(key.id) });
    this.wallet = new Wallet(key, standardTemplates(), world.clock);
  }

  plug(provider, end) {
    const send = this.world.wires.plugIntoHost(end, (bytes) => {
      const frame = readFrame(bytes);
      const probe = this.world.probeIn(frame);
      if (!probe) this.heard.push(frame);
      else if (frame.dst === this.mac) Object.assign(probe, { to: this, deliveries: probe.deliveries + 1 });
      const { asks, sender } = readNeighbourMessage(frame) ?? {};
      if (asks) this.world.after(1, () => send(writeFrame(answerAs({ address: asks, mac: this.mac }, sender))));
    });
    this.providers.set(provider, send);
  }

  sendIp(provider, family, payload) {
    const frame = { dst: macOf(provider.id), src: this.mac, ethType: ETH_TYPE[family], payload };
    this.providers.get(provider)(writeFrame(frame));
  }

  send(provider, src, dst, { ttl = 64, onEnter } = {}) {
    const probe = Object.assign(new Probe(), { onEnter });
    const payload = Buffer.alloc(12);
    payload.writeUInt32BE(this.world.probes.push(probe) - 1, 8);
    this.sendIp(provider, src.family, writeIp({ src, dst, protocol: UDP, ttl, payload }));
    return probe;
  }

  /** Gives certificates to each provider, and keeps them unless one refuses. */
  tell(intent, shared, first = undefined) {
    for (const provider of this.providers.keys()) {
      const certificates = first ? [first(provider), ...shared] : shared;
      provider.revive();
      provider.submit(this, intent, certificates, this.wallet.support(certificates));
      this.wallet.keep(certificates);
    }
    this.wallet.keep(shared);
  }

  takeUp(grant, support) {
    this.wallet.keep([grant, ...support]);
    this.tell('certificates', [this.wallet.credentials([grant.token])]);
  }
}
