// Hands signed certificates to controllers. A controller refuses an edition whose serial it has given to another, so
// of two copies of a key that sign at once, one is refused, catches up and signs again.

import { setTimeout as sleep } from 'node:timers/promises';
import { TrustplexError } from '../base/errors/index.js';
import { Backoff } from '../base/retry/index.js';
import type { Certificate } from '../trust/index.js';
import type { ClientCatchUp } from './catch-up.js';
import type { Contact } from './home/home.js';
import type { Issuer } from './issuer.js';

const MAX_ATTEMPTS = 20;
const MAX_BACKOFF_MS = 400;

/** What was issued, and which controllers have it. */
export interface Receipt {
  readonly certificates: readonly Certificate[];
  readonly told: readonly Contact[];
}

export interface Delivery {
  readonly call:
    | 'POST /v1/certificates'
    | 'POST /v1/announcements'
    | 'POST /v1/withdrawals'
    | 'POST /v1/policies'
    | 'POST /v1/retractions';
  readonly to: readonly Contact[];
  /** For every controller. */
  readonly certificates: readonly Certificate[];
  /** Signs the certificate that is for one controller alone, and goes before the others. */
  readonly first?: (contact: Contact) => Certificate;
  /** Called for each controller that accepts; or once, with none, if there is none to tell. */
  readonly accepted?: (contact?: Contact) => void;
  /** For renewals, where one certificate that is of no use just now must not hold up the rest. */
  readonly asSupport?: boolean;
}

export function encodings(certificates: readonly Certificate[]): string[] {
  return certificates.map((certificate) => certificate.encoded);
}

function isStale(error: unknown): boolean {
  return error instanceof TrustplexError && error.code === 'stale-certificate';
}

/** Runs `attempt`, which catches up, signs and delivers, until no other copy of the key gets in before it. */
export async function retryingStale<T>(attempt: () => Promise<T>): Promise<T> {
  const backoff = new Backoff(20, MAX_BACKOFF_MS);
  for (let attempts = 1; ; attempts++) {
    try {
      return await attempt();
    } catch (error) {
      if (!isStale(error) || attempts >= MAX_ATTEMPTS) throw error;
    }
    await sleep(Math.random() * backoff.next());
  }
}

/** Keeps what any controller accepted. If one refused, says so after trying them all. */
export async function deliver(participant: Issuer, catchUp: ClientCatchUp, delivery: Delivery): Promise<Receipt> {
  const { wallet } = participant;
  const { call, to, certificates: shared, first, accepted, asSupport } = delivery;
  if (to.length === 0) {
    accepted?.();
    wallet.keep(shared);
    return { certificates: shared, told: [] };
  }
  const parcels = new Map(to.map((contact) => [contact, first ? [first(contact), ...shared] : shared]));
  const onlyRevokes = [...parcels.values()].flat().every(({ revoked }) => revoked);
  const errors = new Map<Contact, unknown>();
  const send = async (contact: Contact): Promise<void> => {
    const unasked = catchUp.failures.has(contact.id);
    // What was signed without this controller's answer could replace something newer there. A retraction counts
    // without its list, which the next command mends.
    const parcel = parcels.get(contact) as Certificate[];
    const certificates = unasked && call === 'POST /v1/retractions' ? parcel.filter(({ revoked }) => revoked) : parcel;
    const support = [...wallet.support(certificates), ...catchUp.unlisted];
    const [subjects, rest] = asSupport ? [[], [...support, ...certificates]] : [certificates, support];
    try {
      if (unasked && !certificates.every(({ revoked }) => revoked)) throw catchUp.failures.get(contact.id);
      await participant.client(contact).call(call, { certificates: encodings(subjects), support: encodings(rest) });
      accepted?.(contact);
      wallet.keep(certificates);
    } catch (error) {
      // If the lookup failed too, report that instead of "stale": a retry would fail in the same way.
      errors.set(contact, isStale(error) ? (catchUp.failures.get(contact.id) ?? error) : error);
    }
  };

  // Every copy of the key goes first to the same controller, so two of them cannot each win at a different one.
  const waiting = [...to].sort((a, b) => (a.id < b.id ? -1 : 1));
  while (!onlyRevokes && waiting.length > 0) {
    const contact = waiting.shift() as Contact;
    await send(contact);
    if (!errors.has(contact)) break;
    if (isStale(errors.get(contact))) throw errors.get(contact);
  }
  await Promise.all(waiting.map(send));

  const told = to.filter((contact) => !errors.has(contact));
  const failed = to.find((contact) => isStale(errors.get(contact))) ?? to.find((contact) => errors.has(contact));
  if (!failed) return { certificates: [...new Set([...shared, ...[...parcels.values()].flat()])], told };
  const reason = errors.get(failed);
  if (told.length === 0 || !(reason instanceof TrustplexError)) throw reason;
  throw new TrustplexError(
    reason.kind,
    reason.code,
    `${failed.id} did not take it: ${reason.message}`,
    `it is in force at ${told.map(({ id }) => id).join(', ')}; repeating the command is harmless`,
  );
}

/** Throws unless every controller answered. Otherwise a renewal could undo a change that only a silent one knows of. */
export function requireAnswers({ failures }: ClientCatchUp, help: string): void {
  for (const [id, reason] of failures) {
    if (!(reason instanceof TrustplexError)) throw reason;
    const message = `nothing was signed, since ${id} may know of later changes and could not be asked: ${reason.message}`;
    throw new TrustplexError(reason.kind, reason.code, message, help);
  }
}
