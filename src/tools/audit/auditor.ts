import { SourceError, type SourceText, TrustplexError } from '../../base/errors/index.js';
import { formatTime } from '../../base/time/index.js';
import { type Clause, type Oracle, parse } from '../../logic/index.js';
import { type Bundle, checkForm, checkSeal, type Datum, type Step } from './bundle.js';
import { type Certificate, readCertificate, titleOf, tokenOf } from './certificate.js';
import { type Claim, claimsOf, contextOf } from './claims.js';
import { attestedSteps } from './evidence.js';
import { AuditFailure } from './failure.js';
import { follows } from './inference.js';
import { Prolog } from './prolog.js';
import { conclusionOf, Theory } from './theory.js';

/** What the auditor believes. None of it comes from a bundle. */
export interface AuditorSettings {
  /** With the trust roots among them, as facts. */
  readonly rules: readonly SourceText[];
  readonly parameters: Readonly<Record<string, Datum>>;
  readonly subscriptions: readonly { readonly authority: string; readonly label: string }[];
  /** Certificates had from elsewhere, which may revoke or replace those of a bundle. */
  readonly known: readonly string[];
  /** Evidence that nobody signs into a bundle, such as the auditor's own copy of the RPKI. */
  readonly oracles?: readonly Oracle[];
  /** In milliseconds. */
  readonly clockSkew: number;
  /** How many inferences one bundle may take. */
  readonly steps: number;
}

export type Report =
  | { readonly ok: true; readonly proved: readonly string[]; readonly unproved: readonly string[] }
  | { readonly ok: false; readonly reason: string };

/** What the proofs of one bundle are checked with. */
interface AuditContext {
  readonly controller: string;
  readonly certificates: ReadonlyMap<string, Certificate>;
  readonly attested: ReadonlySet<Step>;
  /** The auditor's own, or with a certificate, that one's. */
  theories(certificate: Certificate | undefined): readonly Theory[];
  prolog(): Promise<Prolog>;
}

function concludes(step: Step | undefined, { name, args }: Claim, controller: string): boolean {
  if (step?.predicate !== `${name}/${args.length}` || step.certificate !== undefined) return false;
  return JSON.stringify(step.values) === JSON.stringify([controller, ...args]);
}

/** Checks bundles offline. A signature or a step that several bundles share is checked once. */
export class Auditor {
  private readonly files: readonly (readonly Clause[])[];
  private readonly known: readonly Certificate[];
  private readonly verified = new Map<string, Certificate>();
  private readonly sound = new Map<Certificate | undefined, Set<string>>();

  constructor(private readonly settings: AuditorSettings) {
    this.files = settings.rules.map((source) => parse(source));
    // So that a parameter without a value is reported whatever the bundle.
    this.ownTheories('');
    try {
      this.known = settings.known.map(readCertificate);
    } catch (error) {
      if (!(error instanceof AuditFailure)) throw error;
      throw new TrustplexError('invalid', 'bad-certificate', `among the auditor's own certificates, ${error.message}`);
    }
  }

  /**
   * `bundle` fits its schema. Throws if it is malformed all the same, or takes too many inferences. `attested` is
   * for a caller that has asked the oracles already.
   */
  async audit(bundle: Bundle, now: number, attested?: ReadonlySet<Step>): Promise<Report> {
    checkForm(bundle);
    try {
      checkSeal(bundle);
      if (bundle.time > now + this.settings.clockSkew) throw new AuditFailure('the bundle is dated in the future');
      const hearing = this.open(bundle, attested ?? attestedSteps(bundle, this.settings.oracles));
      const claims = claimsOf(bundle, hearing.certificates);
      const unused = [...bundle.proofs];
      for (const claim of claims) {
        const at = unused.findIndex((steps) => concludes(steps.at(-1), claim, bundle.controller));
        if (at < 0) throw new AuditFailure(`no proof concludes that ${claim.words}`);
        await this.checkProof(unused.splice(at, 1).flat(), claim, hearing);
      }
      if (unused.length > 0) throw new AuditFailure('a proof concludes something that the header does not claim');
      const listed = `${bundle.inbound ? 'the inbound policy is the one that' : 'no inbound policy'} governs, by the receiver's signed list`;
      return { ok: true, proved: [...claims.map(({ words }) => words), listed], unproved: this.unproved(bundle) };
    } catch (error) {
      if (error instanceof AuditFailure) return { ok: false, reason: error.message };
      // Prolog walks some terms on the call stack.
      if (error instanceof RangeError)
        throw new TrustplexError('limit', 'limit-reached', 'limit reached: a list is too long for the auditor');
      throw error;
    }
  }

  private unproved({ sender, outbound }: Bundle): string[] {
    const refuses = this.files.flat().some(({ head }) => head.predicate === 'refuseRoute/2');
    return [
      ...(sender ? [] : ['who sent the packet, and that the two customers accept each other']),
      `that no ${outbound ? 'narrower ' : ''}outbound policy governs`,
      ...(refuses ? ['that `refuseRoute` does not hold of the route'] : []),
    ];
  }

