import type { Command } from 'commander';
import { writeWhole } from '../../base/files/index.js';
import type { Output } from '../../client/protocol/index.js';
import { formatProof } from '../../logic/index.js';
import { formatJson, print, remark } from '../output.js';
import { acting, User, type UserOptions } from '../user.js';
import { verb } from '../verb.js';

type Explanation = Output<'GET /v1/why'>;

interface Options extends UserOptions {
  readonly from?: string;
  readonly brief?: boolean;
  readonly bundle?: string | true;
}

const CONSENT: Readonly<Record<NonNullable<Explanation['consent']>, string>> = {
  open: 'given',
  unasked: 'checked on the first packet',
  refused: 'refused',
  'not-checked-here': 'checked by the two providers',
};

function describePolicy(direction: string, policy: Explanation['inbound']): string[] {
  if (!policy) return [`${direction} policy: none, so any network will do`];
  const { src, dst, issuer, standing, logic = '' } = policy;
  const lines = logic.split('\n').flatMap((line) => (line === '' ? [] : `  | ${line}`));
  return [
    `${direction} policy: ${src} to ${dst}, from ${issuer}${standing === 'valid' ? '' : `, ${standing}`}`,
    ...lines,
  ];
}

function describe(explanation: Explanation, brief: boolean): string {
  const { src, dst, outcome, reason, sender, announcement, outbound, inbound, consent, route, others } = explanation;
  const verdict = {
    drop: `dropped: ${reason}`,
    forward: explanation.hired
      ? `sent along a hired path: ${explanation.hired.join(' ')}`
      : `forwarded to ${route?.path[1]}`,
    deliver: `delivered to ${announcement?.origin}`,
  };
  const lines = [`${src} to ${dst} is ${verdict[outcome]}`];
  if (sender) lines.push(`sender: ${sender}`);
  if (announcement) {
    lines.push(`receiver: ${announcement.origin}, which announced ${announcement.prefix}`);
    lines.push(...describePolicy('outbound', outbound), ...describePolicy('inbound', inbound));
  }
  if (consent) lines.push(`consent: ${CONSENT[consent]}`);
  if (route) lines.push(`route: ${route.path.join(' ')}`);
  lines.push(...others.map((other) => `not ${other.path.join(' ')}: ${other.reason}`));
  if (route && !brief) lines.push('proof:', ...route.proofs.map((proof) => formatProof(proof).replace(/^/gm, '  ')));
  return lines.join('\n');
}

async function run(src: string, dst: string, options: Options): Promise<void> {
  const user = new User(options);
  const client = await user.controller();
  const packet = { src, dst, from: options.from === undefined ? undefined : (await user.party(options.from)).id };
  if (options.bundle !== undefined) {
    const bundle = await client.call('GET /v1/why/bundle', packet);
    if (options.bundle === true) return print({ json: true }, bundle, String);
    writeWhole(options.bundle, `${formatJson(bundle, 2)}\n`);
    return remark(
      `wrote ${bundle.proofs.flat().length} steps and ${bundle.certificates.length} certificates to ${options.bundle}`,
    );
  }
  const explanation = await client.call('GET /v1/why', packet);
  print(options, explanation, () => describe(explanation, options.brief === true));
  if (explanation.outcome === 'drop') process.exitCode = 1;
}

export function define(program: Command): void {
  acting(
    verb(
      program,
      'why <src> <dst>',
      'Say what a controller does with a packet, and why',
      'why 10.1.0.5 10.2.0.5 --as alice',
      'why 10.1.0.5 10.2.0.5 --bundle proof.json --at controllers/east.yaml',
    ),
  )
    .option('--from <neighbour>', 'the customer or peer on whose link it comes')
    .option('--brief', 'leave out the proof')
    .option('--bundle [file]', 'write the proof with its certificates, for `trustplex audit`')
    .action(run);
}
