import { describe, expect, it } from 'vitest';
import { Document, readVersioned } from '../../../src/base/files/index.js';
import { federation } from '../../controller/federation.js';
import { terminal } from '../../support/command.js';

const nest = (open, close, depth) => `${open.repeat(depth)}1${close.repeat(depth)}`;
const TEXTS = { type: 'array', items: { type: 'string' } };
const SCHEMA = { type: 'object', patternProperties: { '': { type: 'array', items: TEXTS } } };
const read = (text) => new Document({ name: 'f.yaml', text }, SCHEMA);

describe('YAML', () => {
  it.each([
    ['mappings', `a: ${nest('{"a":', '}', 5000)}`],
    ['lists', `a: ${nest('[', ']', 5000)}`],
    ['dashes', `a:\n ${'- '.repeat(5000)}1`],
    ['keys', `${'? '.repeat(5000)}1`],
    ['indentation', Array.from({ length: 200 }, (_, at) => `${' '.repeat(at)}a:\n`).join('')],
  ])('refuses deep %s', (_, text) => expect(() => read(text)).toThrow('nested more than 64 deep'));

  it('refuses a key that is itself a mapping, without spelling it out', () => {
    const text = `${nest('{', '}', 16)}: []`;
    expect(Document.keysOf({ name: 'f.yaml', text })).toEqual([]);
    expect(() => read(text)).toThrow('a key must be plain text');
  });

  it('follows aliases until they repeat too much, and places an error behind one', () => {
    const uses = (count) => `a: [&x [${'x'.repeat(10_000)}]]\nb: [${'*x,'.repeat(count)}]`;
    expect(read(uses(100)).value.b).toHaveLength(100);
    expect(read(uses(1)).error(['b', 0, 0], '').place).toBe('f.yaml:1:9');
    expect(() => read(uses(500))).toThrow('the aliases of this file repeat more than 4 MiB');
  });

  it('check refuses a deep file of every kind', async () => {
    const { run, write } = terminal();
    const files = ['trust', 'networks', 'pops', 'tests'].map((key) =>
      write(`${key}.yaml`, `${key}: ${nest('[', ']', 5000)}`),
    );
    const { status, stdout } = await run(['check', '--json', ...files]);
    expect([status, ...JSON.parse(stdout).files.map(({ error }) => error.code)]).toEqual([
      2,
      ...files.map(() => 'too-deep'),
    ]);
  });

  it('a controller refuses to reload a deep file, and runs on', async () => {
    const { network, shell } = federation();
    const east = await network('east');
    await east.spawn();
    shell.write('east.json', `{"name":"east","dataDir":"d","trust":${nest('{"a":', '}', 5000)}}`);
    for (let round = 0; round < 3; round++)
      await expect(east.operator.call('POST /v1/reload')).rejects.toThrow('nested more than 64 deep');
    expect(await east.routes()).toEqual([]);
  });
});

it('a bundle, a backup or any other JSON file of ours is refused when deep; brackets in its texts do not count', () => {
  const { write } = terminal();
  const file = (text) => readVersioned(write('b.json', `{"version":1,"key":${text}}`), 'a backup', 1);
  expect(() => file(nest('[', ']', 50_000))).toThrow('is not a backup: it is nested more than 256 deep');
  const text = `\\"${'['.repeat(1000)}`;
  expect(file(JSON.stringify(text)).key).toBe(text);
});
