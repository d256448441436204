import { randomBytes } from 'node:crypto';
import { TrustplexError } from '../../../base/errors/index.js';
import type { LinkEnd } from '../../plan/index.js';
import type { LinkOrder, LinkProvider } from '../link-provider.js';
import type { MemorySwitch } from './switch.js';
import type { Wires } from './wires.js';

/** Makes wires between memory switches, as VethLinks makes veth pairs between real ones. */
export class MemoryLinks implements LinkProvider {
  constructor(
    private readonly wires: Wires,
    private readonly switches: ReadonlyMap<string, MemorySwitch>,
  ) {}

  async attach(order: LinkOrder): Promise<LinkEnd> {
    const name = order.switch ?? (this.switches.keys().next().value as string);
    if (!this.switches.has(name))
      throw new TrustplexError('not-found', 'unknown-switch', `this network has no switch \`${name}\``);
    const { adopt } = order;
    if (adopt && this.wires.isPlugged(adopt))
      throw new TrustplexError('conflict', 'port-in-use', `\`${adopt}\` is in use`);
    const stem = `wire${randomBytes(4).toString('hex')}`;
    const end = adopt ? { switch: name, port: adopt } : { switch: name, port: `${stem}a`, farEnd: `${stem}b` };
    this.revive(end);
    return end;
  }

  async detach(end: LinkEnd): Promise<void> {
    this.wires.remove(end.port);
  }

  /** Makes sure that a port exists. Wires do not outlast their process, nor reach another, so it may lead nowhere. */
  revive(end: LinkEnd): void {
    const target = this.switches.get(end.switch);
    if (!this.wires.has(end.port)) this.wires.lay(end.port, end.farEnd ?? `${end.port}-far`);
    if (target && !this.wires.isPlugged(end.port)) this.wires.plugIntoSwitch(end.port, target);
  }
}
