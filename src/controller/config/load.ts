import type { TObject } from 'typebox';
import type { SourceError } from '../../base/errors/index.js';
import { readText } from '../../base/files/index.js';
import { Optional, Strict } from '../../client/protocol/parts.js';
import { type Principal, trustedBy } from '../../trust/index.js';
import { enabledIn, type Feature } from '../feature.js';
import { type Config, readContact, readCore, readTiming } from './config.js';
import { ConfigReader } from './reader.js';
import { CORE_SCHEMA } from './schema.js';
import { checkTrustTypes, readTrust } from './trust.js';

/** A copy of a schema with an optional key added, at any depth. */
function withKey(schema: TObject, [key = '', ...rest]: string[], added: Feature['config']['schema']): TObject {
  const value = rest.length > 0 ? withKey(schema.properties[key] as TObject, rest, added) : added;
  return Strict({ ...schema.properties, [key]: Optional(value) });
}

function withValue(section: object, [key = '', ...rest]: string[], value: unknown): object {
  if (rest.length === 0) return { ...section, [key]: value };
  const inner = (section as Record<string, object | undefined>)[key];
  return inner ? { ...section, [key]: withValue(inner, rest, value) } : section;
}

/** Reads the configurations of a controller that has these features. */
export class ConfigLoader {
  readonly schema: TObject;

  constructor(readonly features: readonly Feature[]) {
    let schema: TObject = CORE_SCHEMA;
    for (const [index, { name, needs = [], config }] of features.entries()) {
      const missing = needs.find((need) => !features.slice(0, index).includes(need));
      if (missing) throw new Error(`the feature ${name} must be listed after ${missing.name}, which it needs`);
      if (Object.hasOwn(schema.properties, config.key)) throw new Error(`the key of the feature ${name} is taken`);
      schema = withKey(schema, config.key.split('.'), config.schema);
    }
    this.schema = schema;
  }

  /** Reads and checks a configuration, rules included. With `onUnknownName`, the result is only good for checking. */
  load(file: string, onUnknownName?: (message: string) => void, draft?: string): Config {
    const reader = new ConfigReader(readText(file), this.schema, onUnknownName, draft);
    let config = readCore(reader, file);
    for (const feature of this.features)
      config = withValue(config, feature.config.key.split('.'), feature.config.read(reader, config)) as Config;
    if (config.standby && config.store.length === 0)
      throw reader.error(['standby'], 'a standby needs a shared store', 'add `store: etcd://HOST:2379`');
    reader.read(['trust'], () => trustedBy('self' as Principal, config.trust, config.limits));
    return config;
  }

  /** Only what it takes to call the controller of a configuration, whose other parts may be in the middle of an edit. */
  contact(file: string): Pick<Config, 'name' | 'names' | 'key' | 'api'> {
    return readContact(new ConfigReader(readText(file), this.schema));
  }

  /** Only what a configuration believes, for an auditor, who has none of its secrets. */
  trust(file: string): Pick<Config, 'names' | 'trust' | 'timing'> {
    const reader = new ConfigReader(readText(file), this.schema);
    return { names: reader.names, trust: readTrust(reader), timing: readTiming(reader) };
  }

  /** The names in a configuration's rules that nobody has. They are no errors, since one file may serve several controllers. */
  ruleWarnings(config: Config): SourceError[] {
    const enabled = enabledIn(this.features, config);
    const warnings = [
      ...enabled.flatMap(({ feature, settings }) => feature.config.ruleWarnings?.(settings, enabled) ?? []),
      ...(checkTrustTypes(config.trust, config.names, config.limits.listNesting)?.warnings ?? []),
    ];
    return [...new Map(warnings.map((warning) => [`${warning.place} ${warning.message}`, warning])).values()];
  }
}
