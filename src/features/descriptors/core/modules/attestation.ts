import { messageOf } from '../../../../base/errors/index.js';
import type { Prefix } from '../../../../base/net/index.js';
import {
  type Certificate,
  credentialsOf,
  type Guard,
  type Key,
  labels,
  type Principal,
  type Question,
  questions,
  readCertificate,
  type Statements,
  signCertificate,
  type Token,
  tokenOf,
} from '../../../../trust/index.js';
import type { Route } from '../../../bgp/core/index.js';
import { type DecisionModule, type DescribedRoute, PROTOCOLS } from '../module.js';

export interface AttestationSettings {
  /** Whoever has this principal's tag `as64500` signs for that AS. */
  readonly registry: Principal;
  /** Reject the routes that are not secure. */
  readonly require?: boolean | undefined;
  /** Of our signatures, in milliseconds. */
  readonly lifetime?: number | undefined;
}

/** What attestation needs of its controller. */
export interface AttestationHost {
  readonly asn: number;
  readonly key: Key;
  readonly statements: Statements;
  readonly guard: Guard;
  now(): number;
  /** The routes are to be judged again when the certificates behind this question change. */
  relyOn(question: Question): void;
  revisit(prefix: Prefix, time: number): void;
}

export interface HopAttestation {
  readonly asn: number;
  readonly signed: boolean;
  /** Why not. */
  readonly reason?: string;
}

export interface Attestation {
  readonly secure: boolean;
  /** Why not. */
  readonly reason?: string;
  readonly hops: readonly HopAttestation[];
}

const MAX_GRANTS = 4;
const DEFAULT_LIFETIME = 86_400_000;
/** Ours have about 200 bytes. Larger ones are refused unparsed, since anyone can put one on a route. */
const MAX_CERTIFICATE_BYTES = 1024;

/** The ASes of a path, each once however often it prepended itself. A set hides who passed the route to whom. */
function chainOf({ attributes: { asPath } }: Route, ...first: number[]): number[] | undefined {
  if (asPath.some(({ kind }) => kind !== 'sequence')) return undefined;
  return [...first, ...asPath.flatMap(({ asns }) => asns)].filter((asn, at, all) => asn !== all[at - 1]);
}

class Attestor {
  private last: { route: Route; attestation: Attestation } | undefined = undefined;

  constructor(
    private readonly settings: AttestationSettings,
    private readonly attestationHost: AttestationHost,
  ) {}

  /** Each hop's certificate is the field whose number is that hop's place, counted from the origin. */
  judge(view: DescribedRoute): Attestation {
    if (this.last?.route !== view.route) this.last = { route: view.route, attestation: this.examine(view) };
    return this.last.attestation;
  }

  /** Within one half of a lifetime the same route gets the same bytes, so judging it again sends nothing. */
  sign(prefix: Prefix, path: readonly number[], receiver: number): Buffer {
    const { attestationHost } = this;
    const half = Math.ceil((this.settings.lifetime ?? DEFAULT_LIFETIME) / 2);
    // Prefixes renew at different moments.
    const phase = Math.floor(((Math.imul(prefix.word(0) ^ prefix.word(1), 0x9e3779b1) >>> 0) / 2 ** 32) * half);
    const notBefore = Math.max(0, Math.floor((attestationHost.now() - phase) / half) * half + phase);
    const edition = { serial: 1, notBefore, notAfter: notBefore + 2 * half };
    attestationHost.revisit(prefix, notBefore + half);
    return Buffer.from(
      signCertificate(
        attestationHost.key,
        attestationHost.statements.attestation(prefix, path, receiver, path.length === 1 ? this.grantsOf(prefix) : []),
        edition,
      ),
      'base64url',
    );
  }

  /** Our grants of the prefix, to link directly: a distant verifier is unlikely to have our credentials. */
  private grantsOf(prefix: Prefix): Token[] {
    const { guard, key } = this.attestationHost;
    const covering = Array.from({ length: prefix.length + 1 }, (_, length) =>
      labels.delegation(key.id, prefix.withLength(length)),
    );
    this.attestationHost.relyOn(questions.holds(key.id, prefix));
    const grants = guard.catalog.get(credentialsOf(key.id))?.links ?? [];
    return grants
      .filter((token) => {
        const grant = guard.catalog.get(token);
        return grant && covering.includes(grant.label) && guard.catalog.standing(grant) === 'valid';
      })
      .slice(0, MAX_GRANTS);
  }

