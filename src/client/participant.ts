import { TrustplexError } from '../base/errors/index.js';
import { SerialQueue } from '../base/index.js';
import { type Prefix, parsePrefix, Region } from '../base/net/index.js';
import {
  type Acceptance,
  type Carriers,
  type Certificate,
  type Direction,
  type Draft,
  type Key,
  labels,
  type Principal,
  revocation,
  type Token,
  Wallet,
} from '../trust/index.js';
import { ClientCatchUp } from './catch-up.js';
import { Client } from './client.js';
import { deliver, encodings, type Receipt, requireAnswers, retryingStale } from './delivery.js';
import type { Contact, Home, Profile } from './home/home.js';
import { standardTemplates } from './home/standard.js';
import type { HttpOptions } from './http.js';
import { refuseIfMoved } from './leftovers.js';
import type { Input, Output } from './protocol/index.js';

export interface ParticipantOptions extends HttpOptions {
  /** Where certificates and providers are remembered. Without it, they are kept in memory. */
  readonly home?: Home;
}

export interface ActOptions {
  /** The controllers to tell, in place of the usual ones. */
  readonly at?: readonly Contact[] | undefined;
  /** How long the certificate lasts, in milliseconds. By default a year. */
  readonly lifetime?: number | undefined;
}

export interface RenewOptions extends ActOptions {
  /** Also renew those that have ended. */
  readonly expired?: boolean | undefined;
  /** Go on without the controllers that cannot be asked, though they may know of later changes. */
  readonly skipUnreachable?: boolean | undefined;
}

/** A customer may be stitching because a provider is down, and must not wait long for that one. */
const OTHER_PROVIDER_TIMEOUT_SECONDS = 5;

function policyLabels(direction: Direction, region: Region): string[] {
  return [labels.policy(direction, region), ...(direction === 'inbound' ? [labels.inboundList] : [])];
}

export function merged(...lists: (readonly Contact[])[]): Contact[] {
  return [...new Map(lists.flat().map((contact) => [contact.id, contact])).values()];
}

/**
 * An authority or a customer: it signs what it wants, and tells the controllers that should know. Its acts run one at
 * a time, also with those of other processes that have the same key and home.
 */
export class Participant {
  readonly wallet: Wallet;
  readonly profile: Profile;
  private readonly queue = new SerialQueue();

  constructor(
    key: Key,
    private readonly options: ParticipantOptions = {},
  ) {
    this.wallet = new Wallet(key, standardTemplates(), Date.now, options.home?.shelf);
    this.profile = options.home?.profile(key.id) ?? { providers: [], announced: [], audience: [] };
  }

  get id(): Principal {
    return this.wallet.id;
  }

  client(contact: {
    readonly url: string;
    readonly id?: Principal | undefined;
    readonly timeoutSeconds?: number;
  }): Client {
    return new Client({ ...this.options, ...contact, key: this.wallet.key });
  }

  delegate(prefix: Prefix, holder: Principal, options?: ActOptions): Promise<Receipt> {
    return this.issue(this.wallet.statements.delegation(holder, prefix), options);
  }

  /** `tag` is in full: `ROOT-ID:NAME`. */
  grant(
    tag: string,
    holder: Principal,
    options?: ActOptions & { readonly passOn?: boolean | undefined },
  ): Promise<Receipt> {
    return this.issue(this.wallet.statements.tag(holder, tag, options?.passOn === true), options);
  }

  accept(acceptance: Acceptance, options?: ActOptions): Promise<Receipt> {
    return this.issue(this.wallet.statements.acceptance(acceptance), options);
  }

  /** Issues or replaces any certificate. */
  issue(draft: Draft, options: ActOptions = {}): Promise<Receipt> {
    return this.publish([draft.label], () => [this.wallet.sign(draft, options.lifetime)], options.at);
  }

  revoke(label: string, options: ActOptions = {}): Promise<Receipt> {
    const { wallet } = this;
    const sign = ({ unlisted }: ClientCatchUp): Certificate[] => {
      const purpose = wallet.own(label)?.purpose;
      if (!purpose)
        throw new TrustplexError(
          'not-found',
          'nothing-to-revoke',
          `${this.id} has issued no certificate \`${label}\``,
          'see `trustplex certificates`',
        );
      if (purpose.kind === 'credentials') this.remember({ unsent: undefined });
      if (purpose.kind === 'policy')
        return wallet.policy(purpose.direction, purpose.region, undefined, undefined, unlisted);
      return [purpose.kind === 'origin' ? wallet.sign(revocation(label)) : wallet.revocation(label)];
    };
    return this.publish(label.startsWith('inbound/') ? [label, labels.inboundList] : [label], sign, options.at);
  }

