import { expect, test } from 'vitest';
import { schemaBreaks } from './schemas.js';

const [TEXT, WHOLE] = [{ type: 'string' }, { type: 'integer' }];
const object = (properties, required = []) => ({ type: 'object', properties, required, additionalProperties: false });
const list = (items) => ({ type: 'array', items });
const map = (values) => ({ type: 'object', patternProperties: { '^.*$': values } });

test.each([
  ['input', object({ a: TEXT }), object({}), 'x.a is gone'],
  ['input', object({}), object({ a: TEXT }, ['a']), 'x.a is now required'],
  ['input', list(TEXT), list(WHOLE), 'x[] no longer takes string'],
  ['input', map(object({ a: TEXT })), map(object({})), 'x.*.a is gone'],
  ['input', { enum: ['a', 'b'] }, { enum: ['a'] }, 'x refuses b'],
  ['input', TEXT, { enum: ['a'] }, 'x refuses other values'],
  ['input', TEXT, { ...TEXT, maxLength: 9 }, 'x has a lower maxLength'],
  ['input', { ...WHOLE, minimum: 0 }, { ...WHOLE, minimum: 1 }, 'x has a higher minimum'],
  ['input', TEXT, { ...TEXT, pattern: 'a' }, 'x has another pattern'],
  ['input', { anyOf: [TEXT, WHOLE] }, TEXT, 'x no longer takes integer'],
  ['output', object({ a: TEXT }), object({}), 'x.a is gone'],
  ['output', object({ a: TEXT }, ['a']), object({ a: TEXT }), 'x.a may be left out'],
  ['output', WHOLE, { type: 'number' }, 'x is no longer always integer'],
  ['output', TEXT, { anyOf: [TEXT, { type: 'null' }] }, 'x may have a new type'],
  ['output', { enum: ['a', 'b'] }, { enum: ['a', 'c'] }, 'x is never b'],
])('an %s that changes from %j to %j is broken', (direction, before, after, problem) => {
  expect(schemaBreaks(direction, before, after, 'x')).toEqual([problem]);
});

test.each([
  ['input', object({ a: TEXT }, ['a']), object({ a: TEXT, b: TEXT })],
  ['input', TEXT, { anyOf: [list(TEXT), TEXT] }],
  ['input', { ...WHOLE, maximum: 5 }, { type: 'number', maximum: 6 }],
  ['output', object({ a: TEXT }), object({ a: TEXT, b: TEXT }, ['a', 'b'])],
  ['output', { enum: ['a'] }, { enum: ['a', 'b'] }],
])('an %s may change from %j to %j', (direction, before, after) => {
  expect(schemaBreaks(direction, before, after, 'x')).toEqual([]);
});

test('a keyword that is not understood is not passed over', () => {
  expect(() => schemaBreaks('input', TEXT, { $ref: '#/a' }, 'x')).toThrow('$ref');
});
