import Type from 'typebox';
import {
  Certificates,
  Count,
  Flag,
  Id,
  List,
  Optional,
  Strict,
  Text,
  Texts,
  Url,
  Word,
} from '../../../client/protocol/parts.js';
import { MAX_MTU, MIN_MTU } from '../core/listing.js';
import { MAIL_BYTES } from '../core/messages.js';
import { MAX_KILOBITS } from '../core/settings.js';

const { Object: Shape, Array: Many } = Type;
const Name = Type.String({ pattern: '^\\w[\\w.-]{0,63}$' });
const Key = Type.String({ pattern: '^[0-9a-f]{32}$', description: '128 bits' });
const Kilobits = Type.Integer({ minimum: 1, maximum: MAX_KILOBITS, description: 'Kilobits a second' });
const Latency = Type.Integer({ minimum: 0, description: 'Microseconds, one way' });
const Loss = Type.Integer({ minimum: 0, maximum: 1_000_000, description: 'Millionths' });
const Price = Type.Integer({ minimum: 0, description: 'For a megabit a second for a day' });
const Moment = Type.Integer({ minimum: 0, maximum: 2 ** 47, description: 'Milliseconds since 1970' });
const Support = Optional(Certificates);
const ById = Strict({
  id: Type.String({ minLength: 1, maxLength: 64, description: "Its id, or the caller's name for it" }),
});
const Removed = Shape({ removed: Flag });
const Page = { offset: Optional(Count), limit: Optional(Type.Integer({ minimum: 1, maximum: 10_000 })) };
const Hop = Strict({ addresses: Type.Array(Word, { minItems: 1, maxItems: 64 }), authenticator: Key });
const Crossing = Type.Union([Id, Type.Literal('legacy')]);
const Place = Shape({ pop: Text, addresses: Texts });
const Kind = Type.Enum(['segment', 'mailbox']);

const Offer = Shape({
  name: Text,
  ingress: Many(Place),
  egress: Place,
  price: Price,
  kilobits: Kilobits,
  spare: Count,
  latency: Latency,
  loss: Loss,
  mtu: Count,
  seconds: Count,
});

const Listing = Shape({
  network: Id,
  url: Optional(Text),
  asOf: Text,
  offers: Many(Offer),
  pops: Many(Shape({ ...Place.properties, serves: Texts })),
  adjacent: Texts,
  measured: Many(Shape({ pop: Text, target: Text, latency: Optional(Latency), loss: Loss })),
});

const Contract = Shape({
  id: Text,
  name: Text,
  buyer: Id,
  offer: Text,
  kind: Kind,
  state: Type.Enum(['active', 'cut', 'suspended', 'expired', 'relinquished']),
  kilobits: Kilobits,
  price: Price,
  mtu: Count,
  since: Text,
  until: Text,
  generation: Count,
  addresses: Texts,
  next: Optional(Texts),
  /** These two are shown to the buyer alone. */
  authenticator: Optional(Key),
  collector: Optional(Key),
  usage: Shape({ packets: Count, bytes: Count }),
  alarms: Shape({ heeded: Count, ignored: Count, moves: Count }),
  certificate: Text,
});

const Stretch = Shape({
  kind: Type.Enum(['segment', 'direct', 'legacy']),
  from: Text,
  to: Text,
  latency: Latency,
  loss: Loss,
  network: Optional(Id),
  offer: Optional(Text),
  price: Optional(Price),
  addresses: Optional(Type.Immutable(Texts)),
});
const Path = Shape({
  stretches: Type.Immutable(Many(Stretch)),
  price: Price,
  latency: Latency,
  loss: Loss,
  mtu: Count,
});

const Wishes = {
  src: Word,
  dst: Word,
  kilobits: Optional(Kilobits),
  prefer: Optional(Type.Enum(['price', 'latency'])),
  maxPrice: Optional(Price),
  maxLatency: Optional(Latency),
  maxLoss: Optional(Loss),
  advertised: Optional(
    Type.Integer({ minimum: 1, description: 'Follow this one of the extra paths on the BGP route to `dst`' }),
  ),
  rules: Optional(Type.String({ description: 'A certificate of the caller that defines suitable/4' })),
  support: Support,
};

