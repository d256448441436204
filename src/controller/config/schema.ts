import Type, { type Static } from 'typebox';
import { each, Strict } from '../../client/protocol/index.js';
import { BGP_SCHEMA } from '../../features/bgp/config-schema.js';
import { RPKI_SCHEMA } from '../../features/bgp/feeds-config-schema.js';
import { MUX_SCHEMA } from '../../features/experiments/platform-schema.js';
import { TRANSIT_SCHEMA } from '../../features/transit/config-schema.js';
import { DEFAULT_LIMITS, DEFAULT_TIMING } from '../../routing/index.js';

const { Optional, Array: Many, Union, Record: Table } = Type;
const Text = Type.String();
const Texts = Many(Text);
const Vlan = Type.Integer({ minimum: 1, maximum: 4094 });
const SwitchPort = { switch: Text, port: Text };

const Trust = Strict({
  roots: Optional(Many(Strict({ principal: Text, prefixes: Optional(Texts) }))),
  operators: Optional(Texts),
  admit: Optional(
    Strict({
      holders: Optional(Type.Boolean()),
      customers: Optional(Texts),
      peers: Optional(Texts),
      buyers: Optional(Texts),
      partners: Optional(Texts),
    }),
  ),
  subscribe: Optional(Many(Strict({ authority: Text, label: Text }))),
  rules: Optional(Texts),
  standardRules: Optional(Text),
  parameters: Optional(Table(Text, Union([Texts, Text]))),
  publicationPoints: Optional(Many(Union([Text, Strict({ url: Text, principal: Optional(Text) })]))),
  pollEvery: Optional(Text),
});

const Dataplane = Strict({
  kind: Optional(Type.Enum(['memory', 'openflow'])),
  switches: Optional(
    Table(Text, Strict({ connect: Optional(Text), datapathId: Optional(Text), bridge: Optional(Text) })),
  ),
  listen: Optional(Text),
  trunks: Optional(Many(Many(Strict(SwitchPort), { minItems: 2, maxItems: 2 }))),
  ports: Optional(
    Table(
      Text,
      Strict({
        switch: Optional(Text),
        port: Optional(Text),
        vlans: Optional(Many(Vlan, { minItems: 2, maxItems: 2 })),
        for: Optional(Texts),
      }),
    ),
  ),
  veth: Optional(Strict({ ovsdb: Text, namespace: Optional(Text) })),
  addresses: Optional(Texts),
});

const Etcd = Strict({
  endpoints: Many(Text, { minItems: 1 }),
  prefix: Optional(Text),
  tls: Optional(Strict({ ca: Text, cert: Optional(Text), key: Optional(Text) })),
  username: Optional(Text),
  passwordFile: Optional(Text),
  timeout: Optional(Text),
});

/** docs/configuration.md explains each key. */
export const CONFIG_SCHEMA = Strict({
  name: Text,
  dataDir: Text,
  key: Optional(Text),
  home: Optional(Text),
  names: Optional(Table(Text, Text)),
  api: Optional(
    Strict({
      listen: Optional(Text),
      url: Optional(Text),
      tls: Optional(Strict({ cert: Text, key: Text })),
      ca: Optional(Text),
    }),
  ),
  trust: Optional(Trust),
  dataplane: Optional(Dataplane),
  bgp: Optional(BGP_SCHEMA),
  mux: Optional(MUX_SCHEMA),
  bridge: Optional(
    Strict({ port: Text, addresses: Many(Text, { minItems: 1 }), neighbors: Many(Text, { minItems: 1 }) }),
  ),
  rpki: Optional(RPKI_SCHEMA),
  transit: Optional(TRANSIT_SCHEMA),
  store: Optional(Union([Text, Etcd, Many(Union([Text, Etcd]))])),
  standby: Optional(Strict({ lease: Optional(Text) })),
  timing: Optional(each(DEFAULT_TIMING, Text)),
  limits: Optional(each(DEFAULT_LIMITS, Type.Integer({ minimum: 1 }))),
  log: Optional(Type.Enum(['debug', 'info', 'warn', 'error', 'silent'])),
});

export type ConfigFile = Static<typeof CONFIG_SCHEMA>;
