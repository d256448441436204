// Before a principal signs, it asks the controllers what its key has signed elsewhere: on another machine, or in this
// home after the backup that it was restored from. Everything that is learnt from them enters the wallet here.

import {
  type Certificate,
  credentialsOf,
  labels,
  listedPolicies,
  type Principal,
  readOwn,
  supersedes,
  type Token,
  tokenOf,
  withLinked,
} from '../trust/index.js';
import type { Freed } from './client.js';
import type { Contact } from './home/home.js';
import type { Issuer } from './issuer.js';

/** Far more than an honest history of revocations skips, and far less than would use up the serials. */
const MAX_UNSIGNED_SERIAL_STEP = 2 ** 30;
/** Bounds what is stored for one lookup that follows links, since other parties choose those. */
const MAX_LINKED = 2000;

export interface CatchUpOptions {
  /** The command passes the list of inbound policies on unchanged, so the home is searched only if the lists differ. */
  readonly keepsList?: boolean;
  /** A shorter wait for some of the controllers. */
  readonly timeoutFor?: (contact: Contact) => number | undefined;
}

export class ClientCatchUp {
  /** The controllers that could not be asked, with the errors. */
  readonly failures = new Map<Principal, unknown>();
  /** Inbound policies and retractions that the next signed list of policies must include. */
  unlisted: readonly Certificate[] = [];
  private readonly superseded = new Set<Token>();
  private readonly editions = new Map<Token, Map<Principal, Certificate>>();

  constructor(
    private readonly participant: Issuer,
    private readonly controllers: readonly Contact[],
    private readonly options: CatchUpOptions = {},
  ) {}

  /** Catches up on the certificates with these labels, and on the credentials, which go with every request. */
  static async run(
    participant: Issuer,
    controllers: readonly Contact[],
    changing: readonly string[],
    options: CatchUpOptions = {},
  ): Promise<ClientCatchUp> {
    const catchUp = new ClientCatchUp(participant, controllers, options);
    const list = participant.wallet.own(labels.inboundList);
    await catchUp.fetch([...changing, labels.credentials].map((label) => tokenOf(participant.id, label)));
    await catchUp.mergeCredentials();
    if (changing.includes(labels.inboundList)) await catchUp.mergeInboundList(list);
    return catchUp;
  }

  /**
   * The edition to base the next one on. At equal serials the controllers' copy wins. Undefined if a controller has
   * seen a later one that has since expired.
   */
  current(label: string): Certificate | undefined {
    const [own, remote] = [this.participant.wallet.own(label), this.published(label)];
    const best = remote && remote.serial >= (own?.serial ?? 0) ? remote : own;
    return best && this.superseded.has(best.token) && this.participant.wallet.isOutranked(best) ? undefined : best;
  }

  /** The latest edition that any controller has. */
  published(label: string): Certificate | undefined {
    let best: Certificate | undefined;
    for (const edition of this.editionsOf(label)) if (supersedes(edition, best)) best = edition;
    return best;
  }

  heldAt({ id }: Contact, label: string): Certificate | undefined {
    return this.editions.get(tokenOf(this.participant.id, label))?.get(id);
  }

  /** Brings the wallet up to date on these tokens, and with `linked`, on what they lead to. */
  async fetch(tokens: readonly Token[], linked = false): Promise<void> {
    if (tokens.length === 0) return;
    const asked = this.controllers.filter(({ id }) => !this.failures.has(id));
    const unique = [...new Set(tokens)];
    const answers = await Promise.allSettled(asked.map((contact) => this.lookUp(contact, unique, linked)));
    for (const [at, answer] of answers.entries()) {
      const { id } = asked[at] as Contact;
      if (answer.status === 'rejected') this.failures.set(id, answer.reason);
      else for (const certificate of answer.value) this.learn(id, certificate);
    }
  }

  private async lookUp(contact: Contact, tokens: readonly Token[], linked: boolean): Promise<Certificate[]> {
    const timeoutSeconds = this.options.timeoutFor?.(contact);
    const client = this.participant.client({ ...contact, ...(timeoutSeconds && { timeoutSeconds }) });
    const { found: encoded, freed } = await client.lookUp(tokens, linked ? { linked } : {});
    for (const tombstone of freed) this.learnFreed(tombstone);
    const answer = encoded.map(readOwn);
    const found = new Map(answer.map((certificate) => [certificate.token, certificate]));
    if (linked) return withLinked(tokens, (token) => found.get(token), MAX_LINKED);
    return tokens.flatMap((token) => found.get(token) ?? []);
  }

