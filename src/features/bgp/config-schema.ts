import Type, { type Static } from 'typebox';
import { Strict } from '../../client/protocol/parts.js';
import { ROLES } from './core/wire/open.js';
import { FEEDS_KEYS } from './feeds-config-schema.js';

const { Optional, Array: Many, Union, Record: Table } = Type;
const Text = Type.String();
const Texts = Many(Text);
const OneOrMore = Union([Texts, Text]);
const Flag = Optional(Type.Boolean());
const Uint32 = Type.Integer({ minimum: 0, maximum: 0xffff_ffff });

export const NEIGHBOR_SCHEMA = Strict({
  name: Text,
  address: Text,
  asn: Text,
  port: Optional(Type.Integer({ minimum: 1, maximum: 65_535 })),
  localAddress: Optional(Text),
  passive: Flag,
  enabled: Flag,
  families: Optional(Many(Type.Enum(['ipv4', 'ipv6']), { minItems: 1 })),
  holdTime: Optional(Text),
  connectRetry: Optional(Text),
  advertisementInterval: Optional(Text),
  import: Optional(Text),
  export: Optional(Text),
  preference: Optional(Uint32),
  nextHop: Optional(OneOrMore),
  receivePaths: Optional(Type.Enum(['best', 'all'])),
  sendPaths: Optional(Type.Enum(['best', 'best-allowed', 'all'])),
  role: Optional(Type.Enum([...ROLES])),
  requireRole: Flag,
  checkFirstAs: Flag,
  transparent: Flag,
  gracefulRestart: Flag,
  staleTime: Optional(Text),
  prefixLimit: Optional(Type.Integer({ minimum: 1, maximum: 0xffff_ffff })),
  prefixLimitPause: Optional(Text),
});

const BgpPolicySchema = Strict({
  rules: Optional(OneOrMore),
  parameters: Optional(Table(Text, OneOrMore)),
  steps: Optional(Type.Integer({ minimum: 1 })),
  module: Optional(Text),
  options: Optional(Table(Text, Union([Texts, Type.Boolean(), Type.Integer(), Text]))),
  timeout: Optional(Text),
});

/** docs/guides/bgp.md explains each key. */
export const BGP_SCHEMA = Strict({
  asn: Text,
  routerId: Text,
  listen: Optional(OneOrMore),
  namespace: Optional(Text),
  neighbors: Optional(Many(NEIGHBOR_SCHEMA)),
  policies: Optional(Table(Text, BgpPolicySchema)),
  originate: Optional(
    Many(Union([Text, Strict({ prefix: Text, communities: Optional(Texts), med: Optional(Uint32) })])),
  ),
  ...FEEDS_KEYS,
});

export type BgpSection = Static<typeof BGP_SCHEMA>;

/** The part of the file that this feature reads. */
export interface BgpSections {
  readonly bgp?: BgpSection;
}
