import type { SourceText } from '../base/errors/index.js';
import type { Prefix } from '../base/net/index.js';
import { formatTerm, Module, type Oracle, type Plain, Program, text, toValue } from '../logic/index.js';
import type { Principal } from './key.js';
import { tokenOf } from './label.js';
import { type GuardLimits, Rulebook } from './rulebook.js';

/** Some principals by id, and whoever has one of some tags. */
interface Circle {
  readonly principals: readonly Principal[];
  readonly tags: readonly string[];
}

/** Whom one controller trusts for what. */
export interface TrustSettings {
  readonly roots: readonly { readonly principal: Principal; readonly prefixes: readonly Prefix[] }[];
  readonly operators: Circle;
  readonly customers: Circle & { readonly holders: boolean };
  readonly peers: Circle;
  readonly buyers?: Circle;
  readonly partners?: Circle;
  readonly reservedPorts: readonly { readonly port: string; readonly principal: Principal }[];
  readonly subscriptions: readonly { readonly authority: Principal; readonly label: string }[];
  /** The standard rules, and then the operator's own. */
  readonly rules: readonly SourceText[];
  readonly parameters: Readonly<Record<string, Plain>>;
}

/** Conclusions that many questions share. */
const SHARED = ['allocated/2', 'hasTag/2'];

const NOBODY: Circle = { principals: [], tags: [] };

export const NO_TRUST: TrustSettings = {
  roots: [],
  operators: NOBODY,
  customers: { ...NOBODY, holders: false },
  peers: NOBODY,
  reservedPorts: [],
  subscriptions: [],
  rules: [],
  parameters: {},
};

/** The settings as the facts that rules/ reads. */
export function factsOf(settings: TrustSettings): SourceText {
  const facts: [string, ...Plain[]][] = [];
  for (const { principal, prefixes } of settings.roots) {
    facts.push(['authority', principal]);
    for (const prefix of prefixes) facts.push(['root', principal, prefix]);
  }
  for (const principal of settings.operators.principals) facts.push(['operator', principal]);
  for (const tag of settings.operators.tags) facts.push(['operatorTag', tag]);
  for (const [role, circle] of [
    ['customer', settings.customers],
    ['peer', settings.peers],
    ['buyer', settings.buyers ?? NOBODY],
    ['partner', settings.partners ?? NOBODY],
  ] as const) {
    for (const principal of circle.principals) facts.push(['admit', role, principal]);
    for (const tag of circle.tags) facts.push(['admitTagged', role, tag]);
  }
  if (settings.customers.holders) facts.push(['admitHolders']);
  for (const { port, principal } of settings.reservedPorts) facts.push(['reserved', port, principal]);
  for (const { authority } of settings.subscriptions) facts.push(['governor', authority]);
  const lines = facts.map(([name, ...args]) => `${name}(${args.map((arg) => formatTerm(toValue(arg))).join(', ')}).\n`);
  return { name: 'configuration', text: lines.join('') };
}

/** The local rules of the controller `self`. */
export function trustedBy(
  self: Principal,
  settings: TrustSettings,
  limits: GuardLimits,
  oracles: readonly Oracle[] = [],
): Rulebook {
  const parameters = new Map(Object.entries(settings.parameters).map(([name, plain]) => [name, toValue(plain)]));
  parameters.set('Self', text(self)).set('Verifier', text(self));
  const modules = [factsOf(settings), ...settings.rules].map((source) =>
    Module.read(source, parameters, limits.listNesting),
  );
  const subscriptions = settings.subscriptions.map(({ authority, label }) => tokenOf(authority, label));
  return new Rulebook(
    self,
    new Program(modules, { evidence: { speaker: text(self), oracles }, shared: SHARED }),
    subscriptions,
    limits,
  );
}
