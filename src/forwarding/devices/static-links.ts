import { nearest, TrustplexError } from '../../base/errors/index.js';
import type { LinkEnd } from '../plan/index.js';
import type { LinkOrder, LinkProvider } from './link-provider.js';

/** A port that is cabled already. */
export interface StaticPort {
  readonly switch: string;
  readonly port: string;
  /** The VLANs that may be stitched, both ends included. Without it the port is one untagged link. */
  readonly vlans?: readonly [number, number] | undefined;
}

/** Links on the named ports of the configuration. Nothing is made or removed. */
export class StaticLinks implements LinkProvider {
  constructor(private readonly ports: ReadonlyMap<string, StaticPort>) {}

  async attach({ port: name = '', vlan }: LinkOrder): Promise<LinkEnd> {
    const port = this.ports.get(name);
    if (!port) {
      const near = nearest(name, this.ports.keys());
      throw new TrustplexError(
        'invalid',
        'unknown-port',
        `this network has no static port \`${name}\``,
        near && `did you mean \`${near}\`?`,
      );
    }
    const { vlans } = port;
    if (vlans ? vlan === undefined || vlan < vlans[0] || vlan > vlans[1] : vlan !== undefined) {
      throw new TrustplexError(
        'invalid',
        'bad-vlan',
        `the port ${name} ${vlans ? `needs a VLAN from ${vlans[0]} to ${vlans[1]}` : 'takes no VLAN'}`,
      );
    }
    return { switch: port.switch, port: port.port, ...(vlan !== undefined && { vlan }) };
  }

  async detach(): Promise<void> {}
}