const Steering = Shape({
  id: Text,
  name: Text,
  owner: Id,
  src: Text,
  dst: Text,
  mtu: Count,
  mail: Optional(Type.Enum(['send', 'collect'])),
  suspended: Optional(Text),
  moves: Count,
  ways: Many(
    Shape({
      crosses: Type.Immutable(Many(Crossing)),
      refused: Optional(Text),
      routers: Many(
        Shape({
          router: Text,
          active: Flag,
          state: Type.Enum(['new', 'up', 'down']),
          /** From router to router, as the last probe found it. */
          legs: Many(Shape({ from: Text, to: Text, latency: Latency })),
        }),
      ),
    }),
  ),
});

const Tunnel = Shape({
  id: Text,
  name: Text,
  owner: Id,
  src: Text,
  dst: Text,
  kilobits: Kilobits,
  until: Text,
  state: Type.Enum(['opening', 'open', 'expired', 'closing']),
  generation: Count,
  far: Optional(Id),
  paths: Many(Shape({ direction: Type.Enum(['out', 'back']), ...Path.properties, contracts: Texts })),
  steering: Optional(Steering),
});

const Ping = Shape({
  from: Text,
  to: Text,
  latency: Optional(Latency),
  loss: Loss,
  /** One for each TTL, and empty where nobody answered. */
  route: Optional(Many(Shape({ address: Optional(Text), roundTrip: Optional(Count) }))),
});

const Shield = Shape({ prefix: Text, owner: Id, buyers: Type.Immutable(Many(Id)) });
const Replica = Strict({ contract: Word, url: Url });
const access = 'signed';

