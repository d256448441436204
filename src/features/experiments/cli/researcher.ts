import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { nearest, TrustplexError } from '../../../base/errors/index.js';
import { readVersioned, writeWhole } from '../../../base/files/index.js';
import { User, type UserOptions } from '../../../cli/user.js';
import type { Contact } from '../../../client/home/home.js';
import { withLock } from '../../../client/home/lock.js';
import type { Client } from '../../../client/index.js';
import { type Call, ENDPOINTS, type Output, schemaFault } from '../../../client/protocol/index.js';
import type { Key } from '../../../trust/index.js';
import { type ExperimentView, type PopView, Workstation } from '../pop/index.js';

/** A PoP that can be called, and what it says of the platform and of the experiment. */
export interface Reached {
  readonly name: string;
  readonly id: number;
  readonly client: Client;
  readonly directory: PopView;
  readonly experiment: ExperimentView | undefined;
}

export interface Survey {
  readonly entry: Reached;
  readonly reached: readonly Reached[];
  /** Those with a URL that did not answer, each with the cause. */
  readonly away: ReadonlyMap<string, TrustplexError>;
}

/** What a PoP says goes into the configurations of programs that run as root. */
async function checked<C extends Call & ('GET /v1/pop' | 'GET /v1/experiment')>(
  client: Client,
  call: C,
): Promise<Output<C>> {
  const answer = await client.call(call as 'GET /v1/pop');
  const fault = schemaFault(ENDPOINTS[call].response, answer);
  if (fault)
    throw new TrustplexError(
      'unavailable',
      'bad-answer',
      `the answer of ${(await client.contact()).url} is malformed: ${fault}`,
    );
  return answer as Output<C>;
}

export function checkPops(names: readonly string[], { pops }: PopView): void {
  const known = pops.map(({ name }) => name);
  const odd = names.find((name) => !known.includes(name));
  if (odd)
    throw new TrustplexError(
      'invalid',
      'unknown-pop',
      `no PoP is named \`${odd}\``,
      `did you mean \`${nearest(odd, known)}\`?`,
    );
}

/** The holder of an experiment at the command line. It names one PoP once, and learns the others from that. */
export class Researcher {
  readonly user: User;
  readonly key: Key;
  readonly workstation: Workstation;

  constructor(private readonly options: UserOptions) {
    this.user = new User(options);
    this.key = this.user.key();
    // Short, since a socket's path is.
    this.workstation = new Workstation(join(this.user.home.folder, 'experiments', this.key.id.slice(0, 12)), this.key);
  }

  /** `up` and `down` each read the note of what is up and act on it, so two at once would leave things behind. */
  changeWorkstation<T>(change: () => Promise<T>): Promise<T> {
    return withLock(this.user.home.folder, `experiment-${this.key.id}`, change);
  }

  async entry(): Promise<Client> {
    const path = this.workstation.path('pop.json');
    const remembered = this.options.at === undefined && existsSync(path);
    const contact = remembered
      ? readVersioned<Contact & { version: 1 }>(path, "a PoP's address", 1)
      : await (await this.user.controller()).contact();
    return this.user.client(contact, this.key);
  }

  /** Makes this the PoP to call by default. Without `replace`, only if there is none yet. */
  async remember(client: Client, replace = true): Promise<void> {
    const path = this.workstation.path('pop.json');
    const wanted = (): boolean => replace || !existsSync(path);
    if (!wanted()) return;
    await this.changeWorkstation(async () => {
      if (wanted()) writeWhole(path, `${JSON.stringify({ version: 1, ...(await client.contact()) })}\n`);
    });
  }

  async survey(): Promise<Survey> {
    const client = await this.entry();
    const entry = await this.reach(client);
    const away = new Map<string, TrustplexError>();
    const reached = await Promise.all(
      entry.directory.pops.map(async ({ name, url, principal: id }) => {
        if (name === entry.name) return [entry];
        try {
          return url && id ? [await this.reach(this.user.client({ id, url }, this.key))] : [];
        } catch (error) {
          if (!(error instanceof TrustplexError)) throw error;
          away.set(name, error);
          return [];
        }
      }),
    );
    await this.remember(client, false);
    return { entry, reached: reached.flat(), away };
  }

  private async reach(client: Client): Promise<Reached> {
    const directory = await checked(client, 'GET /v1/pop');
    const experiment = await checked(client, 'GET /v1/experiment').catch((error) =>
      error instanceof TrustplexError && error.code === 'no-experiment' ? undefined : Promise.reject(error),
    );
    const { name, pops } = directory;
    return { name, id: pops.find((pop) => pop.name === name)?.id ?? 0, client, directory, experiment };
  }
}
