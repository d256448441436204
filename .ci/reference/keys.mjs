// The reference of configuration keys and limits: the command's schemas, joined with the meanings in meanings.yaml.
import { table } from './markdown.mjs';

/** Every key of a JSON Schema by its path, as in `bgp.neighbors[].asn` and `dataplane.ports.NAME.vlans`. */
export function keysOf(schema, path = '', found = new Map()) {
  for (const [name, value] of Object.entries(schema.properties ?? {})) {
    const key = path ? `${path}.${name}` : name;
    found.set(key, { schema: value, required: schema.required?.includes(name) ?? false });
    keysOf(value, key, found);
  }
  for (const value of Object.values(schema.patternProperties ?? {})) keysOf(value, `${path}.NAME`, found);
  // A key that takes either one mapping or a list of them is listed once.
  const single = schema.anyOf?.find((choice) => choice.properties);
  if (schema.items) keysOf(schema.items, `${path}[]`, found);
  for (const choice of single ? [single] : (schema.anyOf ?? [])) keysOf(choice, path, found);
  return found;
}

function typeOf(schema) {
  if (schema.anyOf) return [...new Set(schema.anyOf.map(typeOf))].join(' or ');
  if (schema.enum) return schema.enum.map((word) => `\`${word}\``).join(', ');
  const type = [schema.type].flat()[0];
  if (type === 'array') return 'list';
  if (type === 'integer' && schema.maximum < 100_000) return `${schema.minimum} to ${schema.maximum}`;
  return { string: 'text', object: 'mapping', boolean: '`true`, `false`' }[type] ?? type;
}

function durationOf(milliseconds) {
  const units = { d: 86_400_000, h: 3_600_000, m: 60_000, s: 1000, ms: 1 };
  const [unit, size] = Object.entries(units).find(([, each]) => milliseconds % each === 0);
  return `\`${milliseconds / size}${unit}\``;
}

function amountOf(key, number) {
  const [unit, size] = number % 2 ** 20 === 0 ? ['MiB', 2 ** 20] : ['KiB', 2 ** 10];
  return number.toLocaleString('en-US') + (key.endsWith('Bytes') ? ` (${number / size} ${unit})` : '');
}

/** The first object inside `value` with all these names. The search spares us the inner layout of a configuration. */
function objectWith(names, value) {
  if (typeof value !== 'object' || value === null) return undefined;
  if (names.every((name) => typeof value[name] === 'number')) return value;
  for (const inner of value instanceof Map ? value.values() : Object.values(value)) {
    const found = objectWith(names, inner);
    if (found) return found;
  }
}

/** The defaults of the keys under `sections`, from a loaded configuration that sets none of them. */
export function defaultsOf(keys, sections, config) {
  const entries = sections.flatMap((section) => {
    const names = Object.keys(keys.get(section).schema.properties);
    const values = objectWith(names, config);
    if (!values) throw new Error(`a loaded configuration has no defaults for \`${section}\``);
    const show = (name) => (section.endsWith('timing') ? durationOf(values[name]) : amountOf(name, values[name]));
    return names.map((name) => [`${section}.${name}`, show(name)]);
  });
  return new Map(entries);
}

/** A section of meanings.yaml has a `title`, maybe the key that it is `under` and some `text`, and its `keys`. */
function rowsOf({ under, keys }) {
  return Object.entries(keys).map(([name, entry]) => {
    const [meaning, byDefault] = [entry].flat();
    return { name, key: under ? `${under}.${name}` : name, meaning, byDefault };
  });
}

/** Throws unless the sections explain exactly the keys of the schema. */
export function checkMeanings(keys, sections) {
  const explained = sections.flatMap(rowsOf).map(({ key }) => key);
  const faults = [
    ...[...keys.keys()].filter((key) => !explained.includes(key)).map((key) => `\`${key}\` has no meaning`),
    ...explained.filter((key) => !keys.has(key)).map((key) => `\`${key}\` is not in the schema`),
  ];
  if (faults.length > 0) throw new Error(`mend .ci/reference/meanings.yaml: ${faults.join('; ')}`);
}

export function keyTables(keys, sections, defaults) {
  const blocks = sections.flatMap((section) => {
    const rows = rowsOf(section).map(({ name, key, meaning, byDefault }) => {
      const { schema, required } = keys.get(key);
      return [`\`${name}\``, typeOf(schema), meaning, required ? 'required' : (defaults.get(key) ?? byDefault)];
    });
    const first = section.under ? `Key under \`${section.under}\`` : 'Key';
    return [`## ${section.title}`, section.text, table([first, 'Type', 'Meaning', 'Default'], rows)];
  });
  return blocks.filter(Boolean).join('\n\n');
}
