import Type from 'typebox';
import { Count, Flag, Id, Optional, Strict, Text, Texts, Word } from './parts.js';

const { Object: Shape, Array: Many, Enum } = Type;

export const Topology = Shape({
  members: Many(Shape({ id: Text, role: Enum(['network', 'customer']), prefixes: Texts, tags: Texts })),
  links: Many(Shape({ ends: Texts, up: Flag, trouble: Optional(Text) })),
  partial: Type.Boolean({ description: 'There are more routes or members than were looked at' }),
});

const Delegation = Shape({
  issuer: Text,
  holder: Text,
  what: Type.String({ description: 'A prefix, or a tag' }),
  passOn: Flag,
  token: Text,
  standing: Enum(['valid', 'early', 'expired', 'revoked']),
  notAfter: Text,
  held: Type.Boolean({ description: 'This controller concludes that the holder has it' }),
  parent: Optional(Type.Integer({ description: 'The index of the delegation by which the issuer has it' })),
});

export const OVERVIEW_ENDPOINTS = {
  'GET /v1/caller': {
    summary: 'Who the caller is to this controller, and which optional features it has',
    access: 'signed',
    response: Shape({ id: Id, operator: Flag, customer: Flag, approver: Flag, features: Texts }),
  },
  'GET /v1/topology': {
    summary: 'The members and links that this controller knows of. A customer sees those of its routes.',
    access: 'signed',
    response: Topology,
  },
  'GET /v1/delegations': {
    summary: 'Who gave whom the blocks that overlap a prefix, or a tag; with neither, everything',
    access: 'operator',
    query: Strict({ prefix: Optional(Word), tag: Optional(Type.String({ maxLength: 200 })) }),
    response: Shape({ total: Count, delegations: Many(Delegation) }),
  },
} as const;
