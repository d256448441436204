import Type, { type Static } from 'typebox';
import { Strict } from '../../client/protocol/index.js';
import { NEIGHBOR_SCHEMA } from '../bgp/index.js';
import { MAX_EXITS, MAX_EXPERIMENTS, MAX_POPS } from './core/platform.js';

const { Optional, Array: Many, Record: Table } = Type;
const Text = Type.String();
const Texts = Many(Text);
const Rate = Optional(Text);
const upTo = (maximum: number): Type.TInteger => Type.Integer({ minimum: 1, maximum });
const { name, address, asn, port, passive, enabled, families, holdTime, connectRetry, prefixLimit, checkFirstAs } =
  NEIGHBOR_SCHEMA.properties;

const Neighbor = Strict({
  ...{ name, address, asn, port, passive, enabled, families, holdTime, connectRetry, prefixLimit, checkFirstAs },
  id: upTo(MAX_EXITS),
  import: Optional(Text),
  routeServer: Optional(Type.Boolean()),
  rate: Rate,
});

const Pop = Strict({
  id: upTo(MAX_POPS),
  url: Optional(Text),
  principal: Optional(Text),
  rate: Rate,
  links: Optional(Table(Text, Many(Text, { minItems: 1 }))),
  backbone: Optional(Text),
  neighbors: Optional(Many(Neighbor)),
  direct: Optional(Table(Text, Text)),
  tunnel: Optional(Strict({ host: Text, port: Optional(upTo(65_536 - MAX_EXPERIMENTS)) })),
});

/** docs/guides/platform.md explains each key. */
export const PLATFORM_SCHEMA = Strict({
  version: Optional(upTo(1)),
  asn: Text,
  names: Optional(Table(Text, Text)),
  approvers: Optional(Texts),
  pool: Optional(Strict({ prefixes: Optional(Texts), asns: Optional(Texts) })),
  nextHops: Optional(Strict({ ipv4: Optional(Text), ipv6: Optional(Text) })),
  limits: Optional(
    Strict({
      updatesPerDay: Optional(upTo(100_000)),
      sharedUpdatesPerDay: Optional(upTo(100_000)),
      longestIPv4: Optional(upTo(32)),
      longestIPv6: Optional(upTo(128)),
      longestPath: Optional(upTo(64)),
      proposals: Optional(upTo(100_000)),
      experimentRate: Rate,
    }),
  ),
  pops: Table(Text, Pop),
});

export type PlatformFile = Static<typeof PLATFORM_SCHEMA>;

/** The section `mux` of a controller's configuration. */
export const MUX_SCHEMA = Strict({
  platform: Text,
  dataplane: Optional(Type.Enum(['memory', 'linux', 'openflow'])),
  switch: Optional(Strict({ connect: Text, ovsdb: Text, bridge: Text })),
});
