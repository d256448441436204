import type { Path } from '../../base/files/index.js';
import { checkEtcdOptions, type EtcdOptions } from '../store/index.js';
import type { ConfigReader } from './reader.js';
import type { ConfigFile } from './schema.js';

type Entry = Exclude<NonNullable<ConfigFile['store']>, unknown[]>;

function readEtcd(reader: ConfigReader, at: Path, entry: Entry): EtcdOptions {
  if (typeof entry === 'string') {
    const [, secure, members, prefix] = /^etcd(s?):\/\/([^/]+)(?:\/(.*))?$/.exec(entry) ?? [];
    if (!members)
      throw reader.error(at, 'this is not the address of a store', 'write one like `etcd://127.0.0.1:2379`');
    const endpoints = members.split(',').map((member) => `http${secure}://${member.trim()}`);
    return { endpoints, ...(prefix && { prefix: prefix.replace(/\/?$/, '/') }) };
  }
  const { tls, passwordFile, timeout, ...plain } = entry;
  const pem = ([part, file]: [string, string]): string[] => [part, reader.file([...at, 'tls', part], file).text];
  return {
    ...plain,
    ...(tls && { tls: Object.fromEntries(Object.entries(tls).map(pem)) }),
    ...(passwordFile && { password: reader.file([...at, 'passwordFile'], passwordFile).text.replace(/\n$/, '') }),
    ...(timeout && { timeoutSeconds: reader.duration([...at, 'timeout'], timeout, '100ms') / 1000 }),
  };
}

/** The shared stores. The embedded one is always there, and is all that `store: level` asks for. */
export function readStores(reader: ConfigReader): EtcdOptions[] {
  const { store = 'level' } = reader.value;
  return (Array.isArray(store) ? store : [store]).flatMap((entry, index) => {
    if (entry === 'level') return [];
    const at = Array.isArray(store) ? ['store', index] : ['store'];
    const options = readEtcd(reader, at, entry);
    reader.read(at, () => checkEtcdOptions(options));
    return [options];
  });
}
