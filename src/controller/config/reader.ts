import { dirname, resolve } from 'node:path';
import { type SourceText, TrustplexError } from '../../base/errors/index.js';
import { Document, type Path, readText } from '../../base/files/index.js';
import { parseDuration } from '../../base/time/index.js';
import { Home } from '../../client/home/home.js';
import { checkName, Names } from '../../client/home/names.js';
import { ID_PATTERN, type Principal, sha256 } from '../../trust/index.js';
import type { ConfigFile } from './schema.js';

export interface NamingOptions {
  /** Names that the file may use beside its own. By default, those of its `home`. */
  readonly known?: Names | undefined;
  /** With this, a name that this machine does not know is reported there, and is no error. */
  readonly onUnknownName?: ((message: string) => void) | undefined;
}

/** Reads the values that every section of an operator's file has: paths, names and durations. */
export class NamingReader<T> extends Document<T> {
  readonly names: Names;
  readonly onUnknownName: NamingOptions['onUnknownName'];

  constructor(source: SourceText, schema: object, { known, onUnknownName }: NamingOptions) {
    super(source, schema);
    this.onUnknownName = onUnknownName;
    const { home, names = {} } = this.value as Pick<ConfigFile, 'home' | 'names'>;
    const ids = new Map(known?.ids ?? this.read(['home'], () => new Home(home && this.path(home)).names().ids));
    for (const [name, id] of Object.entries(names)) {
      this.read(['names', name], () => checkName(name));
      if (!ID_PATTERN.test(id.toLowerCase()))
        throw this.error(['names', name], `\`${id}\` is not an id`, 'an id has 64 hexadecimal digits');
      ids.set(name, id.toLowerCase() as Principal);
    }
    this.names = new Names(ids);
  }

  /** Paths are relative to the configuration. */
  path(text: string): string {
    return resolve(dirname(this.source.name), text);
  }

  file(at: Path, text: string): SourceText {
    return this.read(at, () => readText(this.path(text)));
  }

  principal(at: Path, name: string): Principal {
    try {
      return this.read(at, () => this.names.principal(name));
    } catch (error) {
      if (!this.onUnknownName || !(error instanceof TrustplexError)) throw error;
      this.onUnknownName(`${this.source.name}: ${error.message} on this machine`);
      return sha256(name) as Principal;
    }
  }

  /** Reads `ROOT:NAME`. */
  tag(at: Path, text: string): string {
    const [root = '', ...rest] = text.split(':');
    const id = this.principal(at, root);
    return this.read(at, () => this.names.tag([id, ...rest].join(':')));
  }

  /** In milliseconds, and at least `least`. */
  duration(at: Path, text: string, least: string): number {
    const length = this.read(at, () => parseDuration(text));
    if (length >= parseDuration(least)) return length;
    throw this.error(at, `\`${at.at(-1)}\` must be at least ${least}`);
  }
}

/** `Sections` has the keys that a feature reads beside the core's. */
export class ConfigReader<Sections = unknown> extends NamingReader<ConfigFile & Sections> {
  constructor(
    source: SourceText,
    schema: object,
    onUnknownName?: NamingOptions['onUnknownName'],
    /** Text to read in the place of the file that a feature is about to replace. */
    readonly draft?: string,
  ) {
    super(source, schema, { onUnknownName });
  }
}
