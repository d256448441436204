import { parsePrefix } from '../../base/net/index.js';
import { type Bundle, type Datum, within } from './bundle.js';
import { type Certificate, titleOf, tokenOf } from './certificate.js';
import { AuditFailure } from './failure.js';

/** Something that a bundle's header implies, and that one of its proofs must conclude. */
export interface Claim {
  readonly words: string;
  readonly name: string;
  readonly args: readonly Datum[];
  /** Its proof may cite these certificates, and the credentials and plain statements that they lead to. */
  readonly roots: readonly string[];
}

type Certificates = ReadonlyMap<string, Certificate>;
type PolicyName = NonNullable<Bundle['inbound']>;

interface Listed extends PolicyName {
  readonly serial: number;
}

function credentialsOf(principal: string): string {
  return tokenOf(principal, 'credentials');
}

function policyToken(direction: string, { issuer, src, dst }: PolicyName): string {
  return tokenOf(issuer, `${direction}/${src}>${dst}`);
}

function covers({ src, dst }: PolicyName, packet: Bundle): boolean {
  return within(packet.src, src) && within(packet.dst, dst);
}

function routeClaim({ controller, path, prefix, dst }: Bundle, certificates: Certificates): Claim {
  const [first, ...onward] = path;
  const [neighbour, receiver, provider] = [onward[0], onward.at(-1), path.at(-2)];
  if (first !== controller || !neighbour || !receiver)
    throw new AuditFailure('the path does not lead from the controller to a receiver');
  if (new Set(path).size < path.length) throw new AuditFailure('the path has a loop');
  if (!within(dst, prefix)) throw new AuditFailure(`${dst} is not in the announced prefix ${prefix}`);
  const hops = [...certificates.values()].filter(
    ({ label, issuer }) => label.startsWith('hop/') && onward.slice(0, -1).includes(issuer),
  );
  return {
    words: `${receiver} holds and announced ${prefix}, and each hop signed the route to the next`,
    name: 'validRoute',
    args: [neighbour, { prefix }, onward],
    roots: [
      tokenOf(receiver, `origin/${provider}/${prefix}`),
      credentialsOf(receiver),
      ...hops.map(({ token }) => token),
    ],
  };
}

function policyClaims(bundle: Bundle, direction: 'inbound' | 'outbound'): Claim[] {
  const policy = bundle[direction];
  if (!policy) return [];
  const { issuer, src, dst } = policy;
  if (!covers(policy, bundle))
    throw new AuditFailure(`the packet is outside the ${direction} policy for ${src} to ${dst}`);
  const terms = [issuer, direction, { prefix: src }, { prefix: dst }];
  return [
    {
      words: `${issuer} may set the ${direction} policy for ${src} to ${dst}`,
      name: 'mayIssuePolicy',
      args: terms,
      roots: [credentialsOf(issuer)],
    },
    ...bundle.path.slice(0, -1).map((network) => ({
      words: `${network} satisfies the ${direction} policy`,
      name: 'mayCarry',
      args: [network, ...terms],
      roots: [policyToken(direction, policy), credentialsOf(network)],
    })),
  ];
}

function consentClaims({ sender, src }: Bundle, receiver: string): Claim[] {
  if (!sender) return [];
  const { principal, source } = sender;
  if (!within(src, source)) throw new AuditFailure(`${src} is not in the sender's prefix ${source}`);
  const accepts = (customer: string, other: string): Claim => ({
    words: `${customer} accepts ${other}`,
    name: 'accepts',
    args: [customer, other],
    roots: [tokenOf(customer, 'accept'), credentialsOf(other)],
  });
  return [
    {
      words: `${principal} holds ${source}`,
      name: 'holds',
      args: [principal, { prefix: source }],
      roots: [credentialsOf(principal)],
    },
    accepts(principal, receiver),
    accepts(receiver, principal),
  ];
}

function entriesOf(list: Certificate): Listed[] {
  return list.clauses
    .filter(({ head, body }) => head.predicate === 'listed/3' && body.length === 0)
    .map(({ head }) => {
      const [, src, dst, serial] = head.terms;
      if (src?.kind !== 'prefix' || dst?.kind !== 'prefix' || serial?.kind !== 'integer')
        throw new AuditFailure(`${titleOf(list)} has a malformed entry`);
      return { issuer: list.issuer, src: String(src.value), dst: String(dst.value), serial: serial.value };
    });
}

/** The header must name the very policy that the receiver's own list makes the governing one. */
function checkInbound(bundle: Bundle, receiver: string, certificates: Certificates): void {
  const list = certificates.get(tokenOf(receiver, 'inbound-list'));
  if (!list || list.revoked) throw new AuditFailure(`the bundle lacks the list of the inbound policies of ${receiver}`);
  const edition = (entry: Listed): Certificate | undefined => {
    const certificate = certificates.get(policyToken('inbound', entry));
    return certificate && certificate.serial >= entry.serial ? certificate : undefined;
  };
  const length = (prefix: string): number => parsePrefix(prefix).length;
  const [governing] = entriesOf(list)
    .filter((entry) => covers(entry, bundle) && !edition(entry)?.revoked)
    .sort((a, b) => length(b.dst) - length(a.dst) || length(b.src) - length(a.src) || b.serial - a.serial);
  const { inbound } = bundle;
  if (!governing) {
    if (inbound)
      throw new AuditFailure(`${receiver} lists no inbound policy for this packet, but the header names one`);
    return;
  }
  const words = `the inbound policy for ${governing.src} to ${governing.dst}`;
  if (!inbound || policyToken('inbound', inbound) !== policyToken('inbound', governing))
    throw new AuditFailure(`by the list of ${receiver}, ${words} governs this packet, but the header does not name it`);
  if (!edition(governing)) throw new AuditFailure(`the bundle lacks ${words} at serial ${governing.serial} or later`);
}

/** What must be proved if the header is true. It is worked out from the header alone, never from the steps. */
export function claimsOf(bundle: Bundle, certificates: Certificates): Claim[] {
  const route = routeClaim(bundle, certificates);
  const receiver = bundle.path.at(-1) as string;
  checkInbound(bundle, receiver, certificates);
  return [
    route,
    ...policyClaims(bundle, 'outbound'),
    ...policyClaims(bundle, 'inbound'),
    ...consentClaims(bundle, receiver),
  ];
}

/**
 * The certificates that a proof may cite. Links to policies, announcements and acceptances are not followed, so that a
 * laxer one cannot be slipped in.
 */
export function contextOf(roots: readonly string[], certificates: Certificates): Set<string> {
  const tokens = new Set(roots);
  for (const token of tokens) {
    const certificate = certificates.get(token);
    if (certificate?.label.startsWith('hop/')) continue;
    for (const link of certificate?.links ?? []) {
      const label = certificates.get(link)?.label;
      if (label && !/^(accept$|inbound-list$|(hop|origin|inbound|outbound)\/)/.test(label)) tokens.add(link);
    }
  }
  return tokens;
}
