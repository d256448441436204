import { TrustplexError } from '../base/errors/index.js';
import { type Prefix, parsePrefix } from '../base/net/index.js';
import { type Certificate, credentialsOf, labels, type Token } from '../trust/index.js';
import { ClientCatchUp } from './catch-up.js';
import { encodings, requireAnswers } from './delivery.js';
import { merged, type Participant } from './participant.js';
import { bearerToken } from './signing.js';

const CONSENT_LIFETIME_MS = 60_000;

/** The last arguments of the facts about a participant in the grants that it has taken up. */
function granted({ wallet, id }: Participant, predicate: string): unknown[][] {
  const grants = (wallet.own(labels.credentials)?.links ?? []).flatMap((token) => wallet.get(token) ?? []);
  const facts = grants
    .filter(({ notAfter }) => notAfter > Date.now())
    .flatMap(({ module }) => module.definitions.get(predicate)?.facts ?? []);
  const rows = facts.map(({ values }) => values.map((value) => (value.kind === 'list' ? undefined : value.value)));
  return rows.filter(([, holder]) => holder === id).map((row) => row.slice(2));
}

/** Runs a half of a move with both keys locked, once the old key's home is known to be up to date. */
function withBothKeys<T>(
  old: Participant,
  next: Participant,
  task: (old: Participant, next: Participant) => Promise<T>,
): Promise<T> {
  const run = async (from: Participant, to: Participant): Promise<T> => {
    const issued = from.wallet.issued().map(({ label }) => label);
    const catchUp = await ClientCatchUp.run(from, from.audience(), [...issued, labels.inboundList, labels.accept]);
    requireAnswers(catchUp, 'try again when it answers');
    return task(from, to);
  };
  // Always in the order of the ids, so that two moves cannot wait for each other.
  return old.id < next.id
    ? old.exclusively((from) => next.exclusively((to) => run(from, to)))
    : next.exclusively((to) => old.exclusively((from) => run(from, to)));
}

function notBegun(): TrustplexError {
  const help = 'run the command without `--finish` first';
  return new TrustplexError('conflict', 'move-not-begun', 'the new key has not taken over yet', help);
}

/**
 * The first half of a move to a new key: the new key comes to hold, announce and say all that the old one
 * does, on the same links. Both are then in force, and no traffic has moved. Returns what is left to do.
 */
export async function beginMove(old: Participant, next: Participant): Promise<string[]> {
  if (old.id === next.id) throw new TrustplexError('invalid', 'same-key', 'the new key is the old key');
  return withBothKeys(old, next, copyToNewKey);
}

async function copyToNewKey(old: Participant, next: Participant): Promise<string[]> {
  const has = granted(next, 'grantTag/3').map(([tag]) => tag);
  const lacking = granted(old, 'grantTag/3').filter(([tag]) => !has.includes(tag));
  if (lacking.length > 0) {
    const help = 'only its authority can move a tag: have it granted to the new key, and take it up';
    throw new TrustplexError(
      'denied',
      'tags-not-moved',
      `the new key lacks ${lacking.map(([tag]) => `\`${tag}\``).join(', ')}`,
      help,
    );
  }
  const advice: string[] = [];
  const { certificates: word } = await old.issue(old.wallet.statements.successor(next.id));
  await next.takeUp(word, old.wallet.support(word));
  const holds = granted(next, 'allocate/2').map(([block]) => block as Prefix);
  for (const [block] of granted(old, 'allocate/2') as Prefix[][]) {
    if (!block || holds.some((other) => other.contains(block))) continue;
    const grant = (await old.delegate(block, next.id)).certificates[0] as Certificate;
    await next.takeUp([grant], old.wallet.support([grant]));
    advice.push(
      `the new key holds ${block} through the old one: have its authority delegate it directly, and only then revoke the old grant`,
    );
  }

  const relink = (links: readonly Token[]): Token[] =>
    links.map((link) => (link === credentialsOf(old.id) ? credentialsOf(next.id) : link));
  const copy = ({ label, logic, links, notAfter }: Certificate): Certificate => {
    next.wallet.keep(old.wallet.support([old.wallet.own(label) as Certificate]));
    // An expired policy blocks its region's traffic, so its copy must be expired too.
    return next.wallet.sign({ label, logic, links: relink(links) }, Math.max(0, notAfter - Date.now()));
  };
  const live = old.wallet.issued().filter(({ revoked, label }) => !revoked && !label.includes(next.id));
  const policies = live.filter(({ purpose }) => purpose.kind === 'policy' || purpose.kind === 'accept').map(copy);
  next.wallet.keep([...policies, next.wallet.inboundList(policies, old.id)]);
  for (const provider of old.profile.providers) {
    const successor = bearerToken(next.wallet.key, provider.id, Date.now() + CONSENT_LIFETIME_MS);
    await old
      .client(provider)
      .call('POST /v1/stitches/successors', { successor, support: encodings(next.wallet.dossier()) });
  }
  next.remember({
    providers: merged(next.profile.providers, old.profile.providers),
    audience: merged(next.profile.audience, old.profile.audience),
  });
  for (const prefix of old.profile.announced) await next.announce(parsePrefix(prefix));

  // Each old grant is reissued with a link to the new key's copy, so that its holder need do nothing.
  const grants = live.filter(({ purpose, notAfter }) => purpose.kind === 'statement' && notAfter > Date.now());
  const changing = grants.map(({ label }) => label);
  const twins = (await next.publish(changing, () => grants.map(copy))).certificates;
  old.wallet.keep([...twins, ...next.wallet.support(twins)]);
  const link = (grant: Certificate, at: number): Certificate =>
    old.wallet.sign(
      { ...grant, links: [...new Set([...grant.links, (twins[at] as Certificate).token])] },
      grant.notAfter - Date.now(),
    );
  // A grant that another copy of the old key has changed in the meantime is left as it is now.
  const unchanged = (grant: Certificate): boolean => old.wallet.own(grant.label)?.logic === grant.logic;
  await old.publish(changing, () => grants.flatMap((grant, at) => (unchanged(grant) ? [link(grant, at)] : [])));
  return advice;
}

/** The second half, once the new key's routes have spread: the old key withdraws, leaves its links, and retracts. */
export async function finishMove(old: Participant, next: Participant): Promise<void> {
  if (old.id === next.id) throw notBegun();
  return withBothKeys(old, next, retireOldKey);
}

async function retireOldKey(old: Participant, next: Participant): Promise<void> {
  const { providers, announced } = old.profile;
  const ready =
    providers.every(({ id }) => next.profile.providers.some((other) => other.id === id)) &&
    announced.every((prefix) => next.profile.announced.includes(prefix));
  if (!ready) throw notBegun();
  for (const prefix of announced) await old.withdraw(parsePrefix(prefix));
  for (const provider of providers) await old.unstitch(provider);
  for (const { label, purpose, revoked } of old.wallet.issued()) {
    if (!revoked && (purpose.kind === 'policy' || purpose.kind === 'accept'))
      await old.revoke(label, { at: providers });
  }
}
