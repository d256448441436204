import type { SourceError, SourceText } from '../base/errors/index.js';
import { standardRules } from '../client/home/standard.js';
import { lintRules, parse, vocabularyOf } from '../logic/index.js';
import { remark } from './output.js';

/** What a controller asks, or can be asked, that the files of rules/ do not themselves name. */
const ALSO_KNOWN = ['refuseRoute/2', 'refuseAnnouncement/3', 'routePreference/3', 'originValidity/3', 'roa/3'];

export function standardVocabulary(): string[] {
  return [...vocabularyOf(standardRules().flatMap((source) => parse(source))), ...ALSO_KNOWN];
}

export function showWarnings(warnings: readonly SourceError[]): void {
  for (const warning of warnings) remark(warning.render().replace(/^error/, 'warning'));
}

export function lintOperatorRules(sources: readonly SourceText[]): SourceError[] {
  return lintRules(sources, { own: standardVocabulary() });
}

/** For rules that go into a certificate, whose own speaker has said nothing else. */
export function warnOfSignedRules(source: SourceText): void {
  showWarnings(lintRules([source], { others: standardVocabulary() }));
}
