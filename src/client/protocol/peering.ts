import Type from 'typebox';
import { Certificates, Count, Flag, Hash, Id, List, Optional, Strict, Text, TokenId, Url, Word } from './parts.js';

const MAX_ITEMS = 5000;
const Path = List(Id, 1024);
const Name = Type.String({ maxLength: 128, pattern: '^[0-9a-f:./>]*$' });
const LaneName = { prefix: Name, origin: Id, inbound: Name, outbound: Name };
export const Pair = Strict({ sender: Id, source: Word, receiver: Id, prefix: Word });
export const Note = Strict({ token: TokenId, serial: Count, revoked: Flag, hash: Hash });

const Signal = Type.Union([
  Strict({ type: Type.Literal('request'), pair: Pair, route: Path }),
  Strict({
    type: Type.Literal('answer'),
    pair: Pair,
    route: Path,
    refusal: Optional(Type.String({ maxLength: 2000 })),
  }),
  Strict({ type: Type.Literal('query'), src: Word, dst: Word, hopsLeft: Count }),
  Strict({ type: Type.Literal('expired'), router: Word, packet: Type.String({ maxLength: 1000 }), hopsLeft: Count }),
]);

export const Batch = Strict({
  version: Type.Literal(1),
  session: Type.Integer({ minimum: 1, maximum: 2 ** 50 }),
  sequence: Count,
  hello: Optional(Strict({ url: Url, holdTime: Count, restarted: Flag })),
  notes: List(Note, MAX_ITEMS),
  certificates: Certificates,
  withdrawals: List(Strict(LaneName), MAX_ITEMS),
  adverts: List(
    Strict({
      ...LaneName,
      networks: Path,
      hops: Certificates,
      overrides: Type.Array(Strict({ src: Word, dst: Word })),
    }),
    MAX_ITEMS,
  ),
  signals: List(Signal, MAX_ITEMS),
  complete: Flag,
});

export const Ack = Type.Object({
  restartAbove: Optional(Type.Integer({ minimum: 0, maximum: 2 ** 50 })),
  wanted: List(TokenId, MAX_ITEMS),
  refused: List(Type.Object({ subject: Text, reason: Text }), 100),
  retry: Optional(List(TokenId, MAX_ITEMS)),
  retryAdverts: Optional(List(Count, MAX_ITEMS)),
});
