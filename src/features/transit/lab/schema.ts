import Type, { type Static } from 'typebox';
import { Strict } from '../../../client/protocol/index.js';
import type { ActOf } from '../../../tools/lab/scenario.js';
import { OFFER_SCHEMA, TRANSIT_TIMING_SCHEMA } from '../config-schema.js';

const { Optional, Array: Many, Record: Table } = Type;
const Text = Type.String();
const Texts = Many(Text);
const Flag = Optional(Type.Boolean());
const Percent = Optional(Type.Integer({ minimum: 0, maximum: 100 }));
const Named = Strict({ by: Text, name: Text });
const Pop = Strict({
  at: Text,
  routers: Optional(Many(Text, { minItems: 1 })),
  customer: Optional(Text),
  capacity: Optional(Text),
});

/** docs/guides/transit.md explains each key, and each action. */
export const TRANSIT_SECTION = Strict({
  legacy: Table(Text, Texts),
  networks: Table(
    Text,
    Strict({ pops: Table(Text, Pop), offers: Optional(Table(Text, OFFER_SCHEMA)), adjacent: Optional(Texts) }),
  ),
  hosts: Optional(Table(Text, Text)),
  timing: Optional(TRANSIT_TIMING_SCHEMA),
});

export const TRANSIT_ACTIONS = {
  measure: Type.Literal('all'),
  hire: Strict({ ...Named.properties, at: Text, offer: Text, bandwidth: Text }),
  relinquish: Named,
  envelope: Strict({
    ...Named.properties,
    to: Text,
    authenticator: Type.Enum(['right', 'wrong']),
    expect: Type.Enum(['delivered', 'drop']),
  }),
  tunnel: Strict({
    ...Named.properties,
    src: Text,
    dst: Text,
    bandwidth: Optional(Text),
    prefer: Optional(Type.Enum(['price', 'latency'])),
    advertised: Optional(Type.Integer({ minimum: 1 })),
    both: Flag,
    backup: Flag,
    mailboxes: Optional(Type.Integer({ minimum: 1, maximum: 16 })),
  }),
  rotate: Named,
  close: Named,
  shield: Strict({ by: Text, prefix: Text, buyers: Optional(Texts) }),
  lose: Text,
  regain: Text,
  transfer: Strict({
    from: Text,
    to: Text,
    kilobytes: Type.Integer({ minimum: 1, maximum: 100_000 }),
    losing: Optional(Text),
  }),
  goodput: Strict({
    from: Text,
    to: Text,
    flood: Optional(Strict({ from: Text, tunnel: Text })),
    atLeast: Percent,
    atMost: Percent,
  }),
};

export type TransitSection = Static<typeof TRANSIT_SECTION>;
export type TransitActions = { [K in keyof typeof TRANSIT_ACTIONS]: Static<(typeof TRANSIT_ACTIONS)[K]> };
export type TransitAct = ActOf<'transit', TransitActions>;
