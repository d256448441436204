import { TrustplexError } from '../../../base/errors/index.js';
import { parsePrefix, parseRate } from '../../../base/net/index.js';
import { parseDuration } from '../../../base/time/index.js';
import type { Contact } from '../../../client/home/home.js';
import type { Participant, Receipt } from '../../../client/index.js';
import type { Input, Output } from '../../../client/protocol/index.js';
import { type Certificate, type Principal, tokenOf } from '../../../trust/index.js';
import { parseAsn } from '../../bgp/core/index.js';
import { grantDrafts, grantLabels } from '../core/index.js';

type Approved = Output<'POST /v1/approvals'>;

/** Checks a PoP's draft: it may fill in what the approver left open, and change nothing else. */
function departure(asked: Input<'POST /v1/approvals'>, { terms, term }: Approved): string | undefined {
  const { principal, capabilities = {}, prefixes, asns, rate } = asked;
  const blocks = prefixes?.map((one) => String(parsePrefix(one)));
  const count = (family: number): number => terms.prefixes.filter((one) => parsePrefix(one).family === family).length;
  const agrees = {
    'a principal': terms.principal === principal,
    'a term': term === (asked.term ?? term),
    'a capability': Object.entries(terms.capabilities).every(([name, most]) => capabilities[name] === most),
    'a prefix': blocks
      ? terms.prefixes.every((one) => blocks.includes(one))
      : count(4) <= (asked.ipv4 ?? Infinity) && count(6) <= (asked.ipv6 ?? Infinity),
    'an AS number': Array.isArray(asns)
      ? terms.asns.every((one) => asns.map(parseAsn).includes(one))
      : terms.asns.length <= (asns ?? Infinity),
    'a rate': rate === undefined || (terms.rate !== undefined && parseRate(terms.rate) === parseRate(rate)),
  };
  return Object.entries(agrees).find(([, same]) => !same)?.[0];
}

/** Has a PoP find free prefixes and numbers, and signs the grant with the approver's own key. */
export async function approve(
  approver: Participant,
  pop: Contact,
  approval: Input<'POST /v1/approvals'>,
): Promise<Approved & { receipt: Receipt }> {
  const { wallet, id } = approver;
  const client = approver.client(pop);
  const allotted = await client.call('POST /v1/approvals', { ...approval, dryRun: true });
  const { principal: holder, prefixes, rate, tunnelKey, ...rest } = allotted.terms;
  const odd = departure(approval, allotted);
  if (odd)
    throw new TrustplexError('unavailable', 'bad-answer', `${pop.url} answered with ${odd} that you did not give`);
  const { experiments } = await client.call('GET /v1/experiments');
  const issuer = experiments.find(({ principal }) => principal === holder)?.approver ?? id;
  if (issuer !== id)
    throw new TrustplexError('conflict', 'other-approver', `its grant is from ${issuer}, who alone can change it`);
  const terms = {
    ...rest,
    holder,
    tunnelKey,
    blocks: prefixes.map(parsePrefix),
    rate: rate === undefined ? undefined : parseRate(rate),
  };
  const drafts = grantDrafts(wallet.statements, id, terms);
  const sign = (): Certificate[] => drafts.map((draft) => wallet.sign(draft, parseDuration(allotted.term)));
  const receipt = await approver.publish(
    drafts.map(({ label }) => label),
    sign,
    [pop],
  );
  return { ...allotted, issued: true, receipt };
}

/** Revokes a grant with all that it links; or with `only`, one of those, by its label. */
export async function revokeExperiment(
  approver: Participant,
  pop: Contact,
  holder: Principal,
  only?: string,
): Promise<Receipt> {
  const { wallet, id } = approver;
  const client = approver.client(pop);
  const label = grantLabels.experiment(holder);
  // Another copy of the key may have signed it.
  wallet.keep(await client.certificates([tokenOf(id, label)]));
  const grant = wallet.own(label);
  if (!grant)
    throw new TrustplexError('not-found', 'nothing-to-revoke', `${id} has approved no experiment of ${holder}`);
  wallet.keep(await client.certificates(grant.links));
  const parts = grant.links.flatMap((token) => wallet.get(token)?.label ?? []).filter((one) => one.includes(holder));
  if (only !== undefined && !parts.includes(only))
    throw new TrustplexError('not-found', 'nothing-to-revoke', `the grant links no certificate \`${only}\``);
  const labels = only === undefined ? [label, ...parts] : [only];
  return approver.publish(labels, () => labels.map((one) => wallet.revocation(one)), [pop]);
}
