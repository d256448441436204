import { Prefix } from '../../../base/net/index.js';
import { type Plain, toPlain } from '../../../logic/index.js';
import {
  type Certificate,
  credentialsOf,
  type Guard,
  ID_PATTERN,
  type Principal,
  type Question,
  type Token,
  type Verdict,
} from '../../../trust/index.js';
import { GrantPrecedence } from './grant-precedence.js';
import { CAPABILITIES, type Capability, clash, EXPERIMENT_NAME, FINGERPRINT, type Terms } from './grants.js';
import { MAX_EXPERIMENTS } from './platform.js';

export interface Experiment extends Terms {
  readonly grant: Certificate;
}

/** A grant that this PoP has seen, and why it does not count, if it does not. */
export interface GrantStatus {
  readonly holder: Principal;
  readonly token: Token;
  readonly verdicts: readonly [Verdict, Verdict, Verdict, Verdict, Verdict];
  experiment: Experiment | undefined;
  trouble: string | undefined;
}

export function mayApprove(who: Principal): Question {
  return { name: 'mayApprove', args: [who], roots: [credentialsOf(who)], payer: who };
}

/** A question of rules/experiments.trust, which sees the grant and what it links. */
export function under({ token, issuer }: Certificate, name: string, ...args: (Plain | undefined)[]): Question {
  return { name, args, roots: [token], payer: issuer };
}

/** The values of each answer, after the speaker and the holder. */
function answers(verdict: Verdict): Plain[][] {
  return verdict.proofs({ atLimit: [] }).map(({ values }) => values.slice(2).map(toPlain));
}

function isCount(value: Plain | undefined, most: number): value is number {
  return typeof value === 'number' && value >= 0 && value <= most;
}

/** The experiments that the rules prove from the catalog, kept true as certificates come, go and expire. */
export class Experiments {
  readonly standings = new Map<Token, GrantStatus>();
  readonly running = new Map<Principal, Experiment>();
  readonly seniority: GrantPrecedence;
  private readonly fresh = new Set<Token>();
  private stale = false;

  /** `onChange` hears of each experiment that began, changed or ended, the last with a reason. */
  constructor(
    private readonly guard: Guard,
    private readonly onChange: (experiment: Experiment, ended?: string) => void,
  ) {
    this.seniority = new GrantPrecedence(guard.catalog);
    const note = (token: Token, { label }: Certificate): void => {
      if (!label.startsWith('experiment/')) return;
      if (!guard.catalog.get(token)) this.forget(token);
      else if (!this.standings.has(token)) this.fresh.add(token);
    };
    guard.catalog.subscribe(note);
    for (const certificate of guard.catalog.certificates()) note(certificate.token, certificate);
  }

  numbered(number: number): Experiment | undefined {
    return [...this.running.values()].find((one) => one.number === number);
  }

  /** The grants that approvers have issued to a principal, whether they still count or not. */
  grantsOf(holder: Principal): Certificate[] {
    const { guard } = this;
    const grants = [...this.standings.values()].flatMap(
      (one) => (one.holder === holder && guard.catalog.get(one.token)) || [],
    );
    return grants.filter(({ issuer }) => guard.ask(mayApprove(issuer)).isYes({ atLimit: false }));
  }

  /** Why a principal has no experiment here. */
  whyNot(holder: Principal): string {
    const trouble = [...this.standings.values()].findLast((one) => one.holder === holder)?.trouble;
    return trouble ?? `${holder} has no approved experiment`;
  }

