import Type, { type Static, type TSchema } from 'typebox';
import { BGP_ENDPOINTS } from '../../features/bgp/api/endpoints.js';
import { BRIDGE_ENDPOINTS } from '../../features/bridge/api/endpoints.js';
import { DESCRIPTOR_ENDPOINTS } from '../../features/descriptors/api/endpoints.js';
import { EXPERIMENT_ENDPOINTS } from '../../features/experiments/api/endpoints.js';
import { RPKI_ENDPOINTS } from '../../features/rpki/api/endpoints.js';
import { TRANSIT_ENDPOINTS } from '../../features/transit/api/endpoints.js';
import { OVERVIEW_ENDPOINTS } from './overview.js';
import {
  Certificates,
  Count,
  Flag,
  Id,
  List,
  Optional,
  Role,
  Strict,
  Text,
  Texts,
  TokenId,
  Url,
  Vlan,
  Word,
} from './parts.js';
import { Ack, Batch, Note, Pair } from './peering.js';
import * as View from './views.js';

/** Who may call: anyone at all; anyone who signs, subject to the call's own guard; or an operator. */
export type Access = 'public' | 'signed' | 'operator';

export interface Endpoint {
  readonly summary: string;
  readonly access: Access;
  readonly params?: TSchema;
  readonly query?: TSchema;
  readonly body?: TSchema;
  readonly response: TSchema;
}

export type Endpoints = Readonly<Record<string, Endpoint>>;

const { Object: Shape, Array: Many } = Type;
const Support = Optional(Certificates);
const Submission = Strict({ certificates: Certificates, support: Support });
const Accepted = Shape({ accepted: Many(Shape({ token: Text, serial: Count })) });
const Place = { switch: Optional(Word), port: Optional(Word), vlan: Optional(Vlan) };
const Wait = Optional(Type.Integer({ minimum: 0, maximum: 25 }));
const Packet = { src: Word, dst: Word };
export const Page = { offset: Optional(Count), limit: Optional(Type.Integer({ minimum: 1, maximum: 10_000 })) };

function submission(summary: string): {
  summary: string;
  access: 'signed';
  body: typeof Submission;
  response: typeof Accepted;
} {
  return { summary, access: 'signed', body: Submission, response: Accepted };
}

