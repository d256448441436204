import { Prefix } from '../../base/net/index.js';
import { formatTime } from '../../base/time/index.js';
import { toPlain } from '../../logic/index.js';
import { type Certificate, type CertificateStatus, ID_PATTERN, type Principal, questions } from '../../trust/index.js';
import type { Core } from '../core.js';

export interface DelegationView {
  issuer: string;
  holder: string;
  /** A prefix, or a tag. */
  what: string;
  passOn: boolean;
  token: string;
  standing: CertificateStatus;
  notAfter: string;
  /** The rules conclude that the holder has it, by this certificate or another. */
  held: boolean;
  /** The index of the delegation by which the issuer has it. It comes earlier in the list. */
  parent?: number;
}

interface StatedGrant {
  readonly certificate: Certificate;
  readonly holder: Principal;
  readonly what: Prefix | string;
  readonly passOn: boolean;
}

const MAX_SHOWN = 500;

/** The grants that certificates state as plain facts, including those since revoked. */
function* statedGrantsIn({ catalog }: Core): Generator<StatedGrant> {
  for (const certificate of catalog.certificates()) {
    if (certificate.purpose.kind !== 'statement') continue;
    const { definitions } = ((certificate.revoked && catalog.entry(certificate.token)?.previous) || certificate).module;
    for (const predicate of ['allocate/2', 'grantTag/3']) {
      for (const { values } of definitions.get(predicate)?.facts ?? []) {
        const [, holder, what, passing = 'passOn'] = values.map(toPlain);
        if (typeof holder !== 'string' || !ID_PATTERN.test(holder)) continue;
        if (predicate === 'allocate/2' ? what instanceof Prefix : typeof what === 'string')
          yield {
            certificate,
            holder: holder as Principal,
            what: what as Prefix | string,
            passOn: passing === 'passOn',
          };
      }
    }
  }
}

function covers(giver: StatedGrant, gift: StatedGrant): boolean {
  if (giver === gift || giver.holder !== gift.certificate.issuer) return false;
  if (typeof giver.what === 'string' || typeof gift.what === 'string') return giver.what === gift.what;
  return giver.what.contains(gift.what);
}

/** The delegations of the blocks that overlap a prefix, or of a tag, each after the one that it derives from. */
export function delegationsOf(core: Core, wanted?: Prefix | string): { total: number; delegations: DelegationView[] } {
  const { catalog, guard } = core;
  const matches = ({ what }: StatedGrant): boolean =>
    wanted instanceof Prefix && what instanceof Prefix ? what.overlaps(wanted) : (wanted ?? what) === what;
  // Parents first: the widest blocks, and the tags that may be passed on.
  const rank = ({ what, passOn }: StatedGrant): number => (typeof what === 'string' ? Number(!passOn) : what.length);
  const found = [...statedGrantsIn(core)].filter(matches).sort((a, b) => rank(a) - rank(b));
  const gifts = found.slice(0, MAX_SHOWN);
  const left = new Set(gifts);
  const delegations: DelegationView[] = [];
  const list = (taken: readonly StatedGrant[], parent?: number): void => {
    for (const gift of taken) left.delete(gift);
    for (const gift of taken) {
      const { certificate, holder, what, passOn } = gift;
      const count = delegations.push({
        issuer: certificate.issuer,
        holder,
        what: String(what),
        passOn,
        token: certificate.token,
        standing: catalog.standing(certificate),
        notAfter: formatTime(certificate.notAfter),
        held: guard
          .ask(typeof what === 'string' ? questions.tags(holder, what) : questions.holds(holder, what))
          .isYes({ atLimit: false }),
        ...(parent !== undefined && { parent }),
      });
      list(
        [...left].filter((other) => covers(gift, other)),
        count - 1,
      );
    }
  };
  list(gifts.filter((gift) => !gifts.some((giver) => covers(giver, gift))));
  // The rest have no top: they are in a cycle of delegations, or derive from one.
  for (const gift of left) list([gift]);
  return { total: found.length, delegations };
}
