// Changes that withdraw trust, such as revocations, go ahead of other work and take effect even if they cannot be
// stored. This module recognises them cheaply, and says which of their records must reach the disk first.
import { TrustplexError } from '../../base/errors/index.js';
import {
  type Certificate,
  type CertificateHeader,
  labels,
  type Principal,
  peekCertificate,
  type SignatureChecks,
} from '../../trust/index.js';
import type { Change } from '../core.js';
import type { LinkRecord } from '../links/links.js';
import { type Ack, type Batch, laneKey } from '../peering/messages.js';
import { RECORDS } from '../records.js';
import type { Router } from '../router.js';
import type { Intent } from './submissions.js';

/**
 * A change that is committed even if its writes fail. The caller then tries to store only the essential records, and
 * adds the rest to the next write that succeeds.
 */
export interface Deferrable<T = void> extends Change<T> {
  /**
   * The keys of the records whose loss would restore the withdrawn trust at a restart. Some may be from an earlier
   * change that could not be stored.
   */
  readonly essential: readonly string[];
}

/** The part of a submission that only takes trust back. */
export interface Restriction {
  readonly subjects: readonly string[];
  readonly support: readonly string[];
  /** What else the submission has that is new here. */
  readonly rest: 'nothing' | 'support' | 'subjects';
}

/** A header, the longest label and a signature, in base64url. */
const MAX_REVOCATION_LENGTH = 500;

/** Whether it claims to revoke a certificate that is held here. Its signature may still be forged. */
function revokesHeld({ core }: Router, header: CertificateHeader | undefined): boolean {
  const held = header?.revoked ? core.catalog.get(header.token) : undefined;
  return header !== undefined && held !== undefined && !held.revoked && header.serial >= held.serial;
}

/** The first of some certificates that revokes one held here, if that is genuine. It verifies one signature at most. */
export function firstRevocation(router: Router, encodings: readonly string[]): Certificate | undefined {
  const encoded = encodings.find((one) => revokesHeld(router, peekRevocation(one)));
  try {
    return encoded === undefined ? undefined : router.ledger.read(encoded);
  } catch (error) {
    if (error instanceof TrustplexError) return undefined;
    throw error;
  }
}

function peekRevocation(encoded: string): CertificateHeader | undefined {
  return encoded.length <= MAX_REVOCATION_LENGTH ? peekCertificate(encoded) : undefined;
}

/**
 * Picks out the revocations of held certificates, and the shorter list that goes with a retracted inbound policy.
 * Undefined for a submission that asks for anything else to be in force. No signature is verified.
 */
export function restrictionIn(
  router: Router,
  intent: Intent,
  subjects: readonly string[],
  support: readonly string[],
): Restriction | undefined {
  if (intent === 'announce' || intent === 'policy') return undefined;
  const { ledger, core } = router;
  const headers = new Map<string, CertificateHeader>();
  for (const encoded of subjects) {
    const header = peekCertificate(encoded);
    if (!header || (!header.revoked && header.label !== labels.inboundList)) return undefined;
    headers.set(encoded, header);
  }
  const retracting = new Set(
    [...headers.values()].flatMap((header) =>
      header.label.startsWith('inbound/') && revokesHeld(router, header) ? header.issuer : [],
    ),
  );
  const taken = [...headers].filter(([encoded, header]) => {
    if (ledger.has(encoded) || revokesHeld(router, header)) return true;
    const held = core.catalog.get(header.token);
    return !header.revoked && encoded.length <= (held?.encoded.length ?? 0) && retracting.delete(header.issuer);
  });
  const fresh = [...new Set(support)].filter((encoded) => !ledger.has(encoded));
  const revocations = fresh.filter((encoded) => revokesHeld(router, peekRevocation(encoded)));
  if (!taken.some(([, { revoked }]) => revoked) && revocations.length === 0) return undefined;
  if (intent !== 'certificates' && taken[0]?.[0] !== subjects[0]) return undefined;
  const moreSupport = revocations.length < fresh.length;
  return {
    subjects: taken.map(([encoded]) => encoded),
    support: revocations,
    rest:
      taken.length < headers.size || (moreSupport && subjects.length === 0)
        ? 'subjects'
        : moreSupport
          ? 'support'
          : 'nothing',
  };
}

export function submitRestriction(
  router: Router,
  caller: Principal,
  intent: Intent,
  { subjects, support }: Restriction,
): Deferrable<Certificate[]> {
  const change = router.submissions.submit(caller, intent, subjects, support);
  const tokens = [...subjects, ...support].flatMap((encoded) => peekCertificate(encoded)?.token ?? []);
  return { ...change, essential: tokens.map(RECORDS.certificate) };
}

/** Only the link's record is essential: at a restart, routes whose link is gone are dropped anyway. */
export function endStitch(router: Router, party: Principal): Deferrable<LinkRecord | undefined> {
  const link = router.links.of(party);
  return { ...router.stitching.unstitch(party), essential: link ? [RECORDS.link(link.id)] : [] };
}

export function allEssential<T>(change: Change<T>): Deferrable<T> {
  return { ...change, essential: [...change.writes.keys()] };
}

/** Whether a peer's next batch withdraws a route or revokes a certificate that is held here. */
export function batchRestricts(router: Router, peer: Principal, batch: Batch): boolean {
  const session = router.peers.sessions.get(peer);
  if (!session || session.screen(batch)) return false;
  const offered = router.rib.offeredBy(peer);
  return (
    batch.withdrawals.some((name) => offered.has(laneKey(name))) ||
    firstRevocation(router, batch.certificates) !== undefined
  );
}

/**
 * The record keys of the revocations in a change. A policy's retraction is left out: if it were stored and the policy
 * that replaces it were not, a restart would have neither.
 */
function revocationKeys(router: Router, encodings: readonly string[], { writes }: Change<unknown>): string[] {
  return encodings.flatMap((encoded) => {
    const header = peekRevocation(encoded);
    if (!header || !revokesHeld(router, header)) return [];
    const key = RECORDS.certificate(header.token);
    return writes.has(key) && router.core.catalog.get(header.token)?.purpose.kind !== 'policy' ? key : [];
  });
}

/**
 * A batch is applied whole even if it cannot be stored. Any part of it may narrow a permission or renew a route, and
 * the peer sends all of it again after a restart.
 */
export function receiveBatch(router: Router, peer: Principal, batch: Batch, checks?: SignatureChecks): Deferrable<Ack> {
  const change = router.peers.receive(peer, batch, checks);
  return {
    ...change,
    // Computed lazily, since only a failed write needs them.
    get essential(): string[] {
      const routes = RECORDS.route(peer, '');
      const erased = [...change.writes].flatMap(([key, value]) =>
        value === undefined && key.startsWith(routes) ? key : [],
      );
      return [...revocationKeys(router, batch.certificates, change), ...erased];
    },
  };
}

/** Likewise applies a store's or a publication point's certificates unstored, since a restart reads them again. */
export function absorbCertificates(router: Router, source: string, encodings: readonly string[]): Deferrable {
  const change = router.submissions.absorb(source, encodings);
  return { ...change, essential: revocationKeys(router, encodings, change) };
}
