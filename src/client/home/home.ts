import { existsSync, mkdirSync, readdirSync, rmSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { nearest, TrustplexError } from '../../base/errors/index.js';
import { fileError, isPresent, readVersioned, writeWhole } from '../../base/files/text.js';
import { type CertificateStore, Key, type Principal, supersedes, type Token } from '../../trust/index.js';
import { formatCertificates, readCertificates, readKey, writeKey } from './key-file.js';
import { withLock, withLockSync } from './lock.js';
import { checkName, Names } from './names.js';

/** A controller: who it is, and where. */
export interface Contact {
  readonly id: Principal;
  readonly url: string;
}

/** What a principal remembers beside its certificates. */
export interface Profile {
  providers: Contact[];
  /** The prefixes that it announces, also to providers that it stitches to later. */
  announced: string[];
  /** The controllers that it has published to, which must also hear of its revocations. */
  audience: Contact[];
  /** Grants that it took up while it had no controller, and the serial that its credentials had before them. */
  unsent?: { readonly after: number; readonly grants: readonly Token[] } | undefined;
}

export interface NameEntry {
  readonly id: Principal;
  readonly url?: string | undefined;
}

/** A user's folder of keys, names and certificates. Each file is replaced whole, under a lock, so commands can run side by side. */
export class Home {
  readonly shelf: CertificateStore = {
    get: (token) =>
      isPresent(this.certificatePath(token)) ? readCertificates(this.certificatePath(token))[0] : undefined,
    // All keys of a home share these files, so another command may have just written a later edition.
    set: (token, certificate) =>
      this.update(() => {
        if (supersedes(certificate, this.shelf.get(token)))
          writeWhole(this.certificatePath(token), formatCertificates([certificate]));
      }),
    values: () =>
      this.list('certificates', '.cert').map((token) => readCertificates(this.certificatePath(token as Token))[0]),
  };

  constructor(readonly folder: string = process.env.TRUSTPLEX_HOME || join(homedir(), '.trustplex')) {}

  /** Runs `task` while no other command, in any process, acts with this key in this home. */
  withKeyLock<T>(id: Principal, task: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    return withLock(this.folder, id, task, signal);
  }

  keyNames(): string[] {
    return this.list('keys', '.key');
  }

  keyPath(name: string): string {
    return join(this.folder, 'keys', `${checkName(name)}.key`);
  }

  addKey(name: string, key: Key = new Key()): Key {
    try {
      // A home that begins with a key is private. Taking the lock would make the folder with the usual mode.
      mkdirSync(this.folder, { recursive: true, mode: 0o700 });
    } catch (error) {
      throw fileError('write', this.keyPath(name), error);
    }
    this.update(() => {
      if (this.entry(name) || isPresent(this.keyPath(name)))
        throw new TrustplexError('invalid', 'name-taken', `the name \`${name}\` is taken`);
      writeKey(this.keyPath(name), key);
      this.writeName(name, { id: key.id });
    });
    return key;
  }

  /** Takes the name of one of our keys, or the path of a key file. */
  key(name: string): Key {
    if (/[/\\]|\.key$/.test(name)) return readKey(name);
    if (isPresent(this.keyPath(name))) return readKey(this.keyPath(name));
    const near = nearest(name, this.keyNames());
    const help = `${near ? `did you mean \`${near}\`? Otherwise, ` : ''}make it with \`trustplex key new ${name}\``;
    throw new TrustplexError('invalid', 'unknown-name', `${this.folder} has no key named \`${name}\``, help);
  }

  entry(name: string): NameEntry | undefined {
    const path = this.namePath(name);
    if (!isPresent(path)) return undefined;
    try {
      const { id, url } = readVersioned<NameEntry & { version: 1 }>(path, 'a name', 1);
      return { id, url };
    } catch (error) {
      // Another command may have just removed it.
      if (isPresent(path)) throw error;
      return undefined;
    }
  }

  entries(): Map<string, NameEntry> {
    const entries = new Map<string, NameEntry>();
    for (const name of this.list('names', '.json')) {
      const entry = this.entry(name);
      if (entry) entries.set(name, entry);
    }
    return entries;
  }

  /** Empty if the folder is out of reach, as that of another user is for a service, which needs no names. */
  names(): Names {
    if (!existsSync(join(this.folder, 'names'))) return new Names(new Map());
    return new Names(new Map(Array.from(this.entries(), ([name, { id }]) => [name, id])));
  }

  setName(name: string, entry: NameEntry): void {
    this.update(() => {
      if ((this.entry(name)?.id ?? entry.id) !== entry.id) {
        throw new TrustplexError(
          'invalid',
          'name-taken',
          `\`${name}\` already names another principal`,
          `remove it first: \`trustplex name remove ${name}\``,
        );
      }
      this.writeName(name, entry);
    });
  }

  removeName(name: string): void {
    this.update(() => {
      if (isPresent(this.keyPath(name)))
        throw new TrustplexError('invalid', 'name-taken', `\`${name}\` is one of your keys, in ${this.keyPath(name)}`);
      rmSync(this.namePath(name), { force: true });
    });
  }

  profile(id: Principal): Profile {
    const path = join(this.folder, 'profiles', `${id}.json`);
    if (!isPresent(path)) return { providers: [], announced: [], audience: [] };
    const { providers, announced, audience, unsent } = readVersioned<Profile & { version: 1 }>(path, 'a profile', 1);
    return { providers, announced, audience, ...(unsent && { unsent }) };
  }

  /** Replaces the parts that are given. The others stay as they are on disk. */
  saveProfile(id: Principal, changes: Partial<Profile>): void {
    this.update(() => {
      const profile = { version: 1, ...this.profile(id), ...changes };
      writeWhole(join(this.folder, 'profiles', `${id}.json`), `${JSON.stringify(profile, null, 2)}\n`);
    });
  }

  /** Runs a read-modify-write under the lock, so that concurrent commands lose no change. */
  private update(change: () => void): void {
    withLockSync(this.folder, 'files', change);
  }

  private writeName(name: string, entry: NameEntry): void {
    writeWhole(this.namePath(name), `${JSON.stringify({ version: 1, ...entry })}\n`);
  }

  private namePath(name: string): string {
    return join(this.folder, 'names', `${checkName(name)}.json`);
  }

  private certificatePath(token: Token): string {
    return join(this.folder, 'certificates', `${token}.cert`);
  }

  private list(folder: string, ending: string): string[] {
    const path = join(this.folder, folder);
    if (!isPresent(path)) return [];
    try {
      const files = readdirSync(path).filter((file) => file.endsWith(ending) && !file.startsWith('.'));
      return files.map((file) => file.slice(0, -ending.length)).sort();
    } catch (error) {
      throw fileError('read', path, error);
    }
  }
}
