import { credentialsOf, labels, type Principal, type Token, tokenOf } from '../../trust/index.js';

// What peers send each other, as plain JSON. Prefixes are text, and are parsed by the receiver.

/** Names one lane, the unit of routing: the packets toward one announcement that fall under one pair of policies. */
export interface LaneName {
  prefix: string;
  origin: Principal;
  /** The region of the inbound policy, as `SRC>DST`, or empty. */
  inbound: string;
  /** The digest of the outbound policy's region and terms, or empty. */
  outbound: string;
}

export interface Advert extends LaneName {
  /** The networks from the sender to the origin's provider. */
  networks: Principal[];
  /** One certificate for each of those. */
  hops: string[];
  /** The regions of outbound policies that take precedence over this lane's at the sender. The lane excludes them. */
  overrides: { src: string; dst: string }[];
}

export interface Pair {
  sender: Principal;
  /** The sender's block. */
  source: string;
  receiver: Principal;
  /** The receiver's announced prefix. */
  prefix: string;
}

/** Messages that are relayed through several networks. One that is lost is sent again by the next packet. */
export type Signal =
  /** Along `route`, from the sender's provider to the receiver's. */
  | { type: 'request'; pair: Pair; route: Principal[] }
  /** Back along `route`. Without `refusal`, a yes. */
  | { type: 'answer'; pair: Pair; route: Principal[]; refusal?: string }
  /** Sent upstream: whoever admits such packets should ask for consent again. */
  | { type: 'query'; src: string; dst: string; hopsLeft: number }
  /** Sent upstream: this packet, in base64, ran out of hops at `router`. */
  | { type: 'expired'; router: string; packet: string; hopsLeft: number };

/** Says which edition of a certificate one holds. */
export interface Note {
  token: Token;
  serial: number;
  revoked: boolean;
  hash: string;
}

/** Applied whole and in order. Within it, certificates come first. */
export interface Batch {
  version: 1;
  /** Grows each time that the sender starts again from its whole state. */
  session: number;
  sequence: number;
  /** In the first batch of a session: where the sender is, and how long it waits before it declares us dead. */
  hello?: { url: string; holdTime: number; restarted: boolean };
  notes: Note[];
  certificates: string[];
  withdrawals: LaneName[];
  adverts: Advert[];
  signals: Signal[];
  /** The sender has now sent all its routes, so any others that we hold from it are stale. */
  complete: boolean;
}

export interface Ack {
  /** Set when the batch does not follow what we have: start a session above this number. */
  restartAbove?: number;
  /** The notes for which we hold something older or nothing, and what the batch refers to that we lack. */
  wanted: Token[];
  refused: { subject: string; reason: string }[];
  /** The certificates, and the adverts by their place in the batch, that we may be able to take later. */
  retry?: Token[];
  retryAdverts?: number[];
}

/** The certificates that travel with a request for consent, or with its answer: those of the customer that it speaks for. */
export function papersFor({ type, pair }: Extract<Signal, { pair: unknown }>): Token[] {
  const customer = type === 'request' ? pair.sender : pair.receiver;
  return [credentialsOf(customer), tokenOf(customer, labels.accept)];
}

export function laneKey({ prefix, origin, inbound, outbound }: LaneName): string {
  return `${prefix} ${origin} ${inbound} ${outbound}`;
}
