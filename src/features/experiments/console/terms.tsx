import type { JSX } from 'preact';
import type { Input, Output } from '../../../client/protocol/index.js';
import { show } from '../../../console/names.js';
import { Field, type Values } from '../../../console/parts/form.js';
import { Name, State, When } from '../../../console/parts/text.js';
import type { Capability } from '../core/index.js';

export type Proposal = Output<'POST /v1/proposals'>;
type Wishes = Pick<Input<'POST /v1/proposals'>, 'ipv4' | 'ipv6' | 'asns' | 'capabilities' | 'term' | 'rate'>;

const CAPABILITIES: Readonly<Record<Capability, string>> = {
  poisoning: 'Poisoned ASes',
  communities: 'Communities',
  'large-communities': 'Large communities',
  attributes: 'Other attributes',
  transit: 'ASes in transit',
};

/** What a researcher asks for, and an approver gives. */
export function TermFields({ initial }: { initial: Wishes }): JSX.Element {
  const { ipv4 = 1, ipv6 = 0, asns = 0, term = '90d', rate, capabilities = {} } = initial;
  return (
    <>
      <fieldset class="row">
        <legend>Resources</legend>
        <Field name="ipv4" label="IPv4 prefixes" initial={String(ipv4)} most={64} required />
        <Field name="ipv6" label="IPv6 prefixes" initial={String(ipv6)} most={64} required />
        <Field name="asns" label="AS numbers" initial={String(asns)} most={64} required />
        <Field name="term" label="Term" hint="90d" initial={term} required />
        <Field name="rate" label="Traffic limit" hint="such as 10Mbit" initial={rate} />
      </fieldset>
      <fieldset class="row">
        <legend>Capabilities: the most in one announcement</legend>
        {Object.entries(CAPABILITIES).map(([name, label]) => (
          <Field key={name} name={name} label={label} initial={String(capabilities[name] ?? 0)} most={1000} />
        ))}
      </fieldset>
    </>
  );
}

export function readTerms(values: Values): Wishes {
  const counts = Object.keys(CAPABILITIES).map((name) => [name, Number(values[name])] as const);
  return {
    ipv4: Number(values.ipv4),
    ipv6: Number(values.ipv6),
    asns: Number(values.asns),
    term: values.term,
    rate: values.rate || undefined,
    capabilities: Object.fromEntries(counts.filter(([, most]) => most > 0)),
  };
}

export function capabilityWords(capabilities: Readonly<Record<string, number>> = {}): string {
  const pairs = Object.entries(capabilities).map(([name, most]) => `${name}=${most}`);
  return show(pairs.join(', ')) || 'none';
}

/** A proposal as its author wrote it. */
export function ProposalText({ proposal }: { proposal: Proposal }): JSX.Element {
  const { name, title, description, contact, principal, submitted, state, rejection } = proposal;
  const { ipv4 = 1, ipv6 = 0, asns = 0, term, rate, capabilities } = proposal;
  return (
    <>
      <div class="chips">
        <h3>{show(title ? `${name}: ${title}` : name)}</h3>
        <State word={state} />
        <span class="quiet">
          from <Name id={principal} />, <When time={submitted} />
        </span>
      </div>
      <p class="prose">{show(description.replaceAll('\r', ''))}</p>
      <dl>
        <dt>Asks for</dt>
        <dd>
          {show(
            `${ipv4} IPv4 and ${ipv6} IPv6 prefixes, ${asns} AS${term ? `, for ${term}` : ''}${rate ? `, up to ${rate}` : ''}`,
          )}
        </dd>
        <dt>Capabilities</dt>
        <dd>{capabilityWords(capabilities)}</dd>
        {contact && <dt>Contact</dt>}
        {contact && <dd>{show(contact)}</dd>}
        <dt>Key</dt>
        <dd class="mono quiet">{principal}</dd>
      </dl>
      {state === 'rejected' && <div class="notice bad prose">Rejected: {show(rejection ?? '')}</div>}
    </>
  );
}
