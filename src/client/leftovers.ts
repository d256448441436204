// Finds what keeps a revocation from having its effect: the same statement by another key of the issuer, or another
// grant of the same prefix or tag to the same holder.
import { TrustplexError } from '../base/errors/index.js';
import { type Prefix, parsePrefix } from '../base/net/index.js';
import {
  type Certificate,
  credentialsOf,
  labels,
  type Principal,
  type Token,
  tokenOf,
  type Wallet,
  withLinked,
} from '../trust/index.js';
import { ClientCatchUp } from './catch-up.js';
import type { Receipt } from './delivery.js';
import type { Issuer } from './issuer.js';

/** A prefix, or a tag in full. */
type Granted = Prefix | string;

interface Grant {
  readonly certificate: Certificate;
  readonly holder: string;
  readonly what: Granted;
  readonly passOn: boolean;
}

export interface Leftover {
  readonly certificate: Certificate;
  /**
   * `whole`: all that was taken back stays in force by it. `part`: a narrower prefix does. `elsewhere`: it does for
   * controllers that trust another root. `unused`: it would if the holder took it up.
   */
  readonly effect: 'whole' | 'part' | 'elsewhere' | 'unused';
}

function isLive(certificate: Certificate | undefined): certificate is Certificate {
  return certificate !== undefined && !certificate.revoked && certificate.notAfter > Date.now();
}

function covers(wider: Granted, narrower: Granted): boolean {
  return typeof wider === 'string' || typeof narrower === 'string' ? wider === narrower : wider.contains(narrower);
}

/** What a grant with this label gives, and to whom. A revocation has nothing but its label to tell that by. */
function subjectOf(label: string): { holder: Principal; what: Granted } | undefined {
  const [, kind, holder, rest = ''] = /^(prefix|tag)\/([0-9a-f]{64})\/(.+)$/.exec(label) ?? [];
  try {
    return kind ? { holder: holder as Principal, what: kind === 'tag' ? rest : parsePrefix(rest) } : undefined;
  } catch (error) {
    if (error instanceof TrustplexError) return undefined;
    throw error;
  }
}

/** The grants in some certificates that overlap `wanted`. */
function grantsIn(certificates: readonly Certificate[], wanted: Granted): Grant[] {
  const predicate = typeof wanted === 'string' ? 'grantTag/3' : 'allocate/2';
  return certificates.filter(isLive).flatMap((certificate) =>
    (certificate.module.definitions.get(predicate)?.facts ?? []).flatMap(({ values: [, holder, given, passing] }) => {
      const what = given?.kind === 'prefix' || given?.kind === 'text' ? given.value : undefined;
      if (holder?.kind !== 'text' || !what || !(covers(what, wanted) || covers(wanted, what))) return [];
      const passOn = passing === undefined || (passing.kind === 'text' && passing.value === 'passOn');
      return [{ certificate, holder: holder.value, what, passOn }];
    }),
  );
}

/** Those of the grants to which an unbroken chain leads from a root. */
function rooted(grants: readonly Grant[], isRoot: (issuer: Principal) => boolean): Set<Grant> {
  const found = new Set(grants.filter(({ certificate }) => isRoot(certificate.issuer)));
  for (const { holder, what, passOn } of found) {
    for (const grant of passOn ? grants : [])
      if (grant.certificate.issuer === holder && covers(what, grant.what)) found.add(grant);
  }
  return found;
}

function linkedFrom(wallet: Wallet, tokens: readonly Token[]): Certificate[] {
  return withLinked(tokens, (token) => wallet.get(token));
}

/**
 * Guesses whether an issuer is a root. A tag names its root. For prefixes only controllers know, but an issuer that was
 * itself given the prefix is unlikely to be one.
 */
function mayBeRoot(wallet: Wallet, issuer: Principal, what: Granted): boolean {
  if (typeof what === 'string') return what.startsWith(`${issuer}:`);
  return !wallet.get(credentialsOf(issuer))?.links.some((link) => {
    const given = subjectOf(wallet.get(link)?.label ?? '');
    return given?.holder === issuer && covers(given.what, what);
  });
}

/** The keys that this one has taken over from, however many moves ago. */
function predecessors(wallet: Wallet): Principal[] {
  const keys = new Set([wallet.id]);
  for (const key of keys) {
    for (const link of wallet.get(credentialsOf(key))?.links ?? []) {
      const word = wallet.get(link);
      if (word?.label === labels.successor(key)) keys.add(word.issuer);
    }
  }
  return [...keys].slice(1);
}

