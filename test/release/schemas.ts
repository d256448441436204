// Compares JSON Schemas. An input must still accept all that it did. An output must still have all that it had.

const LOWER_BOUNDS = ['minimum', 'exclusiveMinimum', 'minLength', 'minItems', 'minProperties'];
const UPPER_BOUNDS = ['maximum', 'exclusiveMaximum', 'maxLength', 'maxItems', 'maxProperties'];
const EXACT = ['pattern', 'format', 'multipleOf', 'uniqueItems'];
const NOTES = ['$schema', 'title', 'description', 'default', 'examples', 'deprecated'];
const STRUCTURE = ['type', 'enum', 'const', 'anyOf', 'items', 'required', 'properties'];
const MAPS = ['patternProperties', 'additionalProperties'];
const KNOWN = new Set([...LOWER_BOUNDS, ...UPPER_BOUNDS, ...EXACT, ...NOTES, ...STRUCTURE, ...MAPS]);

const branchesOf = (schema) => schema.anyOf?.flatMap(branchesOf) ?? [schema];
const valuesOf = (schema) => schema.enum ?? ('const' in schema ? [schema.const] : undefined);
const typeOf = (value) => (value === null ? 'null' : Number.isInteger(value) ? 'integer' : typeof value);
const typesOf = (schema) => (schema.type ? [schema.type].flat() : valuesOf(schema)?.map(typeOf));
/** The schema of the values under keys that the user chooses. */
const entriesOf = (schema) =>
  Object.values(schema.patternProperties ?? {})[0] ??
  (typeof schema.additionalProperties === 'object' ? schema.additionalProperties : undefined);

function hasTypes(wide, narrow) {
  const types = typesOf(wide);
  const has = (type) => types.includes(type) || (type === 'integer' && types.includes('number'));
  return !types || (typesOf(narrow)?.every(has) ?? false);
}

function* inputBreaks(before, after, path) {
  if (!hasTypes(after, before)) yield `${path} no longer takes ${typesOf(before)?.join(' or ') ?? 'every type'}`;
  if (valuesOf(after))
    for (const value of valuesOf(before) ?? ['other values'])
      if (!valuesOf(after).includes(value)) yield `${path} refuses ${value}`;
  for (const bound of LOWER_BOUNDS)
    if (after[bound] > (before[bound] ?? -Infinity)) yield `${path} has a higher ${bound}`;
  for (const bound of UPPER_BOUNDS)
    if (after[bound] < (before[bound] ?? Infinity)) yield `${path} has a lower ${bound}`;
  for (const word of EXACT) if (word in after && after[word] !== before[word]) yield `${path} has another ${word}`;
  for (const key of after.required ?? []) if (!before.required?.includes(key)) yield `${path}.${key} is now required`;
  if (after.additionalProperties === false && before.additionalProperties !== false)
    yield `${path} refuses unknown keys`;
}

/** A new key, or a new value of an enumeration, is no break. */
function* outputBreaks(before, after, path) {
  if (!hasTypes(before, after)) yield `${path} is no longer always ${typesOf(before).join(' or ')}`;
  for (const value of valuesOf(before) ?? [])
    if (valuesOf(after)?.includes(value) === false) yield `${path} is never ${value}`;
  for (const key of before.required ?? [])
    if (after.properties?.[key] && !after.required?.includes(key)) yield `${path}.${key} may be left out`;
}

function* branchBreaks(direction, before, after, path) {
  // Passing over a keyword such as $ref would let anything through.
  for (const word of Object.keys({ ...before, ...after }))
    if (!KNOWN.has(word)) throw new Error(`${path} uses \`${word}\`, which this comparison must be taught`);
  yield* (direction === 'input' ? inputBreaks : outputBreaks)(before, after, path);
  for (const [key, schema] of Object.entries(before.properties ?? {}))
    yield* schemaBreaks(direction, schema, after.properties?.[key] ?? entriesOf(after), `${path}.${key}`);
  if (entriesOf(before)) yield* schemaBreaks(direction, entriesOf(before), entriesOf(after), `${path}.*`);
  if (Array.isArray(before.items))
    for (const [index, item] of before.items.entries())
      yield* schemaBreaks(direction, item, after.items?.[index], `${path}[${index}]`);
  else if (before.items) yield* schemaBreaks(direction, before.items, after.items ?? {}, `${path}[]`);
}

/** `direction` is 'input' or 'output'. Each form that was allowed is held against the nearest of today's. */
export function schemaBreaks(direction, before, after, path) {
  if (after === undefined) return [`${path} is gone`];
  const nearest = (branch) =>
    branchesOf(after)
      .map((other) => [...branchBreaks(direction, branch, other, path)])
      .sort((a, b) => a.length - b.length)[0];
  const newTypes = branchesOf(after).filter((other) => !branchesOf(before).some((branch) => hasTypes(branch, other)));
  const widened = direction === 'output' && after.anyOf && newTypes.length > 0 ? [`${path} may have a new type`] : [];
  return [...new Set([...branchesOf(before).flatMap(nearest), ...widened])];
}
