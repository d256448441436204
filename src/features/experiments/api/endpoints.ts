import Type from 'typebox';
import { Count, Flag, Hash, Id, List, Optional, Strict, Text, Texts, Word } from '../../../client/protocol/parts.js';

const { Object: Shape, Array: Many, Union, Record: Table } = Type;
const Few = Type.Integer({ minimum: 0, maximum: 64 });
const Name = Type.String({ pattern: '^[A-Za-z][\\w-]{0,31}$', description: 'Up to 32 letters, digits, `_` and `-`' });
const Asn = Union([Count, Word]);
const Neighbors = Type.Array(Union([Count, Word]), { maxItems: 1000, description: 'By name or id' });
const Pops = Type.Array(Word, { minItems: 1, maxItems: 64 });
const Term = Type.String({ maxLength: 20, description: 'Such as `90d`' });
const Capabilities = Table(Text, Type.Integer({ minimum: 0, maximum: 1000 }), { maxProperties: 16 });
const Prose = Type.String({ minLength: 1, maxLength: 4000 });
const Line = Type.String({ minLength: 1, maxLength: 200 });
const Addresses = Shape({ ipv4: Text, ipv6: Text });
const Path = { prepend: Optional(Few), origin: Optional(Asn), poison: Optional(List(Asn, 64)) };
const DryRun = Strict({ dryRun: Optional(Flag) });

const Seen = Optional(
  Type.String({
    pattern: '^[0-9a-f]{24}$',
    description:
      "A proposal's edition. It changes with each edit and each decision, and a decision that names an earlier one is refused.",
  }),
);

const Asked = {
  name: Name,
  title: Optional(Line),
  description: Prose,
  contact: Optional(Line),
  ipv4: Optional(Few),
  ipv6: Optional(Few),
  asns: Optional(Few),
  capabilities: Optional(Capabilities),
  term: Optional(Term),
  rate: Optional(Word),
  tunnelKey: Optional(Hash),
};
const Proposal = Shape({
  ...Asked,
  principal: Id,
  submitted: Text,
  state: Type.Enum(['pending', 'approved', 'rejected', 'ended']),
  rejection: Optional(Text),
  edition: Seen,
});

const Terms = {
  principal: Id,
  name: Name,
  number: Count,
  prefixes: Texts,
  asns: Many(Count),
  capabilities: Table(Text, Count),
  rate: Optional(Text),
  tunnelKey: Optional(Hash),
};
const Form = {
  path: Optional(Many(Count)),
  communities: Optional(Texts),
  stripped: Optional(Texts),
  reason: Optional(Text),
};
const Experiment = Shape({
  ...Terms,
  approver: Id,
  expires: Text,
  link: Optional(
    Shape({
      asn: Count,
      popAsn: Count,
      router: Addresses,
      pop: Addresses,
      port: Count,
      session: Text,
      updatesReceived: Count,
      tunnel: Optional(Shape({ host: Text, port: Count, key: Hash })),
    }),
  ),
  announcements: Many(
    Shape({ prefix: Text, by: Type.Enum(['bgp', 'rest', 'backbone']), neighbors: Texts, updates: Count, ...Form }),
  ),
});

const Steering = { allow: Text, deny: Text };
const Pop = Shape({
  name: Text,
  asn: Count,
  pops: Many(
    Shape({
      name: Text,
      id: Count,
      url: Optional(Text),
      principal: Optional(Id),
      session: Optional(Text),
      ...Steering,
    }),
  ),
  neighbors: Many(
    Shape({
      id: Count,
      name: Text,
      pop: Text,
      asn: Count,
      routeServer: Flag,
      nextHop: Addresses,
      mac: Text,
      ...Steering,
      session: Optional(Text),
      routes: Optional(Count),
    }),
  ),
});

