import Type from 'typebox';
import { each, Strict } from '../../client/protocol/index.js';
import { ENVELOPE_BYTES } from '../../forwarding/packet/index.js';
import { MAX_MTU, MIN_MTU } from './core/listing.js';
import { DEFAULT_TRANSIT_LIMITS, DEFAULT_TRANSIT_TIMING } from './core/settings.js';

const { Optional, Array: Many, Union, Record: Table } = Type;
const Text = Type.String();
const Texts = Many(Text);
const Side = Strict({ port: Text, addresses: Many(Text, { minItems: 1 }), gateway: Text });

export const OFFER_SCHEMA = Strict({
  ingress: Union([Many(Text, { minItems: 1 }), Text]),
  egress: Text,
  price: Type.Integer({ minimum: 0, maximum: 1_000_000_000 }),
  bandwidth: Text,
  latency: Text,
  loss: Optional(Text),
  longest: Optional(Text),
});

export const TRANSIT_TIMING_SCHEMA = each(DEFAULT_TRANSIT_TIMING, Text);

/** docs/guides/transit.md explains each key. */
export const TRANSIT_SCHEMA = Strict({
  pops: Table(
    Text,
    Strict({
      routers: Table(Text, Strict({ address: Text, tunnel: Text, outside: Side, inside: Optional(Side) })),
      capacity: Optional(Text),
      serves: Optional(Texts),
    }),
  ),
  offers: Optional(Table(Text, OFFER_SCHEMA)),
  adjacent: Optional(Texts),
  portals: Optional(Many(Union([Text, Strict({ url: Text, principal: Optional(Text) })]))),
  measure: Optional(Many(Strict({ prefix: Text, address: Text }))),
  mtu: Optional(Type.Integer({ minimum: MIN_MTU + ENVELOPE_BYTES, maximum: MAX_MTU })),
  timing: Optional(TRANSIT_TIMING_SCHEMA),
  limits: Optional(each(DEFAULT_TRANSIT_LIMITS, Type.Integer({ minimum: 1 }))),
});
