import type { Principal, Rank, Role, Token } from '../trust/index.js';

/** The keys under which a router's state is stored. docs/guides/storage.md gives the values. */
export const RECORDS = {
  certificate: (token: Token): string => `certificate/${token}`,
  proof: (name: string): string => `proof/${name}`,
  link: (id: number): string => `link/${id}`,
  invitation: (secretHash: string): string => `invitation/${secretHash}`,
  route: (peer: Principal, lane: string): string => `route/${peer}/${lane}`,
  pair: (key: string): string => `pair/${key}`,
  host: (link: number, address: string): string => `host/${link}/${address}`,
} as const;

export type RecordKind = keyof typeof RECORDS;

/** What we know of the earlier editions under a token. */
export interface History {
  /** When the last of the editions that we saw expires. */
  readonly until: number;
  /** Whether we saw every serial. If not, an edition that we missed could be valid for any length of time. */
  readonly complete: boolean;
}

export type CertificateRecord = {
  /** Whose stored bytes it counts toward. */
  readonly account: string;
} & (
  | {
      readonly certificate: string;
      /** What a revocation replaced. */
      readonly previous?: string | undefined;
      /** Absent where it follows from the two certificates. */
      readonly history?: History | undefined;
    }
  | { readonly freed: Rank; readonly history: History }
);

/** The operator's permission to make one link. Only the hash of its secret is stored. */
export interface Invitation {
  readonly expires: number;
  readonly principal?: Principal;
  readonly role?: Role;
  readonly switch?: string;
  readonly port?: string;
  readonly vlan?: number;
}