const Announcement = Strict({
  prefix: Word,
  pops: Optional(Pops),
  neighbors: Optional({ ...Neighbors, minItems: 1 }),
  except: Optional(Neighbors),
  ...Path,
  communities: Optional(List(Word, 256)),
  attributes: Optional(
    List(
      Strict({
        type: Type.Integer({ minimum: 1, maximum: 255 }),
        value: Type.String({ pattern: '^([0-9a-fA-F]{2})*$', maxLength: 4000 }),
      }),
      32,
    ),
  ),
  rules: Optional(Type.String({ maxLength: 16_384 })),
});
export const ANNOUNCEMENTS = Strict({
  announce: Optional(List(Announcement, 100)),
  withdraw: Optional(List(Strict({ prefix: Word, pops: Optional(Pops) }), 1000)),
});
const PeeringCommunities = Optional(List(Union([List(Count, 3), Word]), 256));
export const PEERING_ANNOUNCEMENTS = Table(
  Text,
  Strict({
    announce: Optional(
      List(
        Strict({
          muxes: Pops,
          peers: Optional(Neighbors),
          communities: PeeringCommunities,
          large_communities: PeeringCommunities,
          ...Path,
        }),
        64,
      ),
    ),
    withdraw: Optional(List(Word, 64)),
  }),
  { maxProperties: 100 },
);
const Outcome = Shape({
  ok: Flag,
  dryRun: Flag,
  prefixes: Many(
    Shape({
      prefix: Text,
      refusal: Optional(Text),
      neighbors: Many(Shape({ name: Text, pop: Text, hears: Flag, ...Form })),
    }),
  ),
});
const Edition = { text: Type.String({ description: "The platform's file" }) };

/** The calls of a point of presence. */
export const EXPERIMENT_ENDPOINTS = {
  'GET /v1/pop': { summary: 'The PoPs and neighbours that can be used from here', access: 'signed', response: Pop },
  'POST /v1/proposals': {
    summary: 'Propose an experiment, as the caller',
    access: 'signed',
    body: Strict(Asked),
    response: Proposal,
  },
  'GET /v1/proposals': {
    summary: "The caller's proposal; or for approvers and operators, all",
    access: 'signed',
    response: Shape({ proposals: Many(Proposal) }),
  },
  'POST /v1/approvals': {
    summary: 'As an approver, have this PoP sign a grant. A dry run gives the terms, for the approver to sign itself.',
    access: 'signed',
    query: DryRun,
    body: Strict({
      principal: Id,
      edition: Seen,
      name: Optional(Name),
      term: Optional(Term),
      prefixes: Optional(List(Word, 64)),
      ipv4: Optional(Few),
      ipv6: Optional(Few),
      asns: Optional(Union([Few, List(Asn, 64)])),
      capabilities: Optional(Capabilities),
      rate: Optional(Word),
      tunnelKey: Optional(Hash),
    }),
    response: Shape({ terms: Shape(Terms), term: Text, issued: Flag }),
  },
  'POST /v1/rejections': {
    summary: 'As an approver, turn a proposal down',
    access: 'signed',
    body: Strict({ principal: Id, edition: Seen, reason: Prose }),
    response: Proposal,
  },
  'GET /v1/experiments': {
    summary: "The caller's experiment; or for approvers and operators, all",
    access: 'signed',
    response: Shape({ experiments: Many(Experiment) }),
  },
  'DELETE /v1/experiments/:principal': {
    summary: 'As an approver, revoke a grant that this PoP signed',
    access: 'signed',
    params: Strict({ principal: Id }),
    response: Shape({ revoked: Texts }),
  },
  'GET /v1/experiment': {
    summary: "The caller's experiment, or why it has none",
    access: 'signed',
    response: Experiment,
  },
  'POST /v1/experiment/announcements': {
    summary: "Announce and withdraw the caller's prefixes, wholly or not at all",
    access: 'signed',
    query: DryRun,
    body: ANNOUNCEMENTS,
    response: Outcome,
  },
  'POST /v1/experiment/peering': {
    summary: "The same, in the JSON of the PEERING testbed's client",
    access: 'signed',
    query: DryRun,
    body: PEERING_ANNOUNCEMENTS,
    response: Outcome,
  },
  'GET /v1/pop/history': {
    summary: 'Who announced anything that overlaps a prefix here, at any moment between two times',
    access: 'signed',
    query: Strict({ prefix: Word, since: Optional(Count), until: Optional(Count) }),
    response: Shape({
      spells: Many(
        Shape({ prefix: Text, principal: Text, name: Text, from: Text, until: Optional(Text), heard: Text }),
      ),
    }),
  },
  'GET /v1/platform': {
    summary: "The platform's file as this PoP runs it, and how many earlier editions it keeps",
    access: 'operator',
    response: Shape({ ...Edition, earlier: Count }),
  },
  'POST /v1/platform': {
    summary: "Apply an edition of the platform's file here, wholly or not at all",
    access: 'operator',
    query: DryRun,
    body: Strict(Edition),
    response: Shape({ changes: Texts, replaced: Flag }),
  },
  'POST /v1/platform/rollbacks': {
    summary: 'Go back to the edition before, if the one in force has the given SHA-256',
    access: 'operator',
    body: Strict({ from: Hash }),
    response: Shape({ changes: Texts, replaced: Flag }),
  },
} as const;
