import type { Command } from 'commander';
import { Argument } from 'commander';
import { CONFIG_SCHEMA } from '../../app.js';
import { PLATFORM_SCHEMA } from '../../features/experiments/platform-schema.js';
import { SCENARIO_SCHEMAS } from '../../tools/lab/index.js';
import { RULE_TESTS_SCHEMA } from '../rule-tests.js';
import { plainVerb } from '../verb.js';

const SCHEMAS = {
  configuration: CONFIG_SCHEMA,
  scenario: { anyOf: SCENARIO_SCHEMAS },
  platform: PLATFORM_SCHEMA,
  tests: RULE_TESTS_SCHEMA,
};

/** Our reader takes a number where text is wanted, and an empty value for a mapping, so an editor must too. */
function lenient(key: string, value: unknown): unknown {
  if (key !== 'type') return value;
  return value === 'string' ? ['string', 'number'] : value === 'object' ? ['object', 'null'] : value;
}

function run(kind: keyof typeof SCHEMAS): void {
  const schema = { $schema: 'http://json-schema.org/draft-07/schema#', title: `Trustplex ${kind}`, ...SCHEMAS[kind] };
  process.stdout.write(`${JSON.stringify(schema, lenient, 2)}\n`);
}

export function define(program: Command): void {
  plainVerb(
    program,
    'schema',
    'Print the JSON Schema of a kind of file, for an editor',
    'schema configuration > trustplex.schema.json',
  )
    .addArgument(new Argument('<kind>').choices(Object.keys(SCHEMAS)))
    .option('--json', 'it is JSON in any case')
    .action(run);
}