  /** Signs again, unchanged, those of our certificates that end within `period`; and only with `expired`, those that have ended. An experiment's term ends unless it is approved again. */
  renew(period: number, { at = [], lifetime, expired, skipUnreachable }: RenewOptions = {}): Promise<Receipt> {
    const { wallet } = this;
    const isDue = ({ revoked, notAfter, label }: Certificate): boolean =>
      !revoked &&
      !label.startsWith('experiment/') &&
      notAfter < Date.now() + period &&
      (expired === true || notAfter > Date.now());
    return this.exclusively(async () => {
      const due = wallet.issued().flatMap((certificate) => (isDue(certificate) ? [certificate.label] : []));
      if (due.length === 0) return { certificates: [], told: [] };
      const audience = this.audience(at);
      const catchUp = await ClientCatchUp.run(this, audience, due);
      const to = audience.filter(({ id }) => !catchUp.failures.has(id));
      if (!skipUnreachable)
        requireAnswers(catchUp, 'try again later; or if this home is up to date, add `--skip-unreachable`');
      const certificates = due
        .flatMap((label) => catchUp.current(label) ?? [])
        .filter(isDue)
        .map((old) => {
          const draft = old.label === labels.inboundList ? wallet.inboundList(catchUp.unlisted) : old;
          return wallet.sign(draft, lifetime ?? old.notAfter - old.notBefore);
        });
      if (certificates.length === 0) return { certificates, told: [] };
      const { told } = await deliver(this, catchUp, {
        call: 'POST /v1/certificates',
        to,
        certificates,
        accepted: (contact) => this.addToAudience(contact, at),
        asSupport: true,
      });
      // A controller silently ignores an edition that another copy of the key has just superseded, so check what it
      // has.
      await catchUp.fetch(certificates.map(({ token }) => token));
      const lost = ({ label, hash, serial }: Certificate): boolean => {
        const held = catchUp.published(label);
        return held !== undefined && held.serial >= serial && held.hash !== hash;
      };
      return { certificates: certificates.filter((certificate) => !lost(certificate)), told };
    });
  }

  /** Links grants from our credentials. `support` is the certificates needed to prove them. */
  takeUp(grants: readonly Certificate[], support: readonly Certificate[], options: ActOptions = {}): Promise<Receipt> {
    const { wallet, profile } = this;
    wallet.keep([...grants, ...support]);
    const tokens = grants.map(({ token }) => token);
    const sign = (catchUp: ClientCatchUp): Certificate[] => {
      const held = catchUp.current(labels.credentials);
      if (this.audience(options.at).length === 0) {
        const { after = held?.serial ?? 0, grants: earlier = [] } = profile.unsent ?? {};
        this.remember({ unsent: { after, grants: [...new Set([...earlier, ...tokens])] } });
      }
      return [wallet.credentials(tokens, held)];
    };
    return this.publish([labels.credentials], sign, options.at);
  }

  /** Takes a grant out of our credentials, so that no proof uses it any more. */
  drop(grant: Token, options: ActOptions = {}): Promise<Receipt> {
    const { wallet, profile } = this;
    const sign = (catchUp: ClientCatchUp): Certificate[] => {
      // A controller that missed an earlier drop has the grant still, though our own edition does not.
      const editions = [catchUp.current(labels.credentials), ...catchUp.editionsOf(labels.credentials)];
      if (!editions.some((edition) => edition?.links.includes(grant)))
        throw new TrustplexError('not-found', 'not-taken-up', `${this.id} has not taken up the grant ${grant}`);
      const { unsent } = profile;
      if (unsent) this.remember({ unsent: { ...unsent, grants: unsent.grants.filter((other) => other !== grant) } });
      return [wallet.sign(wallet.statements.credentials(editions[0]?.links.filter((link) => link !== grant) ?? []))];
    };
    return this.publish([labels.credentials], sign, options.at);
  }

