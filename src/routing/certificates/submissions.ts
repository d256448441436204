import { TrustplexError } from '../../base/errors/index.js';
import type { Prefix, Region } from '../../base/net/index.js';
import { formatTime } from '../../base/time/index.js';
import {
  type CatalogView,
  type Certificate,
  credentialsOf,
  labels,
  listedPolicies,
  type PolicyName,
  type Principal,
  policyName,
  type Question,
  questions,
  type Rank,
  signCertificate,
  supersedes,
  type Token,
  tokenOf,
  withLinked,
} from '../../trust/index.js';
import type { Change, Core } from '../core.js';
import type { Links } from '../links/links.js';
import { overLimit } from '../settings.js';
import { tooManyLanes } from '../table/lane-budget.js';
import type { SignedRib } from '../table/rib.js';
import { type Account, memberAccount, strangerAccount } from './accounts.js';
import { CertificateBatch, viewWith } from './certificate-batch.js';
import type { Ledger } from './ledger.js';

/** What a request is for. Each but `certificates` is a customer's act, and says what its first certificate is. */
export type Intent = 'certificates' | 'announce' | 'withdraw' | 'policy' | 'retract';

const SUBJECTS = {
  announce: ['origin', false, 'an announcement'],
  withdraw: ['origin', true, 'the revocation of an announcement'],
  policy: ['policy', false, 'a policy'],
  retract: ['policy', true, 'the revocation of a policy'],
} as const;

/**
 * Whether a submitted certificate has the same serial as a different one that we hold. Between controllers the lower
 * hash wins such a tie. Here that would undo an acknowledged submission, so only a revocation may win.
 */
function isRival(next: Certificate, held: Rank | undefined): boolean {
  return !next.revoked && next.serial === held?.serial && next.hash !== held.hash;
}

/** Judges the certificates that come in through the API, from stores, and from ourselves. */
export class Submissions {
  constructor(
    private readonly core: Core,
    private readonly ledger: Ledger,
    private readonly links: Links,
    private readonly rib: SignedRib,
    private readonly servesOtherwise: (prefix: Prefix) => boolean,
  ) {}

  /** Refuses unless the answer to a question is yes. */
  require(question: Question, code: string, view: CatalogView = this.core.catalog): void {
    const { guard } = this.core;
    const refusal = guard.ask(question, view).match({
      allowed: () => undefined,
      denied: () => new TrustplexError('denied', code, guard.explain(question, view)),
      limit: () => new TrustplexError('limit', 'limit-reached', guard.explain(question, view)),
    });
    if (refusal) throw refusal;
  }

  /**
   * Stages a caller's certificates. They count when deciding whether a root vouches for the caller. `sponsor` is the
   * member to charge for a caller that is about to be stitched. Those in `optional` are skipped if there is no room.
   */
  stage(
    caller: Principal,
    brought: readonly Certificate[],
    { sponsor, optional }: { sponsor?: Principal; optional?: ReadonlySet<Certificate> } = {},
  ): CertificateBatch {
    const { guard, catalog } = this.core;
    const certificates = brought.filter((certificate) => !isRival(certificate, catalog.rank(certificate.token)));
    const view = viewWith(this.core, certificates);
    const accounts = new Map<Principal, Account | undefined>();
    const accountOf = (party: Principal): Account | undefined => {
      if (!accounts.has(party)) {
        const chain = guard.chainOf(party, view) ?? guard.chainOf(party);
        accounts.set(
          party,
          chain && memberAccount(party === caller && sponsor ? [sponsor] : this.links.sponsored(chain)),
        );
      }
      return accounts.get(party);
    };
    // A member's revocation is charged to that member even if a stranger submits it, so that it is kept and passed on.
    const incoming = new CertificateBatch(
      this.ledger,
      ({ issuer, revoked }) =>
        accountOf(caller) ?? (revoked ? accountOf(issuer) : undefined) ?? strangerAccount(caller),
    );
    for (const certificate of certificates) {
      try {
        incoming.add(certificate);
      } catch (error) {
        if (!(error instanceof TrustplexError && optional?.has(certificate))) throw error;
      }
    }
    this.boundCrossings(incoming.certificates);
    return incoming;
  }

  /**
   * `subjects` are the certificates that the caller wants in force, so each must be valid and authorised. `support` are
   * those needed to prove that; among them, an outdated edition is ignored and an expired one is no error.
   */
  submit(
    caller: Principal,
    intent: Intent,
    subjects: readonly string[],
    support: readonly string[],
  ): Change<Certificate[]> {
    if (subjects.length === 0 && intent !== 'certificates')
      throw new TrustplexError('invalid', 'wrong-certificate', `the request lacks ${SUBJECTS[intent][2]}`);
    const certificates = subjects.map((encoded) => this.ledger.read(encoded));
    for (const [at, subject] of certificates.entries())
      this.checkSubject(caller, at === 0 ? intent : 'certificates', subject);
    const supporting = support.map((encoded) => this.ledger.read(encoded));
    const takesBack = certificates[0]?.revoked === true;
    const optional = new Set(takesBack ? supporting : []);
    const incoming = this.stage(
      caller,
      takesBack ? [...certificates, ...supporting] : [...supporting, ...certificates],
      {
        optional,
      },
    );
    for (const certificate of certificates) {
      this.checkEffect(certificate, incoming.view);
      this.boundLanes(certificate, incoming);
    }
    const commit = (): Certificate[] => {
      incoming.commit();
      return certificates;
    };
    return { writes: incoming.writes(), commit };
  }

