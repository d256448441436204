import Type, { type Static } from 'typebox';
import { Strict } from '../../../client/protocol/index.js';
import type { ActOf } from '../../../tools/lab/scenario.js';
import { DESCRIPTORS_SCHEMA } from '../config-schema.js';

const { Optional, Array: Many, Record: Table } = Type;
const Text = Type.String();
const Texts = Many(Text);
const { neighbors: _neighbors, ...descriptors } = DESCRIPTORS_SCHEMA.properties;

/** docs/guides/descriptors.md explains each key, and each action. */
export const GULF_SECTION = Table(
  Text,
  Strict({
    asn: Text,
    daemon: Optional(Type.Enum(['bird', 'frr'])),
    controller: Optional(Text),
    descriptors: Optional(Strict(descriptors)),
  }),
);

export const GULF_ACTIONS = {
  descriptors: Strict({ at: Text, enabled: Type.Boolean() }),
  routes: Strict({ at: Text, prefix: Text, expect: Texts, signed: Optional(Texts) }),
  atlas: Strict({ at: Text, expect: Texts }),
};

export type GulfSection = Static<typeof GULF_SECTION>;
export type GulfActions = { [K in keyof typeof GULF_ACTIONS]: Static<(typeof GULF_ACTIONS)[K]> };
export type GulfAct = ActOf<'gulf', GulfActions>;
