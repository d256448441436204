import { type SourceText, TrustplexError } from '../../../base/errors/index.js';
import { parseTimestamp } from '../../../base/time/index.js';
import { asnField, type Fields, isFields, parseJson, prefixField } from './json.js';
import { Rows } from './rows.js';
import { badRecord, checkMaxLength, type Vrp } from './vrp.js';
import { VrpSet } from './vrp-set.js';

const MAX_WARNINGS = 10;
/** A title may stand above the header. */
const HEADER_WITHIN = 10;
const PREFIX_LIKE = /(\d\.\d+|:[\da-f]*)\/\d/i;
const FORMS = 'give the JSON or CSV export of Routinator or rpki-client';

/** The names that validators give their columns and keys, without case, spaces or marks. */
const NAMES = new Map([
  ['asn', 'asn'],
  ['prefix', 'prefix'],
  ['ipprefix', 'prefix'],
  ['maxlength', 'maxLength'],
  ['maxlen', 'maxLength'],
  ['maximumlength', 'maxLength'],
  ['maxprefixlength', 'maxLength'],
  ['expires', 'expires'],
  ['notafter', 'expires'],
]);

export interface Export {
  readonly records: VrpSet;
  /** Which records were left out, and why. */
  readonly warnings: readonly string[];
}

/** The records of a file, unjudged. `fields` throws for one that has the wrong shape. */
interface Listing {
  readonly count: number;
  place(index: number): string;
  fields(index: number): Fields;
}

function nameOf(label: string): string | undefined {
  return NAMES.get(label.toLowerCase().replace(/[^a-z]/g, ''));
}

function expiryOf(value: unknown): number | undefined {
  if (value === undefined || value === null || value === '' || value === 'N/A') return undefined;
  if (typeof value !== 'string' && typeof value !== 'number') throw badRecord('its expiry is not a time');
  // Validators write seconds since 1970, and some of those spell a date and an hour too.
  const given = String(value).trim();
  return parseTimestamp(/^(\d{1,4}|\d{9,11})$/.test(given) ? `@${given}` : given);
}

/** Routinator's extended form lists each ROA behind a record, and the record lasts as long as any of them. */
function lastOf(sources: readonly unknown[]): number | undefined {
  const ends = sources.map((source) => {
    const period = isFields(source) ? (source.chainValidity ?? source.validity) : undefined;
    return isFields(period) ? expiryOf(period.notAfter) : undefined;
  });
  return ends.length === 0 || ends.includes(undefined)
    ? undefined
    : (ends as number[]).reduce((a, b) => Math.max(a, b));
}

function vrpOf(fields: Fields): Vrp {
  const prefix = prefixField(fields.prefix);
  return {
    prefix,
    maxLength: checkMaxLength(prefix, fields.maxLength),
    asn: asnField(fields.asn),
    expires: Array.isArray(fields.source) ? lastOf(fields.source) : expiryOf(fields.expires),
  };
}

function holdsPrefixes(value: unknown): boolean {
  return PREFIX_LIKE.test(JSON.stringify(value));
}

function listJson(source: SourceText): Listing {
  const file = parseJson(source);
  const roas = isFields(file) ? file.roas : file;
  if (!Array.isArray(roas)) {
    const slurm = isFields(file) && 'slurmVersion' in file;
    throw badRecord(`${source.name} has no list \`roas\``, slurm ? 'this is a SLURM file: give it as `slurm`' : FORMS);
  }
  // Only a validator's own form can say that there are no records. Any program may write `[]`.
  if (roas.length === 0) {
    const other = isFields(file) && Object.keys(file).find((key) => holdsPrefixes(file[key]));
    if (other) throw badRecord(`${source.name} has its records under \`${other}\`, and none under \`roas\``, FORMS);
    if (!isFields(file))
      throw badRecord(`${source.name} is an empty list`, `${FORMS}; for no records, \`{"roas": []}\``);
  }
  return {
    count: roas.length,
    place: (index) => `${source.name}: record ${index + 1}`,
    fields(index) {
      const record: unknown = roas[index];
      if (!isFields(record)) throw badRecord('it is not an object');
      if ('maxLength' in record) return record;
      return Object.fromEntries(Object.entries(record).map(([key, value]) => [nameOf(key) ?? key, value]));
    },
  };
}

/** RFC 4180, within one line. */
function cellsOf(line: string, separator: string): string[] {
  if (!line.includes('"')) return line.split(separator).map((cell) => cell.trim());
  const cells = [''];
  let quoted = false;
  for (const character of line) {
    if (character === '"') quoted = !quoted;
    else if (character === separator && !quoted) cells.push('');
    else cells[cells.length - 1] += character;
  }
  return cells.map((cell) => cell.trim());
}

function listCsv({ name, text }: SourceText): Listing {
  const lines = text.split('\n');
  const filled = [...lines.keys()].filter((at) => !/^[\s,;|"]*$|^\s*#/.test(lines[at] as string));
  for (const [skipped, at] of filled.slice(0, HEADER_WITHIN).entries()) {
    for (const separator of [',', ';', '\t', '|']) {
      const columns = cellsOf(lines[at] as string, separator).map(nameOf);
      if (!columns.includes('asn') || !columns.includes('prefix')) continue;
      const rows = filled.slice(skipped + 1);
      // Records above the header, on its line or in comments would otherwise pass for a title, and leave an empty set.
      if (rows.length === 0 && (!columns.includes('maxLength') || PREFIX_LIKE.test(text)))
        throw badRecord(`${name}:${at + 1} looks like a header, but no record follows it`, FORMS);
      const needed = columns.findLastIndex((column) => column !== undefined) + 1;
      return {
        count: rows.length,
        place: (index) => `${name}:${(rows[index] as number) + 1}`,
        fields(index) {
          const cells = cellsOf(lines[rows[index] as number] as string, separator);
          if (cells.length < needed) throw badRecord(`it has ${cells.length} of the ${columns.length} columns`);
          const fields: Record<string, unknown> = {};
          for (const [column, key] of columns.entries()) if (key) fields[key] = cells[column];
          return fields;
        },
      };
    }
  }
  const what = filled.length === 0 ? 'is empty' : 'is not JSON, and has no header with `ASN` and `IP Prefix`';
  throw badRecord(`${name} ${what}`, FORMS);
}

/**
 * Reads a validator's export. A record that RFC 9582 forbids is left out with a warning,
 * so that one publisher's mistake costs no other its protection.
 */
export function readExport(source: SourceText): Export {
  const listing = /^\s*[{[]/.test(source.text) ? listJson(source) : listCsv(source);
  const rows = new Rows(listing.count);
  const warnings: string[] = [];
  for (let index = 0; index < listing.count; index++) {
    try {
      rows.add(vrpOf(listing.fields(index)));
    } catch (error) {
      if (!(error instanceof TrustplexError)) throw error;
      if (warnings.length < MAX_WARNINGS) warnings.push(`${listing.place(index)} is left out: ${error.message}`);
    }
  }
  if (rows.size === 0 && listing.count > 0) throw badRecord(`${warnings[0]}, and no record is usable`);
  if (listing.count === 0) warnings.push(`${source.name} has no records`);
  const more = listing.count - rows.size - warnings.length;
  if (more > 0) warnings.push(`${source.name}: ${more} more records are left out`);
  return { records: VrpSet.sort(rows), warnings };
}