/** The calls that belong to no feature. Their validation, types and OpenAPI document all come from here. */
export const CORE_ENDPOINTS = {
  'GET /v1/identity': { summary: 'Who this controller is', access: 'public', response: Shape({ id: Id, name: Text }) },

  ...OVERVIEW_ENDPOINTS,

  'POST /v1/certificates': submission('Put certificates: grants, credentials, replacements, revocations'),
  'GET /v1/certificates/:token': {
    summary: 'Get a certificate',
    access: 'signed',
    params: Strict({ token: TokenId }),
    response: Shape({ ...View.Certificate.properties, encoded: Text }),
  },
  'POST /v1/certificates/lookup': {
    summary: 'Get those of several certificates that are held here, and with `linked`, what they lead to',
    access: 'signed',
    body: Strict({ tokens: List(TokenId, 1000), linked: Optional(Flag) }),
    response: Shape({
      certificates: Texts,
      /** Those of which only the serial is left. */
      freed: Optional(Many(Shape({ token: TokenId, serial: Count, revoked: Flag }))),
      rest: Many(TokenId),
    }),
  },
  'GET /v1/certificates': {
    summary: 'List certificates, or those that will expire within some seconds',
    access: 'operator',
    query: Strict({ issuer: Optional(Id), expiringWithin: Optional(Count), ...Page }),
    response: Shape({ total: Count, certificates: Many(View.Certificate) }),
  },
  'GET /v1/replacements': {
    summary:
      'The replacements and revocations since a cursor, for those who use this controller as a publication point',
    access: 'signed',
    query: Strict({ after: Optional(Word) }),
    response: Shape({ notes: List(Note, 1000), cursor: Word, more: Flag }),
  },
  'POST /v1/credentials': {
    summary: 'Have this network take up grants',
    access: 'operator',
    body: Submission,
    response: Shape({ credentials: Text }),
  },
  'DELETE /v1/credentials/:token': {
    summary: 'Have this network drop a grant that it has taken up',
    access: 'operator',
    params: Strict({ token: TokenId }),
    response: Shape({ credentials: Text }),
  },

  'POST /v1/invitations': {
    summary: 'Make a one-time secret for a stitch',
    access: 'operator',
    body: Strict({
      principal: Optional(Id),
      role: Optional(Role),
      seconds: Optional(Type.Integer({ minimum: 1, maximum: 31_536_000 })),
      ...Place,
    }),
    response: Shape({ secret: Text, expires: Text }),
  },
  'POST /v1/stitches': {
    summary: 'Stitch to this network, on a new link or on a static port and VLAN',
    access: 'signed',
    body: Strict({
      role: Optional(Role),
      secret: Optional(Word),
      url: Optional(Url),
      gateways: Optional(List(Word, 64)),
      routers: Optional(List(Word, 2)),
      support: Support,
      ...Place,
    }),
    response: View.Link,
  },
  'POST /v1/stitches/successors': {
    summary:
      "Let the caller's new key share its link. The successor proves its consent with a bearer token for this controller.",
    access: 'signed',
    body: Strict({ successor: Type.String({ maxLength: 1000 }), support: Support }),
    response: View.Link,
  },
  'DELETE /v1/stitches/:principal': {
    summary: "Undo one's own stitch, or as an operator, anyone's",
    access: 'signed',
    params: Strict({ principal: Id }),
    response: Shape({ removed: Flag }),
  },
  'POST /v1/peerings': {
    summary: 'Have this network stitch to another as a peer',
    access: 'operator',
    body: Strict({ url: Url, id: Optional(Id), secret: Optional(Word), ...Place, remote: Optional(Strict(Place)) }),
    response: View.Link,
  },
  'POST /v1/batches': {
    summary: "A peer's next batch of certificates, routes and signals",
    access: 'signed',
    body: Batch,
    response: Ack,
  },

  'POST /v1/announcements': submission('Advertise a route'),
  'POST /v1/withdrawals': submission('Withdraw a route, by revoking its announcement'),
  'POST /v1/policies': submission('Advertise a path policy'),
  'POST /v1/retractions': submission('Retract a path policy, by revoking it'),
  'POST /v1/connections': {
    summary: 'Ask for consent ahead of the first packet',
    access: 'signed',
    body: Strict(Packet),
    response: Shape({ open: Type.Literal(true) }),
  },

  'GET /v1/status': {
    summary:
      'Switches, links and warnings. With `wait`, answers once the controller has settled, or after that many seconds.',
    access: 'operator',
    query: Strict({ wait: Wait }),
    response: View.Status,
  },
  'GET /v1/routes': {
    summary:
      "The routes, one for each announcement and pair of policies. A customer does not see others' outbound policies.",
    access: 'signed',
    query: Strict({ prefix: Optional(Word), via: Optional(Id), ...Page }),
    response: Shape({ total: Count, routes: Many(View.Route) }),
  },
  'GET /v1/policies': {
    summary: 'The policies in force. A customer sees its own.',
    access: 'signed',
    query: Strict(Page),
    response: Shape({ total: Count, policies: Many(View.PathPolicy) }),
  },
  'GET /v1/connections': {
    summary: 'The open pairs. A customer sees its own.',
    access: 'signed',
    query: Strict(Page),
    response: Shape({ total: Count, connections: Many(Pair) }),
  },
  'GET /v1/flows': {
    summary: "The switches' flows, with their counters",
    access: 'operator',
    query: Strict({ switch: Optional(Word), table: Optional(Count), ...Page }),
    response: Shape({ total: Count, flows: Many(View.Flow) }),
  },
  'GET /v1/why': {
    summary: 'What this controller does with a packet, and why. For operators, and for the holders of either address.',
    access: 'signed',
    query: Strict({ ...Packet, from: Optional(Id) }),
    response: View.Explanation,
  },
  'GET /v1/why/bundle': {
    summary: 'The proof for a packet that is forwarded, with its certificates',
    access: 'signed',
    query: Strict({ ...Packet, from: Optional(Id) }),
    response: View.Bundle,
  },
  'POST /v1/previews': {
    summary:
      'What would change here if these certificates were signed. One with no logic and no links is a revocation.',
    access: 'signed',
    body: Strict({
      suppose: List(
        Strict({
          issuer: Id,
          label: Type.String({ maxLength: 255 }),
          logic: Optional(Type.String({ maxLength: 65_536 })),
          links: Optional(List(TokenId, 2000)),
        }),
        20,
      ),
      limit: Page.limit,
    }),
    response: View.Preview,
  },
  'GET /v1/decisions': {
    summary:
      'Search the decision log, newest first. With `after` and `wait`, waits up to that many seconds for a later entry.',
    access: 'operator',
    query: Strict({
      actor: Optional(Word),
      action: Optional(Word),
      outcome: Optional(View.Decision.properties.outcome),
      text: Optional(Word),
      since: Optional(Count),
      until: Optional(Count),
      after: Optional(Count),
      wait: Wait,
      ...Page,
    }),
    response: Shape({ total: Count, last: Count, decisions: Many(View.Decision) }),
  },
  'POST /v1/reload': {
    summary: 'Read the configuration again, and apply what changed',
    access: 'operator',
    response: Shape({ changed: Texts }),
  },
  'GET /v1/backup': {
    summary: 'All stored state but the key, as of one moment',
    access: 'operator',
    response: View.Backup,
  },
} as const satisfies Endpoints;

/** Every call that the exported client knows. A server takes its features' calls from the features themselves. */
export const ENDPOINTS = {
  ...CORE_ENDPOINTS,
  ...BGP_ENDPOINTS,
  ...RPKI_ENDPOINTS,
  ...BRIDGE_ENDPOINTS,
  ...TRANSIT_ENDPOINTS,
  ...DESCRIPTOR_ENDPOINTS,
  ...EXPERIMENT_ENDPOINTS,
};

export type Call = keyof typeof ENDPOINTS;
export type CoreCall = keyof typeof CORE_ENDPOINTS;
type Part<E, K extends string> = E extends Record<K, infer S extends TSchema> ? Static<S> : unknown;
/** The path's parameters, the query and the body of a call, in one object. */
export type InputOf<E> = Part<E, 'params'> & Part<E, 'query'> & Part<E, 'body'>;
export type OutputOf<E> = Part<E, 'response'>;
export type Input<C extends Call> = InputOf<(typeof ENDPOINTS)[C]>;
export type Output<C extends Call> = OutputOf<(typeof ENDPOINTS)[C]>;
