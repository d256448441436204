import { TrustplexError } from '../base/errors/index.js';
import { parseRegion } from '../base/net/index.js';
import type { Output } from '../client/protocol/index.js';
import { itemsOf, type Proof, premisesOf, stepsOf, type Value } from '../logic/index.js';
import type { Findings, Router } from '../routing/index.js';
import { type Certificate, type Key, labels, listedPolicies, type Question, tokenOf } from '../trust/index.js';

type Bundle = Output<'GET /v1/why/bundle'>;

/** Text and numbers stand for themselves, so a prefix needs a wrapper. */
function portable(value: Value): unknown {
  if (value.kind === 'list') return itemsOf(value).map(portable);
  return value.kind === 'prefix' ? { prefix: String(value.value) } : value.value;
}

/** Signs a bundle's JSON, with the keys of each object in order, so that its layout in a file does not matter. */
export function sealBundle(key: Key, bundle: Omit<Bundle, 'seal'>): Bundle {
  const inOrder = (_: string, value: unknown): unknown =>
    value?.constructor === Object
      ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
      : value;
  const signature = key.sign(Buffer.from(`trustplex bundle\0${JSON.stringify(bundle, inOrder)}`));
  return { ...bundle, seal: Buffer.concat([key.publicKey, signature]).toString('base64url') };
}

/** For each certificate in a question's context, the chain of links that leads to it, itself included. */
function chainsOf({ core }: Router, question: Question): Map<string, Certificate[]> {
  const chains = new Map<string, Certificate[]>(question.extra?.map((hop) => [hop.token, [hop]]));
  for (const { certificates } of core.guard.rulebook.closures(question, core.catalog)) {
    const before = new Map<string, Certificate[]>();
    for (const certificate of certificates) {
      const chain = [...(before.get(certificate.token) ?? []), certificate];
      if (!chains.has(certificate.token)) chains.set(certificate.token, chain);
      for (const link of certificate.links) if (!before.has(link)) before.set(link, chain);
    }
  }
  return chains;
}

/** A decision to forward, with every step of its proofs, and the certificates that the steps cite. */
export function bundleOf(router: Router, { explanation, answers, pair, list }: Findings): Bundle {
  const { key, self, now, catalog } = router.core;
  const { src, dst, route, announcement, outbound, inbound, reason } = explanation;
  if (!route || !announcement || !list)
    throw new TrustplexError('denied', 'no-proof', `there is no proof, since the packet is dropped: ${reason}`);
  const certificates = new Set([list]);
  const packet = parseRegion(src, dst);
  // A retraction may come before the list that leaves its policy out.
  for (const { region } of listedPolicies(list)) {
    const policy = catalog.get(tokenOf(list.issuer, labels.policy('inbound', region)));
    if (policy?.revoked && region.contains(packet)) certificates.add(policy);
  }
  const proofs = answers.map(({ question, proof }) => {
    if (!proof) throw new TrustplexError('limit', 'no-proof', router.core.reason(question));
    const chains = chainsOf(router, question);
    const steps = stepsOf(proof);
    const places = new Map<Proof, number>(steps.map((step, at) => [step, at]));
    return steps.map((step) => {
      const chain = chains.get(step.module.name);
      for (const certificate of chain ?? []) certificates.add(certificate);
      return {
        predicate: step.clause.head.predicate,
        values: step.values.map(portable),
        ...(chain && { certificate: step.module.name }),
        premises: premisesOf(step).map((premise) => places.get(premise) as number),
      };
    });
  });
  const nameOf = (policy: typeof inbound): Bundle['inbound'] =>
    policy && { issuer: policy.issuer, src: policy.src, dst: policy.dst };
  return sealBundle(key, {
    version: 1,
    controller: self,
    time: now,
    src,
    dst,
    prefix: announcement.prefix,
    path: route.path,
    outbound: nameOf(outbound),
    inbound: nameOf(inbound),
    sender: pair && { principal: pair.sender, source: pair.source },
    proofs,
    certificates: Array.from(certificates, ({ encoded }) => encoded),
  });
}
