import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, it } from 'vitest';
import { loadConfig } from '../../../src/index.js';
import { scratch } from '../../support/scratch.js';

const PLAIN = `name: café\ndataDir: d\nhome: h\nnames: { fed: ${'ab'.repeat(32)} }\ntrust:\n  roots:\n    - { principal: fed, prefixes: ["2001:db8::/32"] }\n`;

function load(content) {
  const file = join(scratch(), 'c.yaml');
  writeFileSync(file, content);
  const { name, trust } = loadConfig(file);
  return [name, String(trust.roots[0].prefixes)];
}

it.each([
  ['a byte-order mark', `\ufeff${PLAIN}`],
  ['UTF-16', Buffer.from(`\ufeff${PLAIN}`, 'utf16le')],
  ['big-endian UTF-16 with no mark', Buffer.from(PLAIN, 'utf16le').swap16()],
  ['CRLF, blank lines and stray spaces', PLAIN.replaceAll('\n', '  \r\n\r\n')],
  ['no-break spaces', PLAIN.replaceAll(' ', '\u00a0')],
  ['gzip', gzipSync(PLAIN)],
  ['a long prefix in capitals', PLAIN.replace('2001:db8::', '2001:0DB8:0:0:0:0:0:0')],
])('a file reads the same with %s', (_, content) => expect(load(content)).toEqual(['café', '2001:db8::/32']));

it.each([
  ['the file is empty', '\n'],
  ['Markdown fence', `\`\`\`yaml\n${PLAIN}\`\`\`\n`],
  ['a comment starts with `#`', `// exported\n${PLAIN}`],
  ['c.yaml:1: this is not UTF-8', Buffer.from(PLAIN, 'latin1')],
  ['tabs are not allowed', PLAIN.replace('  roots', '\troots')],
  ['keys must be unique', `${PLAIN}name: other\n`],
])('a refusal says: %s', (words, content) => expect(() => load(content)).toThrow(words));
