import type { Command } from 'commander';
import { TrustplexError } from '../base/errors/index.js';
import { writeWhole } from '../base/files/index.js';
import { formatTime, parseDuration } from '../base/time/index.js';
import { formatCertificates } from '../client/home/key-file.js';
import { encodings, type Participant, type Receipt } from '../client/index.js';
import type { Certificate } from '../trust/index.js';
import { type OutputOptions, print, remark } from './output.js';
import { acting, type User, type UserOptions } from './user.js';

export interface IssueOptions extends UserOptions {
  /** In milliseconds. */
  readonly for?: number;
  readonly out?: string;
}

export function lasting(command: Command, usually = 'a year'): Command {
  return acting(command).option(
    '--for <duration>',
    `how long it lasts, such as 90d; by default ${usually}`,
    parseDuration,
  );
}

export function saving(command: Command): Command {
  return command.option('--out <file>', 'also write it to a file, with what it rests on');
}

/** Refuses to sign a change that would stay on this machine, where it would only seem to be in force. */
export function checkHeard({ at, out }: IssueOptions, { profile }: Participant, change: string, hasOut = true): void {
  if (at !== undefined || out !== undefined || profile.providers.length + profile.audience.length > 0) return;
  const help = `name one with \`--at\`${hasOut ? `; or write the ${change} with \`--out\`, for \`trustplex publish\`` : ''}`;
  throw new TrustplexError('invalid', 'controller-needed', `no controller would hear of this ${change}`, help);
}

/** For a customer with no provider, whose change waits in its home. */
export function pending({ told }: Receipt): string {
  return told.length > 0 ? '' : '; no controller was told, so it counts once you stitch to a provider';
}

/** Says what was signed and who was told. */
export function report(options: OutputOptions, { certificates, told }: Receipt, done: string, more: object = {}): void {
  const issued = certificates.map(({ token, label, serial, notAfter, revoked }) => ({
    token,
    label,
    serial,
    notAfter: formatTime(notAfter),
    revoked,
  }));
  const where = told.length > 0 ? `; told ${told.map(({ id }) => id).join(', ')}` : '';
  print(options, { certificates: issued, told, ...more }, () => done + where);
}

export function save({ out }: IssueOptions, { wallet }: Participant, certificates: readonly Certificate[]): void {
  if (out !== undefined) writeWhole(out, formatCertificates([...certificates, ...wallet.support(certificates)]));
}

/** Issues a grant. A holder whose key is on this machine takes it up at once; any other needs the file. */
export async function give(
  user: User,
  options: IssueOptions,
  holderName: string,
  what: string,
  issue: (
    giver: Participant,
    holder: Participant['id'],
    terms: Parameters<Participant['issue']>[1],
  ) => Promise<Receipt>,
): Promise<void> {
  const { id, url, key } = await user.party(holderName);
  const { participant: giver, at = [] } = await user.customer();
  const network = url !== undefined && key ? { id, url } : undefined;
  const receipt = await issue(giver, id, { at: network ? [...at, network] : at, lifetime: options.for });
  const grant = receipt.certificates[0] as Certificate;
  const support = giver.wallet.support([grant]);
  save(options, giver, [grant]);
  if (network && key) {
    const submission = { certificates: encodings([grant]), support: encodings(support) };
    await user.client(network, key).call('POST /v1/credentials', submission);
  } else if (key) await user.participant(key).takeUp([grant], support);
  else if (options.out === undefined)
    remark(`note: ${id} must take this up: repeat with \`--out FILE\`, and have it run \`trustplex take FILE\``);
  report(options, receipt, `${id} has ${what} until ${formatTime(grant.notAfter)}`);
}
