import { TrustplexError } from '../../../base/errors/index.js';
import { Prefix } from '../../../base/net/index.js';
import { type Plain, toPlain } from '../../../logic/index.js';
import type { Core } from '../../../routing/index.js';
import { type Certificate, type Principal, readOwn, signCertificate, type Token } from '../../../trust/index.js';
import { ALL_LOST, type OfferSettings, type TransitSettings } from './settings.js';

export interface Place {
  readonly pop: string;
  readonly routers: readonly Prefix[];
}

/** An offer, as its certificate states it. */
export interface Offer extends Omit<OfferSettings, 'ingress' | 'egress'> {
  readonly ingress: readonly Place[];
  readonly egress: Place;
  readonly mtu: number;
  readonly certificate: Certificate;
}

export interface Measurement {
  readonly pop: string;
  readonly target: Prefix;
  readonly latency: number;
  readonly loss: number;
}

/** All that one network publishes. */
export interface Listing {
  readonly network: Principal;
  readonly pops: readonly (Place & { readonly serves: readonly Prefix[] })[];
  readonly mtu: number;
  readonly adjacent: readonly string[];
  readonly offers: readonly Offer[];
  readonly spare: ReadonlyMap<string, number>;
  readonly measured: readonly Measurement[];
  readonly report: Certificate;
}

export const MIN_MTU = 576;
export const MAX_MTU = 9000;
export const MAX_ROUTERS = 16;
const OFFER_LIFETIME = 86_400_000;

/** Signs one of the templates. The time is the serial, so none has to be stored. */
export function signTemplate(
  core: Core,
  label: string,
  template: string,
  values: Readonly<Record<string, Plain>>,
  notAfter: number,
  links: readonly Token[] = [],
): Certificate {
  const draft = { label, logic: core.statements.fill(template, values), links };
  return readOwn(signCertificate(core.key, draft, { serial: Math.max(1, core.now), notBefore: core.now, notAfter }));
}

export function signOffer(core: Core, { pops, mtu }: TransitSettings, offer: OfferSettings): Offer {
  const place = (name: string): Plain => [
    name,
    pops.find((pop) => pop.name === name)?.routers.map(({ address }) => address) ?? [],
  ];
  const values = {
    Name: offer.name,
    Ingress: offer.ingress.map(place),
    Egress: place(offer.egress),
    Price: offer.price,
    Kilobits: offer.kilobits,
    Latency: offer.latency,
    Loss: offer.loss,
    Mtu: mtu,
    Seconds: offer.seconds,
  };
  return readOffer(
    signTemplate(core, `transit-offer/${offer.name}`, 'transit-offer', values, core.now + OFFER_LIFETIME),
  );
}

export function signReport(
  core: Core,
  { pops, mtu, adjacent, timing }: TransitSettings,
  spare: ReadonlyMap<string, number>,
  measured: readonly Measurement[],
): Certificate {
  const values = {
    Pops: pops.map(({ name, routers, serves }) => [name, routers.map(({ address }) => address), serves]),
    Mtu: mtu,
    Adjacent: adjacent,
    Spare: [...spare],
    Measured: measured.map(({ pop, target, latency, loss }) => [pop, target, latency, loss]),
  };
  return signTemplate(
    core,
    'transit-report',
    'transit-report',
    values,
    core.now + Math.max(300_000, 3 * timing.measureEvery),
  );
}

/** Reads the values of a certificate that another network wrote. */
class Facts {
  constructor(private readonly certificate: Certificate) {}

  of(predicate: string): Plain[] {
    const [fact] = this.certificate.module.definitions.get(predicate)?.facts ?? [];
    return fact?.values.slice(1).map(toPlain) ?? this.refuse();
  }

  readonly list = (value: Plain | undefined): readonly Plain[] => (Array.isArray(value) ? value : this.refuse());

  readonly word = (value: Plain | undefined): string =>
    typeof value === 'string' && /^[\w.-]{1,64}$/.test(value) ? value : this.refuse();

  readonly prefix = (value: Plain | undefined): Prefix => (value instanceof Prefix ? value : this.refuse());

  number(value: Plain | undefined, least = 0, most: number = 2 ** 40): number {
    return typeof value === 'number' && value >= least && value <= most ? value : this.refuse();
  }

  readonly place = (value: Plain | undefined): Place => {
    const [pop, addresses] = this.list(value);
    const routers = this.list(addresses).map(this.prefix);
    const good = routers.every(({ family, length }) => family === 4 && length === 32);
    return good && routers.length > 0 && routers.length <= MAX_ROUTERS
      ? { pop: this.word(pop), routers }
      : this.refuse();
  };

  refuse(): never {
    const { label, issuer } = this.certificate;
    throw new TrustplexError('invalid', 'bad-listing', `the certificate \`${label}\` of ${issuer} is malformed`);
  }
}

export function readOffer(certificate: Certificate): Offer {
  const facts = new Facts(certificate);
  const [name, ingress, egress, price, kilobits, latency, loss, mtu, seconds] = facts.of('transitOffer/9');
  if (facts.list(ingress).length === 0) facts.refuse();
  return {
    name: facts.word(name),
    ingress: facts.list(ingress).map(facts.place),
    egress: facts.place(egress),
    price: facts.number(price),
    kilobits: facts.number(kilobits),
    latency: facts.number(latency),
    loss: facts.number(loss, 0, ALL_LOST),
    mtu: facts.number(mtu, MIN_MTU, MAX_MTU),
    seconds: facts.number(seconds),
    certificate,
  };
}

/** The signatures have been checked. This checks that they are all the network's. */
export function readListing(network: Principal, report: Certificate, offers: readonly Certificate[]): Listing {
  const foreign = [report, ...offers].find(({ issuer }) => issuer !== network);
  if (foreign)
    throw new TrustplexError(
      'invalid',
      'bad-listing',
      `\`${foreign.label}\` is signed by ${foreign.issuer}, not by ${network}`,
    );
  const facts = new Facts(report);
  const rows = (predicate: string): (readonly Plain[])[] => facts.list(facts.of(predicate)[0]).map(facts.list);
  return {
    network,
    report,
    offers: offers.map(readOffer),
    pops: rows('transitPops/2').map((row) => ({ ...facts.place(row), serves: facts.list(row[2]).map(facts.prefix) })),
    mtu: facts.number(facts.of('transitPops/2')[1], MIN_MTU, MAX_MTU),
    adjacent: facts.list(facts.of('transitAdjacent/1')[0]).map(facts.word),
    spare: new Map(rows('transitSpare/1').map(([name, kilobits]) => [facts.word(name), facts.number(kilobits)])),
    measured: rows('transitMeasured/1').map(([pop, target, latency, loss]) => ({
      pop: facts.word(pop),
      target: facts.prefix(target),
      latency: facts.number(latency),
      loss: facts.number(loss, 0, ALL_LOST),
    })),
  };
}
