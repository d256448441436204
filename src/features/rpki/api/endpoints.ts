import Type from 'typebox';
import { Count, Optional, Strict, Text, Word } from '../../../client/protocol/parts.js';

const { Object: Shape, Array: Many } = Type;

export const RPKI_ENDPOINTS = {
  'GET /v1/rpki': {
    summary: 'The sources of RPKI records, and with `prefix`, the records that cover it',
    access: 'operator',
    query: Strict({ prefix: Optional(Word) }),
    response: Shape({
      records: Count,
      sources: Many(Shape({ source: Text, records: Count, trouble: Optional(Text) })),
      covering: Optional(Many(Shape({ prefix: Text, maxLength: Count, asn: Count, expires: Optional(Text) }))),
    }),
  },
} as const;
