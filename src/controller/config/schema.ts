import Type, { type Static } from 'typebox';
import { each, Strict } from '../../client/protocol/index.js';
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

/** The keys that belong to no feature. */
export const CORE_SCHEMA = Strict({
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
  store: Optional(Union([Text, Etcd, Many(Union([Text, Etcd]))])),
  standby: Optional(Strict({ lease: Optional(Text) })),
  timing: Optional(each(DEFAULT_TIMING, Text)),
  limits: Optional(each(DEFAULT_LIMITS, Type.Integer({ minimum: 1 }))),
  log: Optional(Type.Enum(['debug', 'info', 'warn', 'error', 'silent'])),
});

export type ConfigFile = Static<typeof CORE_SCHEMA>;