  /** Returns whether the experiments may have changed, so that announcements must be checked again. */
  settle(): boolean {
    for (const token of this.fresh) this.watch(this.guard.catalog.get(token) as Certificate);
    this.fresh.clear();
    if (!this.stale) return false;
    this.stale = false;
    const before = new Map(this.running);
    const valid = [...this.standings.values()].flatMap((standing) => {
      const terms = this.read(standing);
      [standing.experiment, standing.trouble] = [undefined, typeof terms === 'string' ? terms : undefined];
      return typeof terms === 'string' ? [] : { token: standing.token, terms, standing };
    });
    this.running.clear();
    for (const { terms, standing } of this.seniority.sort(valid)) {
      standing.trouble = this.clashOf(terms);
      if (standing.trouble !== undefined) continue;
      standing.experiment = terms;
      this.running.set(terms.holder, terms);
    }
    this.seniority.update(new Map(Array.from(this.running.values(), (one) => [one.grant.token, one])));
    const words = (one: Experiment | undefined): string => JSON.stringify({ ...one, grant: one?.grant.hash });
    for (const [holder, old] of before) if (!this.running.has(holder)) this.onChange(old, this.whyNot(holder));
    for (const [holder, now] of this.running) if (words(now) !== words(before.get(holder))) this.onChange(now);
    return true;
  }

  private forget(token: Token): void {
    for (const verdict of this.standings.get(token)?.verdicts ?? []) this.guard.release(verdict);
    this.stale = this.standings.delete(token) || this.stale;
    this.fresh.delete(token);
  }

  private watch(grant: Certificate): void {
    const holder = grant.label.slice('experiment/'.length) as Principal;
    if (!ID_PATTERN.test(holder)) return;
    const touch = (): void => {
      this.stale = true;
    };
    const all = (name: string, gaps: number): Verdict =>
      this.guard.watch(under(grant, name, holder, ...new Array<undefined>(gaps).fill(undefined)), touch);
    const verdicts = [
      // Check the issuer: anyone can sign a certificate that links a real grant, and parts that the grant has since
      // dropped.
      this.guard.watch(mayApprove(grant.issuer), touch),
      all('experiment', 4),
      all('experimentBlock', 1),
      all('experimentAs', 1),
      all('capability', 2),
    ] as const;
    this.standings.set(grant.token, {
      holder,
      token: grant.token,
      verdicts,
      experiment: undefined,
      trouble: undefined,
    });
    touch();
  }

  private read({ holder, token, verdicts }: GrantStatus): Experiment | string {
    const [approver, admitted, blocks, asns, capabilities] = verdicts;
    const { catalog } = this.guard;
    const grant = catalog.get(token) as Certificate;
    const [name, number, rate, tunnelKey] = (approver.isYes({ atLimit: false }) && answers(admitted)[0]) || [];
    const state = {
      revoked: 'was revoked',
      expired: 'has expired',
      early: 'has not begun',
      valid: 'is from no approver',
    };
    if (name === undefined) return `the grant of ${holder} by ${grant.issuer} ${state[catalog.standing(grant)]}`;
    const keyed = typeof tunnelKey === 'string' && (tunnelKey === '' || FINGERPRINT.test(tunnelKey));
    const named = typeof name === 'string' && EXPERIMENT_NAME.test(name);
    if (!named || !keyed || !isCount(number, MAX_EXPERIMENTS) || number === 0 || !isCount(rate, 1e12))
      return `the grant of ${holder} is malformed`;
    const counts: Partial<Record<Capability, number>> = {};
    for (const capability of CAPABILITIES)
      for (const [given, count] of answers(capabilities))
        if (given === capability && isCount(count, Number.MAX_SAFE_INTEGER) && count > (counts[capability] ?? 0))
          counts[capability] = count;
    const held = answers(blocks).flatMap(([block]) => (block instanceof Prefix ? [block] : []));
    return {
      holder,
      name,
      number,
      grant,
      rate: rate || undefined,
      tunnelKey: tunnelKey || undefined,
      blocks: held.sort((a, b) => a.family - b.family || a.bytes().compare(b.bytes())),
      asns: answers(asns)
        .map(([asn]) => Number(asn))
        .sort((a, b) => a - b),
      capabilities: counts,
    };
  }

  /** Why an experiment cannot run beside those that do. */
  private clashOf(experiment: Experiment): string | undefined {
    const { holder } = experiment;
    for (const other of this.running.values()) {
      const what = other.holder === holder ? 'its key' : clash(experiment, other);
      if (what) return `the grant of ${holder} does not count: ${what} belongs to the experiment \`${other.name}\``;
    }
    return undefined;
  }
}
