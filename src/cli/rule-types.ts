import type { SourceError, SourceText } from '../base/errors/index.js';
import { POLICY_FACTS, policySignatures } from '../features/bgp/core/index.js';
import { checkTypes, type Plain, parse, type Signatures } from '../logic/index.js';
import { certificateSignatures, controllerSignatures } from '../trust/index.js';

const POLICY = [
  'accept/0',
  'reject/0',
  'reject/1',
  'setPreference/1',
  'setMed/1',
  'addCommunity/1',
  'removeCommunity/1',
];
const OPERATOR = ['refuseRoute/2', 'routePreference/3', 'refuseAnnouncement/3'];
const SIGNED = ['carrier/1', 'welcome/1', 'suitable/4', 'announceTo/4'];
/** To check the types of larger files would take longer than most queries of them. */
const MAX_WARNED_LENGTH = 1_000_000;

function conclusionsOf(source: SourceText): Set<string> {
  return new Set(parse(source).map(({ head }) => head.predicate));
}

/** Which of the questions that a controller asks of signed rules a file answers, as `carrier`. */
export function signedPurpose(
  source: SourceText,
  heads: ReadonlySet<string> = conclusionsOf(source),
): string | undefined {
  return SIGNED.find((predicate) => heads.has(predicate))?.split('/')[0];
}

/** A file does not say where it will be used, but what it concludes may. */
export function signaturesByConclusion(source: SourceText): Signatures | undefined {
  const heads = conclusionsOf(source);
  const concludes = (predicates: readonly string[]): boolean => predicates.some((one) => heads.has(one));
  if (concludes(POLICY) && !concludes(POLICY_FACTS)) return policySignatures();
  if (concludes(OPERATOR)) return controllerSignatures([source]);
  const purpose = signedPurpose(source, heads);
  return purpose ? certificateSignatures(source, purpose) : undefined;
}

/** For files that are evaluated as they are written: what a controller would refuse, or read otherwise, is a warning. */
export function typeWarnings(
  sources: readonly SourceText[],
  parameters?: Readonly<Record<string, Plain>>,
): SourceError[] {
  if (sources.reduce((sum, { text }) => sum + text.length, 0) > MAX_WARNED_LENGTH) return [];
  const { errors, conversions } = checkTypes(sources, {
    signatures: controllerSignatures(sources),
    parameters,
    untrusted: true,
  });
  return [...errors, ...conversions];
}
