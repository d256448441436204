// Holds a build's type declarations against a release's, with the compiler.
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { execute, scratch, TODAY } from './builds.js';

/** A user's project with these files, in which each of `packages` is a build. It is compiled in place. */
export async function compile(packages, files) {
  const folder = scratch();
  mkdirSync(join(folder, 'node_modules'));
  for (const [name, build] of Object.entries(packages)) symlinkSync(build, join(folder, 'node_modules', name));
  for (const [name, text] of Object.entries({ ...files, 'package.json': '{"type": "module"}' }))
    writeFileSync(join(folder, name), text);
  const flags = '--strict --module nodenext --target es2023 --skipLibCheck --pretty false --types node'.split(' ');
  const args = [...flags, '--typeRoots', join(TODAY, 'node_modules/@types'), ...Object.keys(files)];
  const { status, stdout, stderr } = await execute(join(TODAY, 'node_modules/.bin/tsc'), args, { cwd: folder });
  const errors = stdout.match(/^\S.*/gm) ?? [];
  if (status !== 0 && errors.length === 0) throw new Error(`the compiler failed: ${stderr}`);
  return { folder, errors };
}

/** The public members that are gone, and the functions that no longer take as many arguments as they did. */
const LOST = `
type Arity<F> = F extends (...args: infer A) => unknown ? A['length']
  : F extends new (...args: infer A) => unknown ? A['length'] : never;
type Lost<O, N> = { [K in keyof O]-?: K extends keyof N ? ([Arity<O[K]>] extends [Arity<N[K]>] ? never : K) : K }[keyof O];
type Members<O, N> = [O] extends [string | number] ? Exclude<O, N> : Lost<O, N>;
// So that an error lists the names, and not the type that found them.
type Names<T> = [T] extends [never] ? never : \`\${T & string}\`;
declare function none<_T extends never>(): void;`;

function exportedNames(build) {
  const text = readFileSync(join(build, 'dist/index.d.ts'), 'utf8');
  if (/^export \*/m.test(text)) throw new Error('this comparison must be taught `export *`');
  const lists = Array.from(text.matchAll(/^export (?:type )?\{([^}]*)\}/gm), ([, list]) => list);
  return lists.flatMap((list) => list.match(/\w+(?=\s*(?:,|$))/g)).filter((name) => /^[A-Z]/.test(name));
}

/** One line for each export, type or public member of `before` that `after` lacks. */
export async function typeBreaks(before, after) {
  const checks = [
    ['exports', 'Lost<typeof Old, typeof New>'],
    ...exportedNames(before).flatMap((name) => [
      [name, `Members<Old.${name}, New.${name}>`],
      [
        `static ${name}`,
        `typeof Old extends { ${name}: infer O } ? typeof New extends { ${name}: infer N } ? Lost<O, N> : never : never`,
      ],
    ]),
  ];
  // By path, since the compiler takes two packages of the same name and version for one.
  const imports = Object.entries({ Old: before, New: after }).map(
    ([name, build]) => `import type * as ${name} from ${JSON.stringify(join(build, 'dist/index.js'))};`,
  );
  const text = [...checks.map(([, type]) => `none<Names<${type}>>();`), ...imports, LOST].join('\n');
  const { errors } = await compile({}, { 'check.ts': text });
  const found = errors.map((error) => {
    const [, line, code, message] = /^check\.ts\((\d+),\d+\): error (\w+): (.*)/.exec(error) ?? [];
    return { name: checks[line - 1]?.[0], code, message: message ?? error };
  });
  // Of a generic type, only that it is there is checked. Those of the routes are compared as schemas.
  const generic = found.filter(({ code }) => code === 'TS2314').map(({ name }) => name);
  return found
    .filter(({ name, code }) => !generic.includes(name) || code === 'TS2694')
    .map(
      ({ name, message }) => `${name}: ${message.replace(/^Type '(.*)' does not satisfy.*/, 'has lost or changed $1')}`,
    );
}
