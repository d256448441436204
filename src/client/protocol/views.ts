import Type from 'typebox';
import { Count, Flag, Id, Optional, Role, Strict, Text, Texts } from './parts.js';

const { Object: Shape, Array: Many, Enum } = Type;
const STANDINGS = ['valid', 'early', 'expired', 'revoked'] as const;

export const Problem = Shape(
  { type: Text, title: Text, status: Count, code: Text, detail: Text, help: Optional(Text) },
  { description: 'An RFC 9457 problem. `code` is stable.' },
);

export const Certificate = Shape({
  token: Text,
  issuer: Text,
  label: Text,
  serial: Count,
  notBefore: Text,
  notAfter: Text,
  standing: Enum([...STANDINGS]),
  links: Texts,
  logic: Text,
});

export const PathPolicy = Shape({
  direction: Enum(['inbound', 'outbound']),
  src: Text,
  dst: Text,
  issuer: Text,
  token: Text,
  standing: Enum([...STANDINGS, 'missing']),
  serial: Optional(Count),
  logic: Optional(Text),
});

export const Link = Shape({
  id: Count,
  role: Role,
  parties: Texts,
  switch: Text,
  port: Text,
  vlan: Optional(Count),
  farEnd: Optional(Text),
  url: Optional(Text),
  mac: Text,
  gateways: Texts,
  carrier: Flag,
  up: Flag,
  trouble: Optional(Text),
  queued: Optional(Count),
});

export const Route = Shape({
  src: Text,
  dst: Text,
  prefix: Text,
  origin: Text,
  inbound: Optional(Text),
  outbound: Optional(Text),
  path: Optional(Texts),
  exportedTo: Texts,
});

export const Flow = Shape({
  switch: Text,
  table: Count,
  priority: Count,
  match: Text,
  effect: Text,
  packets: Count,
  bytes: Count,
});

export const Decision = Shape({
  number: Count,
  time: Text,
  actor: Text,
  action: Text,
  subject: Text,
  outcome: Enum(['allowed', 'denied', 'limit', 'failed']),
  reason: Optional(Text),
});

const ProofStep = Shape({ conclusion: Text, source: Text, rule: Optional(Text), premises: Many(Count) });

export const Explanation = Shape({
  src: Text,
  dst: Text,
  outcome: Enum(['deliver', 'forward', 'drop']),
  reason: Optional(Text),
  /** Present when the packet is steered into hired paths: what the one in use crosses. */
  hired: Optional(Texts),
  sender: Optional(Text),
  announcement: Optional(Shape({ prefix: Text, origin: Text })),
  outbound: Optional(PathPolicy),
  inbound: Optional(PathPolicy),
  consent: Optional(Enum(['open', 'unasked', 'refused', 'not-checked-here'])),
  route: Optional(Shape({ path: Texts, proofs: Many(Many(ProofStep)), hops: Many(Certificate) })),
  others: Many(Shape({ path: Texts, reason: Text })),
});

const PolicyName = Strict({ issuer: Text, src: Text, dst: Text });
const BundleStep = Strict({
  predicate: Text,
  values: Many(Type.Unknown(), { maxItems: 31 }),
  certificate: Optional(Text),
  premises: Many(Count),
});

export const Bundle = Strict(
  {
    version: Type.Literal(1),
    controller: Id,
    time: Count,
    src: Text,
    dst: Text,
    prefix: Text,
    path: Texts,
    outbound: Optional(PolicyName),
    inbound: Optional(PolicyName),
    sender: Optional(Strict({ principal: Id, source: Text })),
    proofs: Many(Many(BundleStep)),
    certificates: Texts,
    seal: Text,
  },
  'A decision with its proofs and certificates, for `trustplex audit`',
);

export const Preview = Shape({
  totals: Shape({ routes: Count, flows: Count }),
  routes: Many(Shape({ src: Text, dst: Text, origin: Text, before: Optional(Texts), after: Optional(Texts) })),
  links: Many(Shape({ party: Text, trouble: Optional(Text) })),
  closed: Many(Shape({ sender: Text, source: Text, receiver: Text, prefix: Text })),
  flows: Many(
    Shape({ switch: Text, change: Enum(['put', 'remove']), table: Count, priority: Count, match: Text, effect: Text }),
  ),
});

export const Status = Shape({
  id: Id,
  name: Text,
  settled: Flag,
  /** Grows with every change and every message that is more than a keepalive. */
  activity: Count,
  certificates: Count,
  switches: Many(Shape({ name: Text, connected: Flag, entriesSent: Count })),
  trunks: Many(Shape({ ends: Texts, up: Flag })),
  links: Many(Link),
  warnings: Texts,
});

export const Backup = Shape({
  version: Type.Literal(1),
  controller: Id,
  time: Text,
  records: Many(Shape({ key: Text, value: Text })),
});
