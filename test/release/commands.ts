// The verbs, flags and arguments of a build, as its help shows them.
import { join } from 'node:path';
import { execute } from './builds.js';

/** `<x>` must be given, `[x]` may be, and `...` may be repeated. The names do not matter. */
const shapeOf = (word) => ({ required: word.startsWith('<'), repeats: word.includes('...') });

function readFlags(page) {
  const flags = {};
  const entries = /^ {2}(-[\w-]+(?:, -[\w-]+)*)(?: ([<[]\S+))?(.*(?:\n {3,}.*)*)/gm;
  for (const [, names, value, wrapped] of page.matchAll(entries)) {
    const text = wrapped.replace(/\s+/g, ' ');
    const choices = /choices: ((?:"[^"]*"(?:, )?)+)/.exec(text)?.[1].match(/"[^"]*"/g);
    for (const name of names.split(', '))
      flags[name] = { value: value && shapeOf(value), choices, env: /env: (\w+)/.exec(text)?.[1] };
  }
  return flags;
}

export async function commandsOf(build, command) {
  const program = [join(import.meta.dirname, 'help-pages.mjs'), join(build, 'dist/cli/main.js')];
  const { status, stdout, stderr } = await execute(process.execPath, program);
  if (status !== 0) throw new Error(`the help of ${build} cannot be read: ${stderr}`);
  // Only the completion script lists the values that an argument may have.
  const completion = await command.ok('completion bash');
  const commands = {};
  for (const [verb, page] of Object.entries(JSON.parse(stdout))) {
    const usage = page.split('\n')[0].match(/[<[]\S+/g) ?? [];
    const words = new RegExp(`"${verb} "\\*\\) words="(.*)"`).exec(completion)?.[1].split(' ') ?? [];
    commands[`trustplex ${verb}`.trim()] = {
      arguments: usage.filter((word) => word !== '[options]' && word !== '[command]').map(shapeOf),
      values: usage.includes('[command]') ? [] : words.filter((word) => !word.startsWith('-')),
      flags: readFlags(page),
    };
  }
  return commands;
}

function* flagBreaks(before, after) {
  if (!after) return yield 'is gone';
  if (Boolean(before.value) !== Boolean(after.value)) yield after.value ? 'now takes a value' : 'takes no value';
  else if (after.value?.required && !before.value.required) yield 'now needs its value';
  if (before.value?.repeats && !after.value?.repeats) yield 'takes only one value';
  if (before.env && before.env !== after.env) yield `no longer reads ${before.env}`;
  for (const choice of before.choices ?? []) if (after.choices?.includes(choice) === false) yield `refuses ${choice}`;
}

function* verbBreaks(before, after) {
  if (!after) return yield 'is gone';
  for (const [index, { repeats }] of before.arguments.entries()) {
    const now = after.arguments[index] ?? (after.arguments.at(-1)?.repeats ? after.arguments.at(-1) : undefined);
    if (!now) yield `has lost argument ${index + 1}`;
    else if (repeats && !now.repeats) yield `takes argument ${index + 1} only once`;
  }
  for (const [index, { required }] of after.arguments.entries())
    if (required && !before.arguments[index]?.required) yield `now needs argument ${index + 1}`;
  for (const value of before.values) if (!after.values.includes(value)) yield `no longer offers ${value}`;
  for (const [name, flag] of Object.entries(before.flags))
    for (const problem of flagBreaks(flag, after.flags[name])) yield `${name} ${problem}`;
}

export function commandBreaks(before, after) {
  return Object.keys(before).flatMap((verb) =>
    Array.from(verbBreaks(before[verb], after[verb]), (problem) => `${verb} ${problem}`),
  );
}