  /** Stitches as a customer, and gives the new provider our policies and announcements. */
  stitch(
    provider: Contact,
    request: Omit<Input<'POST /v1/stitches'>, 'role' | 'url' | 'support'>,
  ): Promise<{ link: Output<'POST /v1/stitches'>; warnings: string[] }> {
    const { wallet, profile } = this;
    return this.exclusively(async (self) => {
      const known = wallet.issued().filter(({ purpose }) => purpose.kind !== 'statement');
      const changing = [...known.map(({ label }) => label), labels.inboundList, labels.accept, labels.acceptInternet];
      const timeoutFor = ({ id }: Contact): number | undefined =>
        id === provider.id ? undefined : OTHER_PROVIDER_TIMEOUT_SECONDS;
      const catchUp = await ClientCatchUp.run(this, merged(profile.providers, [provider]), changing, { timeoutFor });
      if (catchUp.unlisted.length > 0) wallet.keep([wallet.inboundList(catchUp.unlisted)]);
      const link = await this.client(provider).call('POST /v1/stitches', {
        ...request,
        support: encodings(wallet.dossier()),
      });
      this.remember({ providers: merged(profile.providers, [provider]) });
      await this.confirmCredentials([provider]);
      const warnings = [...catchUp.failures.keys()].map(
        (id) => `${id} could not be asked what this key has changed from another machine`,
      );
      for (const prefix of profile.announced) {
        await self.announce(parsePrefix(prefix), { at: [provider] }).catch((error) => {
          if (!(error instanceof TrustplexError)) throw error;
          warnings.push(`${prefix} was not announced there: ${error.message}`);
        });
      }
      return { link, warnings };
    });
  }

  unstitch(provider: Contact): Promise<boolean> {
    return this.exclusively(async () => {
      const { removed } = await this.client(provider).call('DELETE /v1/stitches/:principal', { principal: this.id });
      this.remember({ providers: this.profile.providers.filter(({ id }) => id !== provider.id) });
      return removed;
    });
  }

  /** With `carriers`, also sets the inbound policy for everything that is sent to the prefix. */
  announce(prefix: Prefix, options: ActOptions & { readonly carriers?: Carriers | undefined } = {}): Promise<Receipt> {
    const { wallet, profile } = this;
    const { carriers, lifetime } = options;
    const region = Region.toward(prefix);
    return this.act(async () => {
      const to = options.at ?? profile.providers;
      const origins = to.map(({ id }) => labels.origin(id, prefix));
      const changing = [labels.inboundList, labels.policy('inbound', region), ...origins];
      const catchUp = await ClientCatchUp.run(this, to, changing, { keepsList: !carriers });
      const { unlisted } = catchUp;
      return deliver(this, catchUp, {
        call: 'POST /v1/announcements',
        to,
        certificates: carriers
          ? wallet.policy('inbound', region, carriers, lifetime, unlisted)
          : [wallet.inboundList(unlisted)],
        first: ({ id }) => wallet.origin(id, prefix, lifetime),
        accepted: (contact) => {
          this.addToAudience(contact, this.notProviders(to));
          this.remember({ announced: [...new Set([...profile.announced, String(prefix)])] });
        },
      });
    });
  }

  withdraw(prefix: Prefix, { at }: ActOptions = {}): Promise<Receipt> {
    const { wallet, profile } = this;
    const labelAt = ({ id }: Contact): string => labels.origin(id, prefix);
    return this.act(async () => {
      const [providers, asked] = [at ?? profile.providers, at ?? this.audience()];
      const current = asked.map(labelAt);
      const catchUp = await ClientCatchUp.run(this, asked, current);
      // A former provider still holds our announcement, and could go on using it.
      const former = (at ? [] : wallet.issued()).filter(
        ({ purpose, label, revoked }) =>
          purpose.kind === 'origin' && purpose.prefix.equals(prefix) && !revoked && !current.includes(label),
      );
      const known = asked.filter((contact) => {
        const [own, unasked] = [wallet.own(labelAt(contact)), catchUp.failures.has(contact.id)];
        if (providers.some(({ id }) => id === contact.id)) return own !== undefined || unasked;
        return unasked ? own?.revoked === false : catchUp.heldAt(contact, labelAt(contact)) !== undefined;
      });
      return deliver(this, catchUp, {
        call: 'POST /v1/withdrawals',
        to: known.length > 0 || profile.announced.includes(String(prefix)) ? known : providers,
        certificates: former.map(({ label }) => wallet.sign(revocation(label))),
        first: (contact) => wallet.sign(revocation(labelAt(contact))),
        accepted: () => {
          if (!at) this.remember({ announced: profile.announced.filter((other) => other !== String(prefix)) });
        },
      });
    });
  }

