import type { Command } from 'commander';
import { TrustplexError } from '../base/errors/index.js';
import { readText } from '../base/files/index.js';
import type { Names } from '../client/home/names.js';
import { readParameter } from '../client/home/parameter.js';
import { checkTypes, type Plain } from '../logic/index.js';
import {
  type Carriers,
  certificateSignatures,
  type Direction,
  ID_PATTERN,
  type OwnRules,
  type Token,
  tokenOf,
} from '../trust/index.js';
import { signedPurpose } from './rule-types.js';
import { collect, collectList } from './verb.js';
import { showWarnings, warnOfSignedRules } from './warnings.js';

export interface RuleOptions {
  readonly rules?: string;
  readonly set?: readonly string[];
  readonly link?: readonly string[];
}

export interface CarrierOptions extends RuleOptions {
  readonly anyOf?: readonly string[];
  readonly allOf?: readonly string[];
  readonly avoid?: readonly string[];
  readonly allowLegacy?: boolean;
}

export function withParameters(command: Command): Command {
  return command.option('--set <name=value>', 'a value for $name; `@alice` is a principal, `@root:x` a tag', collect);
}

export function withLinks(command: Command): Command {
  return withParameters(command).option('--link <issuer/label>', 'a certificate that the rules build on', collect);
}

export function withCarriers(command: Command): Command {
  return withLinks(
    command
      .option('--any-of <tags>', 'only networks with one of these tags, each as ROOT:NAME', collectList)
      .option('--all-of <tags>', 'only networks with all of these tags', collectList)
      .option('--avoid <networks>', 'any networks but these', collectList)
      .option('--allow-legacy', 'a hired path may also cross the legacy Internet')
      .option('--rules <file>', 'only networks for which these rules prove carrier(?Network)'),
  );
}

export function readParameters(settings: readonly string[], names: () => Names): Record<string, Plain> {
  return Object.fromEntries(
    settings.map((setting) => {
      const [, name, value] = /^\$?(\w+)=(.*)$/s.exec(setting) ?? [];
      if (name === undefined || value === undefined)
        throw new TrustplexError('invalid', 'bad-usage', `\`${setting}\` is not of the form NAME=VALUE`);
      return [name, readParameter(value, (principal) => names().principal(principal))];
    }),
  );
}

/** Reads a token, or `ISSUER/LABEL`, in which principals may have their local names. */
export function readToken(text: string, names: Names): Token {
  if (ID_PATTERN.test(text)) return text as Token;
  const [issuer = '', ...label] = text.split('/');
  if (label.length > 0) return tokenOf(names.principal(issuer), readLabel(label.join('/'), names));
  throw new TrustplexError('invalid', 'bad-usage', `\`${text}\` is neither a token nor ISSUER/LABEL`);
}

/** Undoes the naming of principals in a label as we print it. */
export function readLabel(text: string, names: Names): string {
  const id = (name: string): string => names.ids.get(name) ?? name;
  return text.replace(/(?<=^(?:prefix|tag|origin|successor)\/)[^/]+|(?<=^tag\/[^/]+\/)[^:]+/g, id);
}

export function readRules(file: string, { set = [], link = [] }: RuleOptions, names: Names): OwnRules {
  const source = readText(file);
  warnOfSignedRules(source);
  const parameters = readParameters(set, () => names);
  // Signing checks the types too, but does not know this user's names.
  const signatures = certificateSignatures(source, signedPurpose(source), names.ids);
  const { errors, warnings } = checkTypes([source], { signatures, parameters, untrusted: true });
  if (errors[0]) throw errors[0];
  showWarnings(warnings);
  return { source, parameters, links: link.map((text) => readToken(text, names)) };
}

/** The rules of `--rules`, if any. */
export function optionalRules(options: RuleOptions, names: Names): OwnRules | undefined {
  if (options.rules !== undefined) return readRules(options.rules, options, names);
  if (options.set || options.link)
    throw new TrustplexError('invalid', 'bad-usage', '`--set` and `--link` need `--rules`');
  return undefined;
}

export function readCarriers(options: CarrierOptions, names: Names): Carriers | undefined {
  const carriers = readTerms(options, names);
  return options.allowLegacy ? { ...(carriers ?? { avoid: [] }), allowLegacy: true } : carriers;
}

function readTerms(options: CarrierOptions, names: Names): Carriers | undefined {
  const { anyOf, allOf, avoid } = options;
  const rules = optionalRules(options, names);
  if ([anyOf, allOf, avoid, rules].filter(Boolean).length > 1) {
    const message = 'give only one of `--any-of`, `--all-of`, `--avoid` and `--rules`';
    throw new TrustplexError('invalid', 'bad-usage', message, 'a rule file can combine them');
  }
  if (anyOf) return { anyOf: anyOf.map((tag) => names.tag(tag)) };
  if (allOf) return { allOf: allOf.map((tag) => names.tag(tag)) };
  if (avoid) return { avoid: avoid.map((network) => names.principal(network)) };
  return rules && { rules };
}

export function requireCarriers(options: CarrierOptions, names: Names): Carriers {
  const carriers = readCarriers(options, names);
  if (carriers) return carriers;
  throw new TrustplexError('invalid', 'bad-usage', 'a policy needs `--any-of`, `--all-of`, `--avoid` or `--rules`');
}

export function readDirection(text: string): Direction {
  if (text === 'inbound' || text === 'outbound') return text;
  throw new TrustplexError('invalid', 'bad-usage', `\`${text}\` is not a direction`, 'write `inbound` or `outbound`');
}
