import Type from 'typebox';
import { Count, Optional, Strict, Text, Word } from '../../../client/protocol/parts.js';
import { CURSOR_PATTERN } from '../mrt/index.js';

const { Object: Shape, Array: Many } = Type;
const Base64 = (description: string): Type.TString => Type.String({ contentEncoding: 'base64', description });

export const FEED_ENDPOINTS = {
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
  'GET /v1/bgp/feeds': {
    summary: 'How the MRT replays, the BMP connections and the kernel table are doing',
    access: 'operator',
    response: Shape({
      feeds: Many(
        Shape({
          name: Text,
          kind: Type.Enum(['mrt', 'bmp', 'collector', 'kernel']),
          state: Text,
          routes: Optional(Count),
          trouble: Optional(Text),
        }),
      ),
    }),
  },
  'GET /v1/bgp/mrt': {
    summary: 'A page of the BGP tables as MRT. For the next page, give `next` as `cursor`.',
    access: 'operator',
    query: Strict({
      view: Optional(Type.Enum(['received', 'chosen'])),
      neighbor: Optional(Word),
      cursor: Optional(Type.String({ pattern: CURSOR_PATTERN })),
    }),
    response: Shape({
      index: Base64('The list of peers. Write it before `records`, unless the page before had the same.'),
      records: Base64('TABLE_DUMP_V2 records'),
      routes: Count,
      next: Optional(Text),
    }),
  },
} as const;