/** docs/guides/transit.md explains these. */
export const TRANSIT_ENDPOINTS = {
  'GET /v1/transit/listing': {
    summary: "This network's signed offers and report, and its credentials",
    access,
    response: Shape({ report: Text, offers: List(Text, 1000), support: Certificates }),
  },
  'GET /v1/transit/offers': { summary: "This network's offers", access, response: Shape({ offers: Many(Offer) }) },
  'POST /v1/transit/contracts': {
    summary: 'Hire a segment or a mailbox. The same name again gives the same contract, and may lengthen it.',
    access,
    body: Strict({
      name: Name,
      offer: Name,
      kilobits: Kilobits,
      kind: Optional(Kind),
      until: Optional(Moment),
      maxPrice: Optional(Price),
      support: Support,
    }),
    response: Contract,
  },
  'GET /v1/transit/contracts': {
    summary: "The caller's contracts, with their usage. An operator sees everyone's.",
    access,
    query: Strict(Page),
    response: Shape({ total: Count, contracts: Many(Contract) }),
  },
  'GET /v1/transit/contracts/:id': { summary: 'One contract', access, params: ById, response: Contract },
  'POST /v1/transit/contracts/:id/chain': {
    summary: 'Chain a segment to the next, or without `next` have it unwrap',
    access,
    params: ById,
    body: Strict({ next: Optional(Hop) }),
    response: Contract,
  },
  'POST /v1/transit/contracts/:id/rotations': {
    summary: 'Move to the next authenticator. The old one stays good for `grace` seconds, which a repeat can shorten.',
    access,
    params: ById,
    body: Strict({ generation: Count, grace: Optional(Type.Integer({ minimum: 0, maximum: 2 ** 31 })) }),
    response: Contract,
  },
  'POST /v1/transit/contracts/:id/pings': {
    summary: "Ping from a contract's egress, and with `trace`, list the routers on the way",
    access,
    params: ById,
    body: Strict({ to: Word, trace: Optional(Flag) }),
    response: Ping,
  },
  'DELETE /v1/transit/contracts/:id': { summary: 'Give up a contract', access, params: ById, response: Removed },

  'GET /v1/transit/atlas': {
    summary: 'What the known networks offer and measure',
    access,
    response: Shape({ networks: Many(Listing) }),
  },
  'POST /v1/transit/atlas': {
    summary:
      'Ask the portals now, and unless `measure` is false, measure. With `url`, also ask that portal, until the next restart.',
    access: 'operator',
    body: Strict({ url: Optional(Url), id: Optional(Id), measure: Optional(Flag) }),
    response: Shape({ networks: Many(Listing), warnings: Texts }),
  },
  'POST /v1/transit/paths': {
    summary: 'Find paths that could be hired, best first',
    access,
    body: Strict({
      ...Wishes,
      from: Optional(Id),
      disjointFrom: Optional(List(Id, 64)),
      count: Optional(Type.Integer({ minimum: 1, maximum: 100 })),
    }),
    response: Shape({ paths: Many(Path) }),
  },

  'POST /v1/transit/steerings': {
    summary:
      'Send a region into paths that are hired already. With `verify`, it is undone unless a probe crosses each.',
    access,
    body: Strict({
      name: Name,
      src: Word,
      dst: Word,
      ways: Type.Array(
        Strict({
          hop: Hop,
          crosses: List(Crossing, 64),
          mtu: Type.Integer({ minimum: MIN_MTU - MAIL_BYTES, maximum: MAX_MTU }),
        }),
        { minItems: 1, maxItems: 16 },
      ),
      mail: Optional(Strict({ role: Type.Enum(['send', 'collect']), secret: Key })),
      verify: Optional(Flag),
      support: Support,
    }),
    response: Steering,
  },
  'GET /v1/transit/steerings': {
    summary: "The caller's steerings. An operator sees everyone's.",
    access,
    query: Strict(Page),
    response: Shape({ total: Count, steerings: Many(Steering) }),
  },
  'DELETE /v1/transit/steerings/:id': { summary: 'Stop steering a region', access, params: ById, response: Removed },

  'POST /v1/transit/tunnels': {
    summary: 'Find a path and a backup, hire and chain them, and steer a region into them',
    access,
    body: Strict({
      name: Name,
      ...Wishes,
      seconds: Optional(Type.Integer({ minimum: 1, maximum: 2 ** 31 })),
      backup: Optional(Flag),
      far: Optional(Strict({ url: Url, id: Id })),
      mailboxes: Optional(Type.Integer({ minimum: 1, maximum: 16 })),
    }),
    response: Tunnel,
  },
  'GET /v1/transit/tunnels': {
    summary: "The caller's tunnels. An operator sees everyone's.",
    access,
    query: Strict(Page),
    response: Shape({ total: Count, tunnels: Many(Tunnel) }),
  },
  'GET /v1/transit/tunnels/:id': { summary: 'One tunnel', access, params: ById, response: Tunnel },
  'POST /v1/transit/tunnels/:id/rotations': {
    summary: 'Move every contract of a tunnel to the next generation of authenticators',
    access,
    params: ById,
    body: Strict({ generation: Count }),
    response: Tunnel,
  },
  'POST /v1/transit/tunnels/:id/renewals': {
    summary: 'Lengthen every contract of a tunnel',
    access,
    params: ById,
    body: Strict({ until: Moment }),
    response: Tunnel,
  },
  'POST /v1/transit/tunnels/:id/traces': {
    summary: 'Ping and trace from here and from each egress of the path in use, to what comes next',
    access,
    params: ById,
    body: Strict({ to: Word }),
    response: Shape({ pings: Many(Shape({ network: Id, ...Ping.properties })) }),
  },
  'DELETE /v1/transit/tunnels/:id': {
    summary: 'Stop steering, and give up the contracts. Portals that do not answer are tried again later.',
    access,
    params: ById,
    response: Shape({ removed: Flag, warnings: Texts }),
  },

  'POST /v1/transit/shields': {
    summary: "Have a prefix reached only through the caller's contracts, and those of `buyers`",
    access,
    body: Strict({ prefix: Word, buyers: Optional(List(Id, 256)), support: Support }),
    response: Shield,
  },
  'GET /v1/transit/shields': {
    summary: "The caller's shields. An operator sees everyone's.",
    access,
    response: Shape({ shields: Many(Shield) }),
  },
  'DELETE /v1/transit/shields': {
    summary: 'Let ordinary traffic reach a prefix again',
    access,
    query: Strict({ prefix: Word }),
    response: Removed,
  },

  'POST /v1/transit/caches': {
    summary: 'Name the replicas among which `/cache/NAME/` redirects, each beside the egress of a contract',
    access,
    body: Strict({ name: Name, replicas: Type.Array(Replica, { minItems: 1, maxItems: 64 }) }),
    response: Shape({ name: Text }),
  },
  'GET /v1/transit/caches/:name': {
    summary: "The replicas of the caller's cache, nearest to a client first",
    access,
    params: Strict({ name: Name }),
    query: Strict({ client: Word }),
    response: Shape({ replicas: Many(Shape({ ...Replica.properties, pop: Text, latency: Optional(Latency) })) }),
  },
  'DELETE /v1/transit/caches/:name': {
    summary: 'End a cache',
    access,
    params: Strict({ name: Name }),
    response: Removed,
  },
} as const;
