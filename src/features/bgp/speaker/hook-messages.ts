import type { Peer, Validity } from '../core/index.js';

// What passes between a policy module's thread and the speaker's.

export interface ModuleSettings {
  readonly file: string;
  readonly options: Readonly<Record<string, unknown>>;
  readonly folder: string;
  readonly asn: number;
  /** How long a hook may take over its first answer, in milliseconds. */
  readonly timeout: number;
}

export interface WorkerSetup extends ModuleSettings {
  /** Shared, so that it can be read while the thread is stuck. */
  readonly pulse: Int32Array;
}

/** In `pulse`: a count that rises while the thread is alive, and the question whose code is running, or zero. */
export const HEARTBEATS = 0;
export const RUNNING = 1;

export type PlainPeer = Omit<Peer, 'address' | 'routerId'> & { readonly address: string; readonly routerId: string };

export interface Question {
  readonly id: number;
  readonly prefix: string;
  readonly pathId: number;
  readonly preference: number;
  readonly validity: Validity;
  readonly validityUnknown: boolean | undefined;
  /** Indexes into the batch's lists. `to` is -1 on import. */
  readonly attributes: number;
  readonly from: number;
  readonly to: number;
}

export interface Batch {
  readonly stale: readonly number[];
  readonly questions: readonly Question[];
  /** Packed, as Latin-1 text. */
  readonly attributes: readonly string[];
  readonly peers: readonly PlainPeer[];
}

export interface Answer {
  readonly id: number;
  /** Absent when the hook has only finished, and its last answer stands. */
  readonly outcome?: 'accept' | 'reject' | 'fault';
  readonly reason?: string;
  readonly preference?: number | undefined;
  readonly communities?: readonly string[] | undefined;
  readonly provisional?: boolean;
}

export type Report =
  | { readonly kind: 'ready'; readonly imports: boolean; readonly exports: boolean }
  | { readonly kind: 'answers'; readonly answers: readonly Answer[] }
  | { readonly kind: 'warning'; readonly message: string };