  private ownTheories(controller: string): Theory[] {
    const parameters = new Map(Object.entries(this.settings.parameters));
    parameters.set('Self', controller).set('Verifier', controller);
    return this.files.map((clauses) => new Theory(clauses, 'own', parameters));
  }

  private open({ controller, time, certificates: encodings }: Bundle, attested: ReadonlySet<Step>): AuditContext {
    const certificates = new Map<string, Certificate>();
    for (const encoded of encodings) {
      const certificate = this.verified.get(encoded) ?? readCertificate(encoded);
      this.verified.set(encoded, certificate);
      if (certificates.has(certificate.token)) throw new AuditFailure(`the bundle has ${titleOf(certificate)} twice`);
      certificates.set(certificate.token, certificate);
      this.checkStanding(certificate, time);
    }
    const made = new Map<Certificate | undefined, Theory[]>();
    const theories = (certificate: Certificate | undefined): Theory[] => {
      const found =
        made.get(certificate) ?? (certificate ? [signedTheory(certificate, controller)] : this.ownTheories(controller));
      made.set(certificate, found);
      return found;
    };
    let session: Promise<Prolog> | undefined;
    return {
      controller,
      certificates,
      attested,
      theories,
      prolog: () => (session ??= Prolog.start(this.settings.steps)),
    };
  }

  private checkStanding(certificate: Certificate, time: number): void {
    const { token, serial, notBefore, notAfter, revoked, logic, links } = certificate;
    const { clockSkew } = this.settings;
    const title = titleOf(certificate);
    if (!revoked && time >= notAfter + clockSkew) throw new AuditFailure(`${title} expired at ${formatTime(notAfter)}`);
    if (!revoked && time < notBefore - clockSkew)
      throw new AuditFailure(`${title} is not valid before ${formatTime(notBefore)}`);
    for (const later of this.known) {
      if (later.token !== token || later.notBefore > time) continue;
      if (later.serial < serial || (later.serial === serial && !later.revoked)) continue;
      // A renewal, or credentials with one more grant, takes nothing back.
      if (later.logic === logic && links.every((link) => later.links.includes(link))) continue;
      throw new AuditFailure(
        `${title} was ${later.revoked ? 'revoked' : 'replaced'} at ${formatTime(later.notBefore)}`,
      );
    }
  }

  private async checkProof(steps: readonly Step[], claim: Claim, hearing: AuditContext): Promise<void> {
    const subscribed = this.settings.subscriptions.map(({ authority, label }) => tokenOf(authority, label));
    const context = contextOf([...claim.roots, ...subscribed], hearing.certificates);
    const cited = new Set(steps.flatMap(({ premises }) => premises));
    for (const [at, step] of steps.entries()) {
      const flaw = (problem: string): AuditFailure =>
        new AuditFailure(`in the proof that ${claim.words}, step ${at} (\`${step.predicate}\`) ${problem}`);
      if (step.premises.some((premise) => premise >= at)) throw flaw('rests on a step that does not come before it');
      if (at < steps.length - 1 && !cited.has(at)) throw flaw('leads nowhere');
      const certificate = step.certificate === undefined ? undefined : hearing.certificates.get(step.certificate);
      if (step.certificate !== undefined && !certificate) throw flaw('cites a certificate that the bundle lacks');
      if (certificate && !context.has(certificate.token))
        throw flaw(`cites ${titleOf(certificate)}, to which neither this question nor a subscription leads`);
      if (!certificate && hearing.attested.has(step)) continue;
      const premises = step.premises.map((premise) => steps[premise] as Step);
      if (!(await this.isSound([step, ...premises], certificate, hearing)))
        throw flaw(`does not follow from ${certificate ? titleOf(certificate) : "the auditor's roots and rules"}`);
    }
  }

  /** `steps` are a conclusion, and then its premises. */
  private async isSound(
    steps: readonly Step[],
    source: Certificate | undefined,
    hearing: AuditContext,
  ): Promise<boolean> {
    const atoms = steps.map(
      ({ predicate, values, certificate }) =>
        [predicate, values as Datum[], certificate === undefined ? 'own' : 'signed'] as const,
    );
    const key = JSON.stringify([hearing.controller, atoms]);
    const sound = this.sound.get(source) ?? new Set();
    this.sound.set(source, sound);
    if (sound.has(key)) return true;
    const [conclusion, ...premises] = atoms.map((atom) => conclusionOf(...atom));
    for (const theory of hearing.theories(source)) {
      if (!conclusion || !(await follows(await hearing.prolog(), theory, conclusion, premises))) continue;
      sound.add(key);
      return true;
    }
    return false;
  }
}

function signedTheory(certificate: Certificate, controller: string): Theory {
  try {
    const parameters = new Map(Object.entries({ Self: certificate.issuer, Verifier: controller }));
    return new Theory(certificate.clauses, 'signed', parameters);
  } catch (error) {
    if (error instanceof SourceError) throw new AuditFailure(`${titleOf(certificate)} is invalid: ${error.message}`);
    throw error;
  }
}
