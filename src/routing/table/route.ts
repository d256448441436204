import { TrustplexError } from '../../base/errors/index.js';
import { type Prefix, parsePrefix, parseRegion, type Region } from '../../base/net/index.js';
import { formatTime } from '../../base/time/index.js';
import {
  type Certificate,
  originToken,
  type Principal,
  type Question,
  questions,
  type Role,
  readCertificate,
  type SignatureChecks,
  signCertificate,
  type Token,
  type Verdict,
} from '../../trust/index.js';
import type { Core } from '../core.js';
import type { Advert } from '../peering/messages.js';
import { ONCE_ACCEPTED, overLimit } from '../settings.js';

/**
 * An advert that is well formed and whose signatures verify. The rules have yet to decide whether the route is valid.
 */
export interface ReadAdvert {
  readonly advert: Advert;
  readonly prefix: Prefix;
  readonly hops: readonly Certificate[];
  readonly overrides: readonly Region[];
}

/** The hop certificates that our routes hold, so that a hop which several routes share is verified once. */
export class HopCache {
  private readonly held = new Map<string, number>();

  constructor(private readonly core: Core) {}

  has(encoded: string): boolean {
    return this.held.has(encoded);
  }

  /** `fresh` collects what was verified for the batch at hand. */
  read(advert: Advert, fresh: Map<string, Certificate>, checks?: SignatureChecks): ReadAdvert {
    const { self, limits, catalog } = this.core;
    const refuse = (message: string): TrustplexError => new TrustplexError('invalid', 'bad-route', message);
    const { networks, origin } = advert;
    const prefix = parsePrefix(advert.prefix);
    if (String(prefix) !== advert.prefix) throw refuse(`\`${advert.prefix}\` is not in its canonical form`);
    if (Math.max(networks.length, advert.hops.length) >= limits.pathNetworks)
      throw overLimit(limits, 'pathNetworks', 'the path is too long');
    if (advert.overrides.length > 4 * limits.policiesPerCustomer)
      throw overLimit(limits, 'policiesPerCustomer', 'it names too many overriding policies');
    if (networks.length === 0) throw refuse('its path names no network');
    if (new Set([self, ...networks, origin]).size !== networks.length + 2) throw refuse('its path has a loop');
    const hops = advert.hops.map((encoded) => {
      const hop =
        fresh.get(encoded) ??
        readCertificate(encoded, {
          ...this.core.readOptions,
          verified: this.has(encoded) || checks?.confirms(encoded),
        });
      fresh.set(encoded, hop);
      // These bypass the catalog, so anything else among them could be a revoked certificate come back.
      if (hop.purpose.kind !== 'hop' || !networks.includes(hop.issuer))
        throw refuse(`\`${hop.label}\` of ${hop.issuer} is no hop of this path`);
      const standing = catalog.standing(hop);
      if (standing === 'valid') return hop;
      throw refuse(
        `the hop of ${hop.issuer} is ${standing}: its period is ${formatTime(hop.notBefore)} to ${formatTime(hop.notAfter)}`,
      );
    });
    return { advert, prefix, hops, overrides: advert.overrides.map(({ src, dst }) => parseRegion(src, dst)) };
  }

  hold(hops: readonly string[], change: 1 | -1): void {
    for (const encoded of hops) {
      const uses = (this.held.get(encoded) ?? 0) + change;
      if (uses > 0) this.held.set(encoded, uses);
      else this.held.delete(encoded);
    }
  }
}

/** Whether a route is genuine. Parsed hops would be half of a table's memory, so they are read again when needed. */
class RouteQuestion implements Question {
  readonly name: string;
  readonly args: Question['args'];
  readonly roots: Question['roots'];
  readonly payer: Principal | undefined;
  parsed: Question['extra'];

  constructor(
    { name, args, roots, payer, extra }: Question,
    private readonly route: Route,
  ) {
    [this.name, this.args, this.roots, this.payer, this.parsed] = [name, args, roots, payer, extra];
  }

  get extra(): readonly Certificate[] {
    return this.parsed ?? this.route.hops;
  }
}

/** A signed path toward one announcement, with the cached verdicts on it. Lanes that use the same path share it. */
export class Route {
  /** The networks, and then the origin. */
  readonly path: readonly Principal[];
  readonly originToken: Token;
  /** The hop certificates, as they were sent. */
  readonly chain: readonly string[];
  /** When the first hop certificate expires. */
  readonly notAfter: number;
  /** How many offers use it. */
  uses = 0;
  /** Grows when our own hops are due to be signed again. */
  edition = 0;
  expired = false;
  validity: Verdict;
  private refusal: Verdict | undefined = undefined;
  private ranking: Verdict | undefined = undefined;
  private signed: Map<Principal, string> | undefined = undefined;
  private renewAt = Number.POSITIVE_INFINITY;
  /** The certificate that our own hop certificates link to. */
  private readonly lastToken: Token;

