import type { LinkEnd } from '../plan/index.js';

export type { LinkEnd };

export interface LinkOrder {
  /** Which of our switches; by default the first. */
  readonly switch?: string;
  /** A static port, by its name in the configuration. */
  readonly port?: string;
  readonly vlan?: number;
  /** Take up this far end, which another network's provider made, and make no new link. */
  readonly adopt?: string;
}

/** Where links come from. A refusal is a TrustplexError, and leaves nothing behind. */
export interface LinkProvider {
  attach(order: LinkOrder): Promise<LinkEnd>;
  /** Succeeds also when the link is gone already. */
  detach(end: LinkEnd): Promise<void>;
}
