import Type from 'typebox';
import { Strict } from '../../client/protocol/index.js';

const { Optional, Array: Many, Union } = Type;
const Text = Type.String();
const OneOrMore = Union([Many(Text), Text]);

const Feed = Strict({
  name: Text,
  mrt: Optional(Text),
  peer: Optional(Text),
  bmp: Optional(Text),
  routers: Optional(OneOrMore),
  view: Optional(Type.Enum(['pre-policy', 'post-policy', 'loc-rib'])),
  routeLimit: Optional(Type.Integer({ minimum: 1 })),
  import: Optional(Text),
  preference: Optional(Type.Integer({ minimum: 0, maximum: 0xffff_ffff })),
});

const Collector = Strict({
  address: Text,
  views: Optional(Many(Type.Enum(['pre-policy', 'post-policy']), { minItems: 1 })),
});

const Kernel = Strict({
  table: Type.Integer({ minimum: 1, maximum: 0xffff_ffff }),
  namespace: Optional(Text),
  // The kernel and `ip route` mark their own routes with the numbers below.
  protocol: Optional(Type.Integer({ minimum: 5, maximum: 255 })),
  scanEvery: Optional(Text),
});

/** Keys of `bgp`. docs/guides/feeds.md explains each. */
export const FEEDS_KEYS = {
  feeds: Optional(Many(Feed)),
  collectors: Optional(Many(Union([Text, Collector]))),
  kernel: Optional(Kernel),
};