  constructor(
    private readonly core: Core,
    readonly neighbour: Principal,
    readonly prefix: Prefix,
    readonly networks: readonly Principal[],
    origin: Principal,
    hops: readonly Certificate[],
    private readonly onChange: () => void,
  ) {
    this.path = [...networks, origin];
    this.originToken = originToken(prefix, this.path, core.self);
    this.chain = hops.map((hop) => hop.encoded);
    this.notAfter = Math.min(...hops.map((hop) => hop.notAfter));
    this.lastToken = hops[0]?.token ?? this.originToken;
    const question = new RouteQuestion(
      questions.validRoute(neighbour, prefix, this.path, this.originToken, hops),
      this,
    );
    this.validity = core.guard.watch(question, () => {
      this.report();
      onChange();
    });
    question.parsed = undefined;
    this.consultOperator();
    this.schedule();
  }

  get hops(): Certificate[] {
    return this.chain.map((encoded) =>
      readCertificate(encoded, { ...ONCE_ACCEPTED, verifier: this.core.self, verified: true }),
    );
  }

  private get expiresAt(): number {
    return this.notAfter + this.core.catalog.skew;
  }

  get role(): Role {
    return this.networks.length > 0 ? 'peer' : 'customer';
  }

  get genuine(): boolean {
    return this.validity.isYes({ atLimit: false }) && !this.expired;
  }

  /** Whether the operator's rules refuse it. A check that reaches a limit counts as a refusal. */
  get refused(): boolean {
    return this.refusal?.isYes({ atLimit: true }) === true;
  }

  get preference(): number {
    const numbers = this.ranking
      ?.proofs({ atLimit: [] })
      .flatMap(({ values }) => (values[3]?.kind === 'integer' ? [values[3].value] : []));
    return numbers?.length ? numbers.reduce((a, b) => Math.max(a, b)) : 0;
  }

  /** Asks the operator's own rules, if there are any. Call again when the rules change. */
  consultOperator(): void {
    const { guard } = this.core;
    guard.release(this.refusal);
    guard.release(this.ranking);
    const { prefix, path, onChange } = this;
    this.refusal = guard.rulebook.defines('refuseRoute/2')
      ? guard.watch(questions.refuseRoute(prefix, path), onChange)
      : undefined;
    this.ranking = guard.rulebook.defines('routePreference/3')
      ? guard.watch(questions.routePreference(prefix, path), onChange)
      : undefined;
  }

  /** Logs the verdict, and returns the reason if it is no. */
  report(): string | undefined {
    const reason = this.validity.isYes({ atLimit: false }) ? undefined : this.core.reason(this.validity.question);
    this.core.decide(this.neighbour, 'route', `${this.prefix} via ${this.path.join(' ')}`, reason);
    return reason;
  }

  /** The hop certificates to send to a peer, ours first. */
  chainFor(peer: Principal): string[] {
    const { key, statements, now, settings } = this.core;
    let own = this.signed?.get(peer);
    if (!own) {
      const { hopLifetime } = settings.timing;
      const draft = statements.hop(this.prefix, this.path, peer, this.lastToken);
      own = signCertificate(key, draft, { serial: now, notBefore: now, notAfter: now + hopLifetime });
      this.signed = (this.signed ?? new Map()).set(peer, own);
      this.renewAt = Math.min(this.renewAt, now + hopLifetime / 2);
      if (this.validity.dependencies.length > 0) this.schedule();
    }
    return [own, ...this.chain];
  }

  /** Call when the clock has been set back. Its hops may be valid again, and ours may be dated in the future. */
  rewind(): void {
    this.expired = this.core.now >= this.expiresAt;
    this.renewAt = this.core.now;
    this.wake();
  }

  release(): void {
    for (const verdict of [this.validity, this.refusal, this.ranking]) this.core.guard.release(verdict);
    this.core.timers.delete(this.wake);
  }

  private schedule(): void {
    const due = Math.min(this.renewAt, this.expired ? Number.POSITIVE_INFINITY : this.expiresAt);
    if (Number.isFinite(due)) this.core.timers.set(this.wake, due);
  }

  private readonly wake = (): void => {
    const { now } = this.core;
    if (now >= this.expiresAt && !this.expired) {
      this.expired = true;
      this.core.decide(
        this.neighbour,
        'route',
        `${this.prefix} via ${this.path.join(' ')}`,
        'a hop expired without being renewed',
      );
    }
    if (now >= this.renewAt)
      [this.signed, this.renewAt, this.edition] = [undefined, Number.POSITIVE_INFINITY, this.edition + 1];
    this.schedule();
    this.onChange();
  };
}
