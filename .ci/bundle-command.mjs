// Node takes most of a second to load the command's several hundred modules one by one. This joins them into a
// few chunks, which are still loaded only for the verb that needs them. The library keeps its plain files.
import { execFileSync } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';

/** The libraries of many small files. The others are loaded from node_modules as usual. */
const JOINED = ['typebox', 'yaml', 'commander', 'ip-address', 'http-message-signatures'];
const { dependencies } = JSON.parse(readFileSync('package.json', 'utf8'));

export function licencesOf(inputs) {
  const folders = new Set(inputs.flatMap((path) => /^.*node_modules\/[^/]+/.exec(path) ?? []));
  return Array.from(folders, (folder) => {
    const file = readdirSync(folder).find((name) => /^licen[cs]e/i.test(name));
    const { name, license, author } = JSON.parse(readFileSync(`${folder}/package.json`, 'utf8'));
    return `${name}\n\n${file ? readFileSync(`${folder}/${file}`, 'utf8') : `${license}, by ${author?.name ?? author}\n`}`;
  }).join('\n----\n\n');
}

/** esbuild turns each `const` of a module into a `var`, which V8 must read at every use. This turns our own back. */
function withConstants(chunk) {
  const restore = (part) => part.replace(/^var (?=[A-Z][A-Z\d_]* = |\[[A-Z\d_, ]+\] = )/gm, 'const ');
  const modules = chunk.split(/^(?=\/\/ \S+\.[cm]?js$)/m);
  return modules.map((part) => (part.startsWith('// dist/') ? restore(part) : part)).join('');
}

export async function bundleCommand() {
  const { outputFiles, metafile } = await build({
    entryPoints: ['dist/cli/main.js'],
    // As deep as the modules that they replace, which find the package's folder from their own place.
    outdir: 'dist/cli',
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'node',
    external: Object.keys(dependencies).filter((name) => !JOINED.includes(name)),
    banner: {
      js: "import { createRequire as $require } from 'node:module'; const require = $require(import.meta.url);",
    },
    metafile: true,
    write: false,
  });
  rmSync('dist/cli', { recursive: true });
  mkdirSync('dist/cli');
  for (const { path, text } of outputFiles) writeFileSync(path, withConstants(text), { mode: 0o755 });
  writeFileSync('dist/cli/LICENSES.txt', licencesOf(Object.keys(metafile.inputs)));
  writeFileSync('dist/cli/help.txt', execFileSync(process.execPath, ['dist/cli/main.js', '--help']));
}