  setPolicy(direction: Direction, region: Region, carriers: Carriers, options: ActOptions = {}): Promise<Receipt> {
    return this.act(async () => {
      const to = options.at ?? this.profile.providers;
      const catchUp = await ClientCatchUp.run(this, to, policyLabels(direction, region));
      return deliver(this, catchUp, {
        call: 'POST /v1/policies',
        to,
        certificates: this.wallet.policy(direction, region, carriers, options.lifetime, catchUp.unlisted),
        accepted: (contact) => this.addToAudience(contact, this.notProviders(to)),
      });
    });
  }

  retractPolicy(direction: Direction, region: Region, { at }: ActOptions = {}): Promise<Receipt> {
    const label = labels.policy(direction, region);
    return this.act(async () => {
      const asked = at ?? this.audience();
      const catchUp = await ClientCatchUp.run(this, asked, policyLabels(direction, region));
      const holders = asked.filter((contact) => catchUp.heldAt(contact, label) || catchUp.failures.has(contact.id));
      return deliver(this, catchUp, {
        call: 'POST /v1/retractions',
        to: holders.length > 0 ? holders : (at ?? this.profile.providers),
        certificates: this.wallet.policy(direction, region, undefined, undefined, catchUp.unlisted),
      });
    });
  }

  remember(changes: Partial<Profile>): void {
    Object.assign(this.profile, changes);
    if (!this.profile.unsent) delete this.profile.unsent;
    this.options.home?.saveProfile(this.id, changes);
  }

  /**
   * Tells our providers, and every controller that we have published to before or do now. `sign` is called again if
   * another copy of our key gets in first. With `asSupport`, a certificate of no use does not hold up the rest.
   */
  publish(
    changing: readonly string[],
    sign: (catchUp: ClientCatchUp) => Certificate[],
    at: readonly Contact[] = [],
    asSupport = false,
  ): Promise<Receipt> {
    return this.act(async () => {
      const to = this.audience(at);
      const catchUp = await ClientCatchUp.run(this, to, changing);
      const certificates = sign(catchUp);
      if (certificates.length === 0) return { certificates, told: [] };
      await refuseIfMoved(this.wallet, catchUp, certificates);
      const accepted = (contact?: Contact): void => this.addToAudience(contact, at);
      return deliver(this, catchUp, { call: 'POST /v1/certificates', to, certificates, accepted, asSupport });
    });
  }

  /** Our providers, the controllers that we have published to, and `more`. */
  audience(more: readonly Contact[] = []): Contact[] {
    return merged(this.profile.providers, this.profile.audience, more);
  }

  /**
   * Runs `task` while nothing else acts with this key in this home, and with the profile as the last act left it. Acts
   * within it go through `self`, which has the lock; on this object they would wait for the task to end.
   */
  exclusively<T>(task: (self: Participant) => Promise<T>): Promise<T> {
    const { home, signal } = this.options;
    const self: Participant = Object.create(this);
    self.exclusively = (inner) => inner(self);
    if (!home) return this.queue.run(() => task(self));
    const run = (): Promise<T> => {
      delete this.profile.unsent;
      Object.assign(this.profile, home.profile(this.id));
      return task(self);
    };
    return home.withKeyLock(this.id, run, signal);
  }

  private act(attempt: () => Promise<Receipt>): Promise<Receipt> {
    return this.exclusively(async () => {
      const receipt = await retryingStale(attempt);
      await this.confirmCredentials(receipt.told);
      return receipt;
    });
  }

  /** Grants count as unsent until a controller is seen to have them. */
  private async confirmCredentials(told: readonly Contact[]): Promise<void> {
    if (this.profile.unsent) await ClientCatchUp.run(this, told, []);
  }

  private addToAudience(contact: Contact | undefined, named: readonly Contact[]): void {
    if (contact && named.includes(contact)) this.remember({ audience: merged(this.profile.audience, [contact]) });
  }

  private notProviders(contacts: readonly Contact[]): Contact[] {
    return contacts.filter(({ id }) => !this.profile.providers.some((provider) => provider.id === id));
  }
}
