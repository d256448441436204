import Type from 'typebox';
import { Strict } from '../../client/protocol/index.js';
import { MAX_PATHS, MAX_STRETCHES } from './core/constants.js';

const { Optional, Array: Many, Union, Record: Table } = Type;
const Text = Type.String();
const Texts = Many(Text);
const Uint32 = Type.Integer({ minimum: 0, maximum: 0xffff_ffff });
const Metric = {
  own: Optional(Uint32),
  links: Optional(Table(Text, Uint32)),
  assume: Optional(Uint32),
  tolerance: Optional(Uint32),
};

const Module = Strict({
  cost: Optional(Strict({ ...Metric, normalization: Optional(Type.Integer({ minimum: 1, maximum: 1_000_000 })) })),
  bandwidth: Optional(Strict(Metric)),
  attestation: Optional(Strict({ registry: Text, require: Optional(Type.Boolean()), lifetime: Optional(Text) })),
  portal: Optional(Strict({ prefixes: Optional(Texts), within: Optional(Texts) })),
  paths: Optional(
    Strict({
      prefixes: Optional(Texts),
      offers: Optional(Many(Many(Text, { minItems: 1, maxItems: MAX_STRETCHES }), { maxItems: MAX_PATHS })),
      portals: Optional(Table(Text, Text)),
    }),
  ),
  module: Optional(Text),
  options: Optional(Table(Text, Union([Texts, Type.Boolean(), Type.Integer(), Text]))),
});

/** docs/guides/descriptors.md explains each key. */
export const DESCRIPTORS_SCHEMA = Strict({
  neighbors: Texts,
  type: Optional(Type.Integer({ minimum: 1, maximum: 255 })),
  island: Optional(Uint32),
  maxBytes: Optional(Type.Integer({ minimum: 64, maximum: 3800 })),
  modules: Optional(Many(Module)),
  aggregate: Optional(Texts),
});
