import type { Principal, Wallet } from '../trust/index.js';
import type { Client } from './client.js';
import type { Contact, Profile } from './home/home.js';

/** What catching up, delivering and checking need of a `Participant`. */
export interface Issuer {
  readonly id: Principal;
  readonly wallet: Wallet;
  readonly profile: Profile;
  client(contact: Contact & { readonly timeoutSeconds?: number }): Client;
  remember(changes: Partial<Profile>): void;
  audience(): Contact[];
  exclusively<T>(task: () => Promise<T>): Promise<T>;
}