  private examine({ route, fields, aggregated }: DescribedRoute): Attestation {
    const chain = chainOf(route);
    if (!chain) return { secure: false, reason: 'its path has an AS set', hops: [] };
    const signers = chain.map((_, at) =>
      this.signer(route.prefix, chain.slice(at), chain[at - 1] ?? this.attestationHost.asn, fields[chain.length - at]),
    );
    const hops = chain.map((asn, at): HopAttestation => {
      const signer = signers[at];
      return typeof signer === 'string' ? { asn, signed: false, reason: signer } : { asn, signed: true };
    });
    const gaps = hops.filter(({ signed }) => !signed).map(({ asn }) => `AS${asn}`);
    const insecure = (reason: string): Attestation => ({ secure: false, reason, hops });
    if (gaps.length > 0) return insecure(`it is not signed by ${gaps.join(', ')}`);
    if (aggregated) return insecure('it is an aggregate');
    const origin = signers.at(-1);
    if (typeof origin !== 'object')
      return route.from.kind === 'external' ? insecure('its path is empty') : { secure: true, hops };
    const holds = questions.holds(origin.issuer, route.prefix);
    const entitled =
      (!route.validityUnknown && route.validity === 'valid') ||
      this.allows({ ...holds, roots: [...holds.roots, ...origin.links.slice(0, MAX_GRANTS)] });
    return entitled ? { secure: true, hops } : insecure(`AS${chain.at(-1)} is not known to hold ${route.prefix}`);
  }

  /** The certificate by which the first AS of `path` passed the route to `receiver`, or what is wrong with it. */
  private signer(prefix: Prefix, path: number[], receiver: number, bytes: Buffer | undefined): Certificate | string {
    if (!bytes) return 'it gave no signature';
    const { attestationHost } = this;
    const { registry } = this.settings;
    let certificate: Certificate;
    try {
      certificate = readCertificate(bytes.toString('base64url'), { certificateBytes: MAX_CERTIFICATE_BYTES });
    } catch (error) {
      return messageOf(error);
    }
    // It bypasses the catalog, so under another label it could be a revoked certificate come back.
    if (certificate.label !== labels.attestation) return 'its certificate is no attestation';
    const { issuer, notBefore, notAfter } = certificate;
    const { skew } = attestationHost.guard.catalog;
    const early = attestationHost.now() < notBefore - skew;
    if (attestationHost.now() >= notAfter + skew) return 'its signature has expired';
    attestationHost.revisit(prefix, early ? notBefore - skew : notAfter + skew);
    if (early) return 'its signature is not valid yet';
    const tag = `${registry}:as${path[0]}`;
    const roots = [tokenOf(registry, labels.tag(issuer, tag)), credentialsOf(issuer)];
    const question = { name: 'attested', args: [issuer, tag, prefix, path, receiver], roots, payer: issuer };
    if (this.allows({ ...question, extra: [certificate] })) return certificate;
    return this.allows({ ...question, name: 'hasTag', args: [issuer, tag] })
      ? 'it signed another prefix, path or receiver'
      : `${issuer} signed, and is not known to speak for it`;
  }

  private allows(question: Question): boolean {
    this.attestationHost.relyOn(question);
    return this.attestationHost.guard.ask(question).isYes({ atLimit: false });
  }
}

/** Each AS signs the route to the next. Secure routes win; among the others, signatures count for nothing. */
export function attestationModule(settings: AttestationSettings, attestationHost: AttestationHost): DecisionModule {
  const attestor = new Attestor(settings, attestationHost);
  return {
    name: 'attestation',
    protocol: PROTOCOLS.attestation,
    receive: (view) => (settings.require ? { reject: attestor.judge(view).reason } : undefined),
    rank: (view) => (attestor.judge(view).secure ? 0 : 1),
    send({ route, fields, aggregated }, to) {
      const chain = chainOf(route, attestationHost.asn);
      if (!chain || aggregated) return undefined;
      return { fields: { ...fields, [chain.length]: attestor.sign(route.prefix, chain, to.asn) } };
    },
    describe: (view) => ({ ...attestor.judge(view) }),
  };
}