  /** Takes the certificates of a store or a publication point. A bad one is logged and skipped. */
  absorb(source: string, encodings: readonly string[]): Change {
    const attempt = (work: () => unknown): void => {
      try {
        work();
      } catch (error) {
        if (!(error instanceof TrustplexError)) throw error;
        this.core.decide(source, 'store-certificate', 'a certificate', error.message);
      }
    };
    const brought: Certificate[] = [];
    for (const encoded of encodings) attempt(() => brought.push(this.ledger.read(encoded)));
    const incoming = CertificateBatch.relayed(this.ledger, 'source', source, brought);
    for (const certificate of brought) attempt(() => incoming.add(certificate));
    return { writes: incoming.writes(), commit: () => incoming.commit() };
  }

  /** Issues this network's credentials again, with some more grants and without others. With neither, that is a renewal. */
  takeUp(grants: readonly string[], support: readonly string[], dropped: readonly Token[] = []): Change<Certificate> {
    const { key, self, now, statements, settings, catalog } = this.core;
    const granted = grants.map((encoded) => this.ledger.read(encoded));
    for (const grant of granted) this.checkSubject(self, 'certificates', grant);
    const old = catalog.get(credentialsOf(self));
    for (const token of dropped) {
      if (!old?.links.includes(token))
        throw new TrustplexError('not-found', 'not-taken-up', `this network has not taken up the grant ${token}`);
    }
    if (!old && grants.length === 0)
      throw new TrustplexError('invalid', 'wrong-certificate', 'the request lacks a grant');
    const kept = (old?.links ?? []).filter((token) => !dropped.includes(token));
    const draft = statements.credentials([...new Set([...kept, ...granted.map((grant) => grant.token)])]);
    const same =
      old && grants.length > 0 && old.links.length === draft.links.length && catalog.standing(old) === 'valid';
    const edition = {
      serial: (old?.serial ?? 0) + 1,
      notBefore: now,
      notAfter: now + settings.timing.credentialsLifetime,
    };
    const credentials = same ? old : this.ledger.read(signCertificate(key, draft, edition));
    const incoming = this.stage(self, [
      ...support.map((encoded) => this.ledger.read(encoded)),
      ...granted,
      credentials,
    ]);
    const commit = (): Certificate => {
      incoming.commit();
      return credentials;
    };
    return { writes: incoming.writes(), commit };
  }

  private checkSubject(caller: Principal, intent: Intent, certificate: Certificate): void {
    const { catalog, self } = this.core;
    const { label, issuer, purpose, revoked } = certificate;
    const standing = catalog.standing(certificate);
    if (standing === 'expired' || standing === 'early') {
      const when =
        standing === 'early'
          ? `is not valid before ${formatTime(certificate.notBefore)}`
          : `expired at ${formatTime(certificate.notAfter)}`;
      throw new TrustplexError('invalid', `certificate-${standing}`, `the certificate \`${label}\` ${when}`);
    }
    const held = catalog.rank(certificate.token);
    if (intent !== 'certificates') {
      const [kind, revocation, words] = SUBJECTS[intent];
      if (purpose.kind !== kind || revoked !== revocation)
        throw new TrustplexError('invalid', 'wrong-certificate', `\`${label}\` is not ${words}`);
      if (issuer !== caller)
        throw new TrustplexError('denied', 'not-issuer', `\`${label}\` was issued by ${issuer}, not by the caller`);
      if (purpose.kind === 'origin' && purpose.provider !== self) {
        throw new TrustplexError(
          'denied',
          'wrong-provider',
          `this announcement is addressed to ${purpose.provider}, not to ${self}`,
        );
      }
      // With a higher serial it follows an edition that may have expired here and been freed.
      if (revoked && !held && certificate.serial === 1) {
        const what =
          purpose.kind === 'origin'
            ? `announced ${purpose.prefix}`
            : `set the ${purpose.direction} policy for ${purpose.region}`;
        throw new TrustplexError('not-found', 'nothing-to-revoke', `${caller} has not ${what} here`);
      }
      const unstitched =
        purpose.kind === 'policy' &&
        !this.links.of(caller, 'customer') &&
        this.servesOtherwise(purpose.direction === 'outbound' ? purpose.region.src : purpose.region.dst);
      if (!revoked && !unstitched) this.requireSwitch(caller);
    }
    if (held && (supersedes(held, certificate) || isRival(certificate, held))) {
      const message = `\`${label}\` has serial ${certificate.serial}, and is superseded by the one held here, with serial ${held.serial}`;
      throw new TrustplexError('conflict', 'stale-certificate', message, 'issue it again, with a higher serial');
    }
  }

