import type { SourceText } from '../base/errors/index.js';
import { Module } from './module.js';
import { bindParameters } from './parameters.js';
import { parse } from './parser.js';
import { list, text, type Value } from './value.js';

/** Throws the first fault in a rule file. Its parameters need no values yet. */
export function checkRules(source: SourceText): Module {
  const standIns = new Map<string, Value>([['Self', text('$Self')]]);
  for (const [, tail, name = ''] of source.text.matchAll(/(\|\s*)?\$(\w+)/g))
    if (tail || !standIns.has(name)) standIns.set(name, tail ? list([]) : text(`$${name}`));
  return new Module(
    source.name,
    parse(source).map((clause) => bindParameters(clause, standIns)),
  );
}
