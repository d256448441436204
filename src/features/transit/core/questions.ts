import type { Prefix } from '../../../base/net/index.js';
import type { Plain } from '../../../logic/index.js';
import { type Certificate, credentialsOf, type Principal, type Question, type Token } from '../../../trust/index.js';

function about(who: Principal, name: string, ...args: Plain[]): Question {
  return { name, args: [who, ...args], roots: [credentialsOf(who)], payer: who };
}

/** Everything that a controller asks of rules/transit.trust. */
export const transitQuestions = {
  mayHire: (who: Principal, offer: { name: string; certificate: Certificate }, kilobits: number): Question => ({
    ...about(who, 'mayHire', offer.name, kilobits),
    extra: [offer.certificate],
  }),
  mayTunnel: (who: Principal, near: Prefix): Question => about(who, 'mayTunnel', near),
  maySteer: (who: Principal, near: Prefix): Question => about(who, 'maySteer', near),
  mayShield: (who: Principal, prefix: Prefix): Question => about(who, 'mayShield', prefix),
  mayCrossLegacy: (issuer: Principal, policy: Token): Question => ({
    name: 'mayCrossLegacy',
    args: [issuer],
    roots: [policy],
    payer: issuer,
  }),
  /** `rules` is the customer's certificate, and `listed` are the offers and reports of the path's networks. */
  ofPath: (
    name: 'pathSuits' | 'pathPreference',
    args: readonly (Plain | undefined)[],
    rules: Certificate,
    listed: readonly Certificate[],
  ): Question => ({
    name,
    args: [rules.issuer, ...args],
    roots: [...rules.links, ...new Set(listed.map(({ issuer }) => credentialsOf(issuer)))],
    extra: [rules, ...listed],
    payer: rules.issuer,
  }),
} as const;
