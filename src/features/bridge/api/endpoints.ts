import Type from 'typebox';
import { Count, Flag, Id, Optional, Strict, Text } from '../../../client/protocol/parts.js';

const { Object: Shape, Array: Many } = Type;

export const BRIDGE_ENDPOINTS = {
  'GET /v1/bridge': {
    summary:
      'What the bridge exports to the legacy Internet, and the routes that it offers. For operators and customers.',
    access: 'signed',
    query: Strict({ offset: Optional(Count), limit: Optional(Type.Integer({ minimum: 1, maximum: 10_000 })) }),
    response: Shape({
      accepted: Optional(Flag),
      exported: Many(Shape({ prefix: Text, customer: Id })),
      total: Count,
      offered: Many(Shape({ prefix: Text, neighbor: Text, path: Text })),
    }),
  },
} as const;
