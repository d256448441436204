import type { Envelope } from './flow.js';

/** Our end of a link. */
export interface LinkEnd {
  readonly switch: string;
  /** The port's name in the switch. Its number is learnt from the switch, and may change. */
  readonly port: string;
  readonly vlan?: number;
  /** The name of the other end, where the provider made one for the requester to take. */
  readonly farEnd?: string;
}

export interface Port {
  readonly number: number;
  readonly name: string;
  /** It has a carrier and is not shut down. */
  readonly up: boolean;
}

export interface PacketIn {
  readonly inPort: number;
  readonly table: number;
  readonly metadata: bigint;
  readonly frame: Buffer;
  /** If it came by a tunnel port. */
  readonly envelope?: Envelope;
}