  /** Refuses while the customer's switch is disconnected: it keeps its old flows, so we could not enforce a policy. */
  private requireSwitch(customer: Principal): void {
    const end = this.links.of(customer, 'customer')?.record.end;
    if (!end)
      throw new TrustplexError(
        'denied',
        'not-a-customer',
        `${customer} is not stitched to this network as a customer`,
        'stitch first',
      );
    if (!this.links.fabric.connected(end.switch))
      throw new TrustplexError('unavailable', 'switch-away', `the switch ${end.switch} is not connected`);
  }

  private checkEffect({ purpose, issuer, token, revoked, serial }: Certificate, view: CatalogView): void {
    const { guard, self } = this.core;
    if (revoked || (purpose.kind !== 'origin' && purpose.kind !== 'policy')) return;
    if (purpose.kind === 'origin') {
      if (purpose.provider !== self) return;
      this.require(questions.validRoute(issuer, purpose.prefix, [issuer], token, []), 'not-holder', view);
      if (guard.ask(questions.refuseRoute(purpose.prefix, [issuer]), view).isYes({ atLimit: true })) {
        throw new TrustplexError(
          'denied',
          'route-refused',
          `this network's own rules refuse a route to ${purpose.prefix} from ${issuer}`,
        );
      }
    } else {
      this.require(questions.mayIssuePolicy(issuer, purpose.direction, purpose.region), 'not-holder', view);
      this.tryOut(policyName(issuer, purpose.direction, purpose.region), view);
      if (purpose.direction === 'outbound') return;
    }
    const list = view.entry(tokenOf(issuer, labels.inboundList))?.certificate;
    const entries = list && view.standing(list) === 'valid' ? listedPolicies(list) : undefined;
    if (!entries)
      throw new TrustplexError('invalid', 'missing-list', `${issuer} has no valid list of its inbound policies here`);
    if (
      purpose.kind === 'policy' &&
      !entries.some((entry) => entry.region.key === purpose.region.key && entry.serial <= serial)
    ) {
      throw new TrustplexError(
        'conflict',
        'stale-certificate',
        `the list of the inbound policies of ${issuer} does not name this one`,
      );
    }
  }

  /** Refuses a policy whose own rules cannot run. What a grantor has put in this network's credentials is not its fault. */
  private tryOut(policy: PolicyName, view: CatalogView): void {
    const { guard, self, limits } = this.core;
    const { name, args, roots, payer } = questions.mayCarry(self, policy);
    const own = withLinked([policy.token], (token) => view.entry(token)?.certificate, limits.contextCertificates);
    guard
      .ask({ name, args, roots, payer, hideable: true }, view)
      .proofsOfOwn("this policy's rules", ({ place }) => own.some(({ token }) => place.startsWith(token)));
  }

  /** Refuses what would take its issuer over the budget of lanes. The routing table holds that bound by itself too. */
  private boundLanes({ purpose, issuer, token, revoked }: Certificate, incoming: CertificateBatch): void {
    const { catalog, limits } = this.core;
    const { outbound, inbound } = this.rib;
    const account = incoming.accountOf(token);
    if (revoked || !account || catalog.get(token)?.revoked === false) return;
    if (purpose.kind !== 'origin' && purpose.kind !== 'policy') return;
    const direction = purpose.kind === 'policy' ? purpose.direction : 'inbound';
    const list = incoming.view.entry(tokenOf(issuer, labels.inboundList))?.certificate;
    const fits =
      purpose.kind === 'policy' && direction === 'outbound'
        ? outbound.budget.fits(outbound.payersOf(issuer, account, incoming.view).customer, purpose.region)
        : !list || inbound.fits(issuer, listedPolicies(list), purpose.kind === 'origin' ? purpose.prefix : undefined);
    if (!fits)
      throw new TrustplexError(
        'limit',
        'limit-reached',
        tooManyLanes(limits, `the ${direction} policies of ${issuer}`),
      );
  }

  /** Two policies that partly overlap make an extra region. This limits how many such pairs one customer can cause. */
  private boundCrossings(staged: readonly Certificate[]): void {
    const { limits, catalog } = this.core;
    const regionOf = ({ purpose, revoked }: Certificate): Region[] =>
      purpose.kind === 'policy' && !revoked ? [purpose.region] : [];
    const fresh = staged.filter(
      (certificate) => regionOf(certificate).length > 0 && catalog.get(certificate.token)?.revoked !== false,
    );
    for (const issuer of new Set(fresh.map((certificate) => certificate.issuer))) {
      const own = [
        ...this.ledger.policiesOf(issuer),
        ...fresh.filter((certificate) => certificate.issuer === issuer),
      ].flatMap(regionOf);
      let crossings = 0;
      for (const [at, region] of own.entries()) {
        const others = this.rib
          .policiesOverlapping(region)
          .flatMap((policy) => (policy.issuer === issuer ? [] : [policy.region]));
        for (const other of [...own.slice(0, at), ...others]) if (region.crosses(other)) crossings++;
        if (crossings > limits.crossingsPerCustomer)
          throw overLimit(limits, 'crossingsPerCustomer', `the policies of ${issuer} would cross too many others`);
      }
    }
  }
}
