import {
  type Ack,
  absorbCertificates,
  type Batch,
  batchRestricts,
  type Deferrable,
  firstRevocation,
  type Router,
  receiveBatch,
} from '../../routing/index.js';
import type { Principal } from '../../trust/index.js';
import type { SwitchSync } from '../switch-sync.js';
import { verifyAhead } from '../verifiers.js';
import type { Journal } from './journal.js';

/** The most refusals that the protocol allows in one acknowledgement. */
const MAX_REFUSALS = 100;

interface Parts {
  readonly router: Router;
  readonly journal: Journal;
  readonly switchSync: SwitchSync;
  confirmed(losses: number): Promise<void>;
}

export interface TakeBackOptions<T> {
  /** False for a repeated request, which revokes nothing new and so gets no priority. */
  readonly urgent?: boolean;
  /** Runs once the change is in force, whether or not it is stored. */
  readonly afterwards?: (result: T) => Promise<void>;
}

/**
 * Makes a change that only revokes or restricts: ahead of those that wait, and also on a full disk. It resolves once the
 * change is durable and the switches have confirmed it. If it is in force but not durable, it rejects with `not-stored`.
 */
export async function takeBack<T>(
  controller: Parts,
  caller: Principal,
  judge: () => Deferrable<T>,
  { urgent = true, afterwards }: TakeBackOptions<T> = {},
): Promise<T> {
  const { losses } = controller.switchSync;
  const { result, notStored } = await controller.journal.force(caller, judge, { origin: 'caller', urgent });
  await afterwards?.(result);
  // The error `unconfirmed` implies that the change is stored, so `not-stored` takes precedence.
  await controller.confirmed(losses).catch((error) => Promise.reject(notStored ?? error));
  if (notStored) throw notStored;
  return result;
}

/** Applies a peer's batch. If it could not be stored, the answer says so. */
export async function takeBatch({ router, journal }: Parts, peer: Principal, batch: Batch): Promise<Ack> {
  const checks = verifyAhead(router.peers.unverified(peer, batch));
  const urgent = batchRestricts(router, peer, batch);
  const { result: ack, notStored } = await journal
    .force(peer, () => receiveBatch(router, peer, batch, checks), { origin: 'relayed', urgent })
    .finally(() => checks?.end());
  if (!notStored) return ack;
  const unstored = { subject: 'storing a batch', reason: 'it is in force, but cannot be stored yet' };
  return { ...ack, refused: [unstored, ...ack.refused].slice(0, MAX_REFUSALS) };
}

/** Applies what a store or a publication point offers. */
export async function takeFromSource(
  { router, journal }: Parts,
  source: string,
  encodings: readonly string[],
): Promise<void> {
  const urgent = firstRevocation(router, encodings) !== undefined;
  await journal.force(source, () => absorbCertificates(router, source, encodings), { origin: 'relayed', urgent });
}
