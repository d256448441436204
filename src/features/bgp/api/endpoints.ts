import Type from 'typebox';
import { Count, Flag, Optional, Strict, Text, Texts, Word } from '../../../client/protocol/parts.js';
import { CURSOR_PATTERN, SESSION_STATES, STEPS } from '../core/constants.js';

const { Object: Shape, Array: Many } = Type;

const Route = Shape({
  prefix: Text,
  neighbor: Type.String({ description: 'The neighbor or feed that it came from, or was sent to' }),
  pathId: Optional(Count),
  status: Type.Enum(['best', 'accepted', 'rejected', 'pending', 'sent']),
  reason: Optional(Type.String({ description: 'Why it was rejected, or in an explanation, why it lost' })),
  lostAt: Optional(Type.Enum([...STEPS])),
  preference: Optional(Count),
  validity: Optional(Type.Enum(['valid', 'invalid', 'not-found'])),
  stale: Optional(Flag),
  since: Optional(Text),
  path: Type.String({ description: 'As `64500 64501 {64502,64503}`' }),
  origin: Type.Enum(['igp', 'egp', 'incomplete']),
  nextHop: Optional(Text),
  med: Optional(Count),
  communities: Texts,
  onlyToCustomer: Optional(Count),
  unknownAttributes: Optional(Many(Shape({ type: Count, hex: Text }))),
});

const Neighbor = Shape({
  name: Text,
  address: Text,
  asn: Count,
  state: Type.Enum([...SESSION_STATES]),
  since: Text,
  lastError: Optional(Text),
  routerId: Optional(Text),
  families: Many(Type.Enum(['ipv4', 'ipv6'])),
  holdSeconds: Optional(Count),
  capabilities: Texts,
  received: Count,
  accepted: Count,
  sent: Count,
  established: Count,
  updatesReceived: Count,
  updatesSent: Count,
  malformedUpdates: Count,
});

const Base64 = (description: string): Type.TString => Type.String({ contentEncoding: 'base64', description });
const Named = Strict({ name: Word });

export const BGP_ENDPOINTS = {
  'GET /v1/bgp/neighbors': {
    summary: 'The BGP neighbors and feeds. `settled` says that every route is judged and sent on.',
    access: 'operator',
    response: Shape({
      asn: Count,
      routerId: Text,
      prefixes: Count,
      settled: Flag,
      neighbors: Many(Neighbor),
      feeds: Many(Shape({ name: Text, asn: Count, received: Count, accepted: Count })),
    }),
  },
  'GET /v1/bgp/routes': {
    summary: 'The BGP routes chosen, received, or sent to a neighbor. For the next page, give `next` as `after`.',
    access: 'operator',
    query: Strict({
      view: Optional(Type.Enum(['chosen', 'received', 'sent'])),
      neighbor: Optional(Word),
      prefix: Optional(Word),
      within: Optional(Word),
      asn: Optional(Count),
      after: Optional(Count),
      limit: Optional(Type.Integer({ minimum: 1, maximum: 10_000 })),
    }),
    response: Shape({ routes: Many(Route), next: Optional(Count) }),
  },
  'GET /v1/bgp/why': {
    summary: 'Every BGP route to the longest match of a prefix, why each lost, and why a neighbor was sent none',
    access: 'operator',
    query: Strict({ prefix: Word }),
    response: Shape({
      prefix: Text,
      routes: Many(Route),
      exports: Many(Shape({ neighbor: Text, sent: Flag, reason: Optional(Text) })),
    }),
  },
  'POST /v1/bgp/neighbors/:name/reset': {
    summary: 'End a BGP session and begin again, also after a prefix limit',
    access: 'operator',
    params: Named,
    response: Neighbor,
  },
  'POST /v1/bgp/neighbors/:name/refresh': {
    summary: 'Ask a BGP neighbor to send its routes again',
    access: 'operator',
    params: Named,
    response: Neighbor,
  },
  'GET /v1/bgp/feeds': {
    summary: 'How the MRT replays, the BMP connections and the kernel table are doing',
    access: 'operator',
    response: Shape({
      feeds: Many(
        Shape({
          name: Text,
          kind: Type.Enum(['mrt', 'bmp', 'collector', 'kernel']),
          state: Text,
          routes: Optional(Count),
          trouble: Optional(Text),
        }),
      ),
    }),
  },
  'GET /v1/bgp/mrt': {
    summary: 'A page of the BGP tables as MRT. For the next page, give `next` as `cursor`.',
    access: 'operator',
    query: Strict({
      view: Optional(Type.Enum(['received', 'chosen'])),
      neighbor: Optional(Word),
      cursor: Optional(Type.String({ pattern: CURSOR_PATTERN })),
    }),
    response: Shape({
      index: Base64('The list of peers. Write it before `records`, unless the page before had the same.'),
      records: Base64('TABLE_DUMP_V2 records'),
      routes: Count,
      next: Optional(Text),
    }),
  },
} as const;
