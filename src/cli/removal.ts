// Reports a revocation, a withdrawal or a retraction. It uses those words only of what is no longer in force.
import { findLeftovers, type Leftover, type Participant, type Receipt } from '../client/index.js';
import { report } from './issuing.js';
import { type OutputOptions, remark } from './output.js';

const EFFECTS: Readonly<Record<Leftover['effect'], string>> = {
  whole: 'it stays in force by',
  part: 'a part of it stays in force by',
  elsewhere: 'where another root is trusted, it may stay in force by',
  unused: 'the holder can have it again by taking up',
};

export interface Removal {
  /** What to say if it is gone, such as "withdrew 10.1.0.0/16". */
  readonly done: string;
  /** What was signed, such as "the withdrawal of 10.1.0.0/16". */
  readonly signed: string;
  /** The user asked to end one certificate, or at some controllers only, and so has not failed if others remain. */
  readonly narrow?: boolean;
}

export async function reportRemoval(
  options: OutputOptions & { readonly out?: string },
  participant: Participant,
  receipt: Receipt,
  { done, signed, narrow }: Removal,
): Promise<void> {
  const { leftovers, unasked } = await findLeftovers(participant, receipt);
  const doubts = leftovers.map(
    ({ effect, certificate }) => `${EFFECTS[effect]} \`${certificate.label}\` of ${certificate.issuer}`,
  );
  if (unasked.length > 0) doubts.push(`could not ask ${unasked.join(', ')} whether it stays in force in another way`);
  if (receipt.told.length === 0) {
    const next =
      options.out === undefined ? 'name any that has it with `--at`' : `hand ${options.out} to \`trustplex publish\``;
    doubts.push(`no controller was told, so nothing has changed at any: ${next}`);
  }
  for (const doubt of doubts) remark(`warning: ${doubt}`);
  const gone = receipt.told.length > 0 && unasked.length === 0 && leftovers.every(({ effect }) => effect === 'unused');
  const remaining = leftovers.map(({ effect, certificate: { issuer, label, token } }) => ({
    issuer,
    label,
    token,
    effect,
  }));
  report(options, receipt, gone ? done : `signed ${signed}`, { remaining });
  if (!narrow && leftovers.some(({ effect }) => effect === 'whole')) process.exitCode = 1;
}
