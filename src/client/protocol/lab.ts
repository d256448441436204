import Type, { type Static } from 'typebox';
import { Topology } from './overview.js';
import { Flag, Id, Optional, Strict, Text, Texts, Word } from './parts.js';

const { Object: Shape, Array: Many, Enum } = Type;

const ROLES = ['network', 'customer', 'outside'] as const;
const { members, links } = Topology.properties;

/** What a lab's console asks of the lab. Members and tags have the scenario's names. */
export const LAB_ENDPOINTS = {
  'GET /lab': {
    body: Strict({}),
    response: Shape({
      name: Text,
      kind: Enum(['federation', 'transit', 'platform']),
      members: Many(Shape({ id: Id, name: Text, role: Enum(['authority', ...ROLES]) })),
      tags: Texts,
      /** Whether the lab can send a packet and see where it goes. */
      probes: Flag,
    }),
  },
  'GET /lab/topology': {
    body: Strict({}),
    response: Shape({
      ...Topology.properties,
      /** Those outside are ordinary routers. Only one with `dropping` can be made to drop its packets. */
      members: Many(Shape({ ...members.items.properties, role: Enum([...ROLES]), dropping: Optional(Flag) })),
      /** `up` is the carrier alone, and a link with `trouble` carries nothing either. */
      links: Many(Shape({ ...links.items.properties, cuttable: Optional(Flag) })),
    }),
  },
  /** Makes a call of the API as a network's operator. */
  'POST /lab/calls': {
    body: Strict({ network: Id, call: Word, input: Shape({}) }),
    response: Type.Unknown(),
  },
  'POST /lab/actions': {
    body: Strict({
      action: Enum(['fail', 'repair', 'grant', 'revoke', 'announce']),
      member: Word,
      /** The link's other end, the tag, or the prefix. */
      what: Word,
    }),
    response: Shape({ refusal: Optional(Text) }),
  },
  'POST /lab/probes': {
    body: Strict({ from: Word, src: Word, dst: Word }),
    response: Shape({ path: Texts, delivered: Flag, reason: Optional(Text) }),
  },
} as const;

export type LabCall = keyof typeof LAB_ENDPOINTS;
export type LabInput<C extends LabCall> = Static<(typeof LAB_ENDPOINTS)[C]['body']>;
export type LabOutput<C extends LabCall> = Static<(typeof LAB_ENDPOINTS)[C]['response']>;