/** The certificates with these labels that our former keys signed, and that still count. */
async function ofFormerKeys(wallet: Wallet, catchUp: ClientCatchUp, named: readonly string[]): Promise<Certificate[]> {
  const tokens = predecessors(wallet).flatMap((key) => named.map((label) => tokenOf(key, label)));
  await catchUp.fetch(tokens, true);
  return tokens
    .map((token) => wallet.get(token))
    .filter(isLive)
    .filter(({ label, token }) => {
      const what = subjectOf(label)?.what;
      if (!what) return true;
      const grants = grantsIn(linkedFrom(wallet, [token]), what);
      return [...rooted(grants, (key) => mayBeRoot(wallet, key, what))].some((one) => one.certificate.token === token);
    });
}

/** Refuses to revoke a grant that our previous key also signed: holders link that one, and we cannot revoke it. */
export async function refuseIfMoved(
  wallet: Wallet,
  catchUp: ClientCatchUp,
  signed: readonly Certificate[],
): Promise<void> {
  const revoking = signed
    .filter(({ revoked, purpose, label }) => revoked && purpose.kind === 'statement' && label !== labels.acceptInternet)
    .map(({ label }) => label);
  const [old] = revoking.length > 0 ? await ofFormerKeys(wallet, catchUp, revoking) : [];
  if (!old) return;
  throw new TrustplexError(
    'conflict',
    'issued-by-old-key',
    `\`${old.label}\` was issued by the former key ${old.issuer}, and would stay in force`,
    `take it back with \`--as ${old.issuer}\` first, and then with this key`,
  );
}

/** The other grants by which the holder has, or could have, what the grant with this label gave. */
async function otherGrants(wallet: Wallet, catchUp: ClientCatchUp, label: string): Promise<Leftover[]> {
  const subject = subjectOf(label);
  if (!subject) return [];
  const { holder, what } = subject;
  const issued = wallet.issued();
  const successors = issued.flatMap((one) => /^successor\/([0-9a-f]{64})$/.exec(one.label)?.[1] ?? []) as Principal[];
  const starts = [
    credentialsOf(holder),
    ...grantsIn(issued, what).flatMap((grant) => (grant.holder === holder ? [grant.certificate.token] : [])),
    ...successors.map((key) => tokenOf(key, label)),
  ];
  await catchUp.fetch(starts, true);
  const grants = grantsIn(linkedFrom(wallet, starts), what);
  const takenUp = new Set(linkedFrom(wallet, [credentialsOf(holder)]).map(({ token }) => token));
  const ancestors = new Set([wallet.id, ...linkedFrom(wallet, [credentialsOf(wallet.id)]).map(({ issuer }) => issuer)]);
  const isRoot = (key: Principal): boolean => mayBeRoot(wallet, key, what);
  const certain = rooted(grants, (key) => isRoot(key) && (typeof what === 'string' || ancestors.has(key)));
  const possible = rooted(grants, (key) => isRoot(key) || successors.includes(key));
  return [...possible]
    .filter((grant) => grant.holder === holder && grant.certificate.issuer !== holder)
    .map((grant): Leftover => {
      const { certificate } = grant;
      if (!takenUp.has(certificate.token)) return { certificate, effect: 'unused' };
      if (!certain.has(grant)) return { certificate, effect: 'elsewhere' };
      return { certificate, effect: covers(grant.what, what) ? 'whole' : 'part' };
    });
}

/** Our announcements of the prefix to other providers. */
function otherAnnouncements(participant: Issuer, { purpose }: Certificate): Certificate[] {
  if (purpose.kind !== 'origin') return [];
  return participant
    .audience()
    .map(({ id }) => participant.wallet.own(labels.origin(id, purpose.prefix)))
    .filter(isLive);
}

/** Finds the certificates that still grant what a receipt revoked, as far as the home and its controllers know. */
export function findLeftovers(
  participant: Issuer,
  { certificates, told }: Receipt,
): Promise<{ leftovers: Leftover[]; unasked: Principal[] }> {
  const { wallet } = participant;
  const revoked = certificates.filter((certificate) => certificate.revoked);
  return participant.exclusively(async () => {
    const catchUp = new ClientCatchUp(participant, told);
    const named = revoked.flatMap(({ label, purpose }) => (purpose.kind === 'statement' ? [] : [label]));
    const same = [
      ...(await ofFormerKeys(wallet, catchUp, named)),
      ...revoked.flatMap((certificate) => otherAnnouncements(participant, certificate)),
    ];
    const found = same.map((certificate): Leftover => ({ certificate, effect: 'whole' }));
    for (const { label } of revoked) found.push(...(await otherGrants(wallet, catchUp, label)));
    const leftovers = [...new Map(found.map((leftover) => [leftover.certificate.token, leftover])).values()];
    return { leftovers, unasked: [...catchUp.failures.keys()] };
  });
}
