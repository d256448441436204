import { existsSync } from 'node:fs';
import { type Command, Option } from 'commander';
import { TrustplexError } from '../base/errors/index.js';
import { readText } from '../base/files/index.js';
import { type Contact, Home } from '../client/home/home.js';
import { readKey } from '../client/home/key-file.js';
import { Names } from '../client/home/names.js';
import { Client, identify, Participant, parseUrl } from '../client/index.js';
import type { Key, Principal } from '../trust/index.js';
import { type OutputOptions, useNames } from './output.js';
import { collect } from './verb.js';

export interface UserOptions extends OutputOptions {
  readonly as?: string;
  readonly at?: readonly string[];
  readonly ca?: string;
}

/** A controller as the user named it. `key` is its own, where this machine has that. */
export interface Target extends Contact {
  readonly key?: Key | undefined;
}

export function caOption(): Option {
  return new Option('--ca <file>', 'the authorities for TLS certificates').env('TRUSTPLEX_CA');
}

export function withKey(command: Command): Command {
  return command
    .addOption(new Option('--as <key>', 'the key to act with, by name or file').env('TRUSTPLEX_AS'))
    .addOption(caOption());
}

/** Adds the options that say who acts, and at which controllers. */
export function acting(command: Command): Command {
  return withKey(command).option('--at <controller>', 'a controller, by name, URL or configuration file', collect);
}

function isConfigPath(text: string): boolean {
  return !text.includes('://') && /\.(ya?ml|json)$|[/\\]/i.test(text);
}

/** The person at the command line: their keys, their names for others, and the controllers that they name. */
export class User {
  readonly home = new Home();
  private readonly ids = new Map(this.home.names().ids);
  private ca: string | undefined;

  constructor(private readonly options: UserOptions = {}) {
    this.ca = options.ca === undefined ? undefined : readText(options.ca).text;
    this.learn(new Map());
  }

  get names(): Names {
    return new Names(this.ids);
  }

  /** The key of `--as`, or the only one. */
  key(): Key {
    if (this.options.as !== undefined) return this.home.key(this.options.as);
    const names = this.home.keyNames();
    if (names.length === 1) return this.home.key(names[0] as string);
    const help = names.length > 0 ? `add \`--as\` and one of: ${names.join(', ')}` : 'run `trustplex key new NAME`';
    throw new TrustplexError('invalid', 'key-needed', 'this needs a key to act with', help);
  }

  participant(key: Key = this.key()): Participant {
    return new Participant(key, { home: this.home, ca: this.ca });
  }

  client(contact: Contact, key: Key): Client {
    return new Client({ id: contact.id, url: contact.url, key, ca: this.ca });
  }

  /** A principal by name, id or configuration file, with its key and its URL where we know them. */
  async party(text: string): Promise<{ id: Principal; url?: string | undefined; key?: Key | undefined }> {
    if (isConfigPath(text) || text.includes('://')) return this.target(text);
    const id = this.names.principal(text);
    const name = this.names.show(id);
    if (name === id) return { id };
    return {
      id,
      url: this.home.entry(this.ids.has(text) ? text : name)?.url,
      key: existsSync(this.home.keyPath(name)) ? this.home.key(name) : undefined,
    };
  }

  async target(text: string): Promise<Target> {
    if (isConfigPath(text)) return this.configured(text);
    if (text.includes('://')) return { id: (await identify(text, { ca: this.ca })).id, url: parseUrl(text).origin };
    const { id, url, key } = await this.party(text);
    if (url) return { id, url, key };
    const help = `say where it is: \`trustplex name add ${text} URL\``;
    throw new TrustplexError('invalid', 'unknown-controller', `no URL is known for \`${text}\``, help);
  }

  /** Those of `--at`, or undefined without it. */
  async contacts(): Promise<Contact[] | undefined> {
    const targets = await Promise.all((this.options.at ?? []).map((text) => this.target(text)));
    return targets.length > 0 ? targets.map(({ id, url }) => ({ id, url })) : undefined;
  }

  /** The participant, and the controllers that it is to tell: those of `--at`, or else its providers. */
  async customer(): Promise<{ participant: Participant; at: Contact[] | undefined }> {
    const at = await this.contacts();
    return { participant: this.participant(), at };
  }

  /** The one controller to call: that of `--at`, with its own key unless `--as` names another; or our only provider. */
  async controller(): Promise<Client> {
    const [named, second] = this.options.at ?? [];
    if (second !== undefined) throw new TrustplexError('invalid', 'bad-usage', 'give `--at` only once here');
    if (named !== undefined) {
      const target = await this.target(named);
      return this.client(target, (this.options.as === undefined && target.key) || this.key());
    }
    const known = this.options.as !== undefined || this.home.keyNames().length === 1;
    const [provider, other] = known ? this.participant().profile.providers : [];
    if (provider && !other) return this.client(provider, this.key());
    const help = 'add `--at` and its name, its URL or its configuration file';
    throw new TrustplexError('invalid', 'controller-needed', 'this needs a controller to call', help);
  }

  private learn(ids: ReadonlyMap<string, Principal>): void {
    for (const [name, id] of ids) if (!this.ids.has(name)) this.ids.set(name, id);
    const { names } = this;
    useNames((text) => names.show(text));
  }

  /** The controller of a configuration file on this machine. */
  async configured(file: string): Promise<Contact & { key: Key }> {
    const [{ configs }, { urlOf }] = await Promise.all([import('../app.js'), import('../controller/config/config.js')]);
    const { name, names, key: keyPath, api } = configs.contact(file);
    if (!existsSync(keyPath)) {
      const help = `start it first: \`trustplex serve ${file}\``;
      throw new TrustplexError('unavailable', 'not-started', `the controller of ${file} has no key yet`, help);
    }
    const key = readKey(keyPath);
    this.ca ??= api.ca;
    this.learn(new Map([...names.ids, [name, key.id]]));
    return { id: key.id, url: urlOf(api), key };
  }
}
