import type { JSX } from 'preact';
import type { Output } from '../../client/protocol/index.js';
import { Words } from './text.js';

export type PathPolicy = Output<'GET /v1/policies'>['policies'][number];

const TERMS = /^pathPolicy\(.*, "?(anyOf|allOf|avoid|rules)"?, \[(.*)\]\)\.$/m;

function termsOf({ logic = '', standing }: PathPolicy): string {
  if (standing !== 'valid') return `no network, since the policy is ${standing}`;
  const [, kind, list = ''] = TERMS.exec(logic) ?? [];
  const items = Array.from(list.matchAll(/"([^"]*)"/g), ([, item]) => `\`${item}\``);
  if (kind === 'avoid') return items.length > 0 ? `any network but ${items.join(', ')}` : 'any network';
  if (items.length === 0 || kind === 'rules') return "the networks that the issuer's own rules admit";
  return `networks tagged ${items.join(kind === 'anyOf' ? ' or ' : ' and ')}`;
}

/** Which networks a policy lets carry its traffic, in words. */
export function Terms({ policy }: { policy: PathPolicy }): JSX.Element {
  const legacy = policy.standing === 'valid' && /^allowLegacy\.$/m.test(policy.logic ?? '');
  return <Words text={termsOf(policy) + (legacy ? '; a hired path may cross the legacy Internet' : '')} />;
}