  private learn(controller: Principal, certificate: Certificate): void {
    const { wallet } = this.participant;
    const { token, serial, hash, issuer } = certificate;
    this.editions.set(token, (this.editions.get(token) ?? new Map()).set(controller, certificate));
    const held = wallet.get(token);
    if (held?.hash === hash) return;
    if (issuer === wallet.id && held?.serial === serial) wallet.markSerialUsed(token, serial);
    if (!supersedes(certificate, held)) return;
    wallet.keep([certificate]);
    if (issuer === wallet.id && held?.revoked === false) this.forgetIfWithdrawn(certificate);
  }

  /**
   * A controller's report of a freed certificate is unsigned. So it may raise our next serial by a bounded step, and
   * changes nothing that we hold.
   */
  private learnFreed({ token, serial, revoked }: Freed): void {
    const { wallet } = this.participant;
    const held = wallet.get(token);
    const later = serial > (held?.serial ?? 0) || (serial === held?.serial && revoked && !held.revoked);
    if (later && serial < (held?.serial ?? 0) + MAX_UNSIGNED_SERIAL_STEP) wallet.markSerialUsed(token, serial);
    if (later) this.superseded.add(token);
  }

  /** A prefix that another copy of the key withdrew everywhere must not be announced to the next provider. */
  private forgetIfWithdrawn({ purpose, revoked }: Certificate): void {
    if (purpose.kind !== 'origin' || !revoked) return;
    const { wallet, profile } = this.participant;
    if (profile.providers.some(({ id }) => wallet.own(labels.origin(id, purpose.prefix))?.revoked === false)) return;
    this.participant.remember({ announced: profile.announced.filter((other) => other !== String(purpose.prefix)) });
  }

  editionsOf(label: string): Certificate[] {
    return [...(this.editions.get(tokenOf(this.participant.id, label))?.values() ?? [])];
  }

  /**
   * Merges the grants that were taken up offline into the controllers' copy of the credentials. Other links of our own
   * copy are not carried over, since they may have been dropped on purpose.
   */
  private async mergeCredentials(): Promise<void> {
    const { wallet, profile } = this.participant;
    const [{ unsent }, remote] = [profile, this.published(labels.credentials)];
    if (!remote) return;
    if (unsent && remote.serial > unsent.after) {
      const missing = unsent.grants.filter((grant) => !remote.links.includes(grant));
      // If the controllers' edition lacks nothing and is the one that we hold, there is nothing to sign.
      if (missing.length > 0 || wallet.own(labels.credentials)?.hash !== remote.hash)
        wallet.keep([wallet.credentials(missing, remote)]);
      this.participant.remember({ unsent: missing.length > 0 ? { ...unsent, after: remote.serial } : undefined });
    }
    const links = wallet.get(credentialsOf(wallet.id))?.links ?? [];
    const lacking = links.filter((link) => !wallet.get(link));
    await this.fetch(lacking, true);
  }

  /** Fetches each policy on which the lists and the wallet may differ. The policies themselves say what is in force. */
  private async mergeInboundList(before: Certificate | undefined): Promise<void> {
    const { wallet } = this.participant;
    const remote = this.editionsOf(labels.inboundList);
    const differs = remote.some(({ hash }) => hash !== before?.hash);
    if (!differs && this.options.keepsList) return;
    const lists = new Map([...(before ? [before] : []), ...remote].map((list) => [list.hash, list]));
    const doubtful = [...lists.values()].flatMap(listedPolicies).flatMap(({ region, serial }) => {
      const token = tokenOf(wallet.id, labels.policy('inbound', region));
      return differs || (wallet.get(token)?.serial ?? 0) < serial ? [token] : [];
    });
    const tokens = [...doubtful, ...wallet.unlisted().map(({ token }) => token)];
    if (tokens.length === 0) return;
    await this.fetch(tokens);
    this.unlisted = wallet.unlisted();
  }
}
