import Type, { type Static, type TProperties, type TSchema } from 'typebox';
import { Strict } from '../../client/protocol/index.js';

const { Optional, Array: Many, Union, Record: Table } = Type;
const Text = Type.String();
const Texts = Many(Text);
const Two = Many(Text, { minItems: 2, maxItems: 2 });
const Direction = Type.Enum(['inbound', 'outbound']);
const Carriers = {
  anyOf: Optional(Texts),
  allOf: Optional(Texts),
  avoid: Optional(Texts),
  rules: Optional(Text),
  allowLegacy: Optional(Type.Boolean()),
};
const Acceptance = Union([Type.Literal('any'), Texts, Strict({ rules: Text })]);
/** `authority` names who gives these. By default it is the last of a chain below the root. */
const Holdings = { prefixes: Optional(Texts), tags: Optional(Texts), authority: Optional(Text) };

const ACTIONS = {
  stitch: Two,
  unstitch: Two,
  fail: Two,
  repair: Two,
  announce: Strict({ by: Text, prefix: Text, ...Carriers }),
  withdraw: Strict({ by: Text, prefix: Text }),
  policy: Strict({ by: Text, direction: Direction, src: Text, dst: Text, ...Carriers }),
  retract: Strict({ by: Text, direction: Direction, src: Text, dst: Text }),
  accept: Strict({ by: Text, whom: Acceptance }),
  grant: Strict({ tag: Text, to: Text }),
  delegate: Strict({ prefix: Text, to: Text }),
  revoke: Strict({ tag: Optional(Text), prefix: Optional(Text), from: Text }),
  govern: Text,
  restart: Text,
};

const Probe = Strict({
  from: Text,
  src: Text,
  dst: Text,
  via: Optional(Text),
  across: Optional(Text),
  expect: Optional(Union([Text, Texts])),
});

/** docs/guides/lab.md explains each key. */
const Members = Strict({
  name: Optional(Text),
  root: Optional(Text),
  authorities: Optional(Table(Text, Strict(Holdings))),
  governance: Optional(Text),
  networks: Table(
    Text,
    Strict({
      tags: Optional(Texts),
      authority: Optional(Text),
      switches: Optional(Texts),
      trunks: Optional(Many(Two)),
    }),
  ),
  customers: Optional(Table(Text, Strict({ ...Holdings, accept: Optional(Acceptance) }))),
});

/** The schema of a federation's scenario, with the sections and actions that features add. */
export function federationSchema(added: readonly { key: string; section: TSchema; actions: TProperties }[]): TSchema {
  const actions: TProperties = Object.assign({}, ACTIONS, ...added.map((each) => each.actions));
  const Action = Strict({ ...Type.Partial(Strict(actions)).properties, refused: Optional(Type.Boolean()) });
  return Strict({
    ...Members.properties,
    ...Object.fromEntries(added.map(({ key, section }) => [key, Optional(section)])),
    steps: Many(Strict({ name: Optional(Text), do: Optional(Many(Action)), probes: Optional(Many(Probe)) })),
  });
}

export type ProbeFile = Static<typeof Probe>;
export type ScenarioFile = Static<typeof Members> & { steps: { name?: string; do?: object[] }[] };
export type ActionFiles = { [K in keyof typeof ACTIONS]: Static<(typeof ACTIONS)[K]> };
export type AcceptanceFile = Static<typeof Acceptance>;
export type CarriersFile = Omit<ActionFiles['announce'], 'by' | 'prefix'>;
