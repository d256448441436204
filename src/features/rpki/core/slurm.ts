import { nearest, type SourceText, TrustplexError } from '../../../base/errors/index.js';
import { type Prefix, PrefixTrie } from '../../../base/net/index.js';
import { asnField, type Fields, isFields, parseJson, prefixField } from './json.js';
import { badRecord, checkMaxLength, type Vrp } from './vrp.js';
import { VrpSet } from './vrp-set.js';

/** Drops the records within a prefix, those of an AS, or those that are both. */
export interface SlurmFilter {
  readonly prefix?: Prefix;
  readonly asn?: number;
}

/** An operator's own exceptions to the RPKI (RFC 8416). */
export interface Slurm {
  readonly filters: readonly SlurmFilter[];
  readonly assertions: readonly Vrp[];
}

function fieldsOf(value: unknown, keys: readonly string[]): Fields {
  if (!isFields(value)) throw badRecord(value === undefined ? 'it is missing' : 'it is not an object');
  const unknown = Object.keys(value).find((key) => !keys.includes(key));
  if (unknown !== undefined)
    throw badRecord(`unknown key \`${unknown}\``, `did you mean \`${nearest(unknown, keys)}\`?`);
  return value;
}

function filterOf(value: unknown): SlurmFilter {
  const { prefix, asn } = fieldsOf(value, ['prefix', 'asn', 'comment']);
  if (prefix === undefined && asn === undefined) throw badRecord('it needs a `prefix`, an `asn` or both');
  return {
    ...(prefix !== undefined && { prefix: prefixField(prefix) }),
    ...(asn !== undefined && { asn: asnField(asn) }),
  };
}

function assertionOf(value: unknown): Vrp {
  const fields = fieldsOf(value, ['prefix', 'asn', 'maxPrefixLength', 'comment']);
  const prefix = prefixField(fields.prefix);
  return { prefix, maxLength: checkMaxLength(prefix, fields.maxPrefixLength), asn: asnField(fields.asn) };
}

/** Any fault refuses the whole file (section 4.1). Entries for router keys and ASPA have no bearing on origins. */
export function readSlurm(source: SourceText): Slurm {
  const within = <T>(place: string, read: () => T): T => {
    try {
      return read();
    } catch (error) {
      if (!(error instanceof TrustplexError)) throw error;
      throw badRecord(`${source.name}: ${place}: ${error.message}`, error.help);
    }
  };
  const json = parseJson(source);
  const file = within('as a SLURM file', () => {
    const fields = fieldsOf(json, ['slurmVersion', 'validationOutputFilters', 'locallyAddedAssertions']);
    if ([1, 2, '1', '2'].some((version) => version === fields.slurmVersion)) return fields;
    throw badRecord('`slurmVersion` must be 1 or 2');
  });
  const list = <T>(section: string, kind: string, read: (value: unknown) => T): T[] => {
    const keys = ['prefix', 'bgpsec', 'aspa'].map((subject) => subject + kind);
    const items = within(`\`${section}\``, () => fieldsOf(file[section], keys))[`prefix${kind}`] ?? [];
    if (!Array.isArray(items)) throw badRecord(`${source.name}: \`prefix${kind}\` is not a list`);
    return items.map((item, index) => within(`item ${index + 1} of \`prefix${kind}\``, () => read(item)));
  };
  return {
    filters: list('validationOutputFilters', 'Filters', filterOf),
    assertions: list('locallyAddedAssertions', 'Assertions', assertionOf),
  };
}

/** Filters do not apply to the assertions (section 3.2). */
export function applySlurm(records: VrpSet, { filters, assertions }: Slurm): VrpSet {
  const asns = new Set<number | undefined>();
  const blocks = new PrefixTrie<SlurmFilter[]>();
  for (const filter of filters) {
    if (filter.prefix) blocks.set(filter.prefix, [...(blocks.get(filter.prefix) ?? []), filter]);
    else asns.add(filter.asn);
  }
  const kept = records.filter((rows, row) => {
    const asn = rows.asn(row);
    if (asns.has(asn)) return false;
    const prefix = rows.prefix(row);
    const drops = (filter: SlurmFilter): boolean => (filter.asn ?? asn) === asn && !!filter.prefix?.contains(prefix);
    return !blocks.overlapping(prefix).some((group) => group.some(drops));
  });
  return kept.union(VrpSet.of(assertions));
}
