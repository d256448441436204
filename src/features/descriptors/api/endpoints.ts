import Type from 'typebox';
import { Count, Flag, Optional, Strict, Text, Texts, Word } from '../../../client/protocol/parts.js';

const { Object: Shape, Array: Many } = Type;

const Described = Shape({
  neighbor: Text,
  status: Type.Enum(['best', 'accepted', 'rejected', 'pending']),
  reason: Optional(Type.String({ description: 'Why it was rejected, or why it lost' })),
  path: Type.String({ description: 'The path vector, as `AS3 island20 [AS70 island800]`; or why it cannot be read' }),
  bytes: Count,
  aggregated: Flag,
  trimmed: Flag,
  protocols: Type.Record(Text, Type.Record(Text, Type.Unknown()), {
    description: "Each module's account, by its name",
  }),
  unknownProtocols: Many(Count),
});

export const DESCRIPTOR_ENDPOINTS = {
  'GET /v1/bgp/descriptors': {
    summary: 'What the descriptors of each route to a prefix or an address say',
    access: 'operator',
    query: Strict({ prefix: Word }),
    response: Shape({
      prefix: Text,
      routes: Many(Described),
      aggregate: Optional(Shape({ prefix: Text, parts: Texts, obstacle: Optional(Text) })),
    }),
  },
} as const;
