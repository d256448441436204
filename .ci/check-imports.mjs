// Holds the layering of docs/architecture.md: a folder imports only from the layers below it, pure folders do no
// I/O and read no clock, and there are no import cycles.
import { readdirSync, readFileSync } from 'node:fs';
import { join, posix, sep } from 'node:path';

const LAYERS = [
  ['base'],
  ['logic'],
  ['trust'],
  ['forwarding'],
  ['routing'],
  ['client', 'controller', 'features', 'policies', 'tools', 'cli', 'console', 'index.ts'],
];
const PURE =
  /^(base\/(errors|net|retry|time)|logic|trust|forwarding\/(plan|packet)|routing|client\/protocol|features\/\w+\/(core|mrt|bmp))\//;
const IMPORT = /(?:\bfrom\s+|\bimport\s*\(?\s*)'([^']+)'/g;
const IMPURE = /\b(Date\.now|new Date\(\)|performance\.now|setTimeout|setInterval|Math\.random|fetch\()/;

// The auditor is a second opinion. It may read text as the controller does, but judges and verifies by itself.
const AUDIT_MAY_USE = {
  '../../base/errors/index.js': ['SourceError', 'TrustplexError'],
  '../../base/net/index.js': ['parseAddress', 'parsePrefix'],
  '../../base/time/index.js': ['formatTime'],
  '../../logic/index.js': ['parse', 'itemsOf'],
  '../../base/package.js': ['PACKAGE_FOLDER'],
  'node:path': ['join'],
  '@noble/ed25519': ['hashes', 'verify'],
  'node:buffer': ['isUtf8'],
  'node:crypto': ['createHash'],
  'node:worker_threads': ['Worker', 'parentPort', 'workerData'],
  'node:module': ['createRequire'],
};

function borrowedByAudit(source) {
  const named = /^import (type )?\{([^}]*)\} from '([^']+)'/gm;
  const values = [...source.matchAll(named)].flatMap(([, typesOnly, names, from]) =>
    (typesOnly || from.startsWith('./') ? [] : (names.match(/\w[\w ]*/g) ?? []))
      .map((name) => name.trim())
      .filter((name) => !name.startsWith('type ') && !AUDIT_MAY_USE[from]?.includes(name))
      .map((name) => `${name} from ${from}`),
  );
  const wholes = [...source.replace(named, '').matchAll(IMPORT)].map(([, from]) => from);
  return [...values, ...wholes.filter((from) => !from.startsWith('./'))];
}

const root = process.argv[2] ?? 'src';
const rowOf = (file) => LAYERS.findIndex((row) => row.includes(file.split('/')[0]));
const faults = [];
const graph = new Map();

for (const path of readdirSync(root, { recursive: true })) {
  if (!/\.tsx?$/.test(path)) continue;
  const file = path.split(sep).join('/').replace(/x$/, '');
  const source = readFileSync(join(root, path), 'utf8');
  const pure = PURE.test(file);
  graph.set(file, []);
  if (rowOf(file) < 0) faults.push(`${file}: its folder has no row`);
  else if (pure && IMPURE.test(source)) faults.push(`${file}: a pure folder uses ${IMPURE.exec(source)[1]}`);
  for (const name of file.startsWith('tools/audit/') ? borrowedByAudit(source) : [])
    faults.push(`${file}: the auditor may not use ${name}`);
  for (const [, name] of source.matchAll(IMPORT)) {
    if (!name.startsWith('.')) {
      if (pure && name.startsWith('node:') && !['node:crypto', 'node:buffer'].includes(name))
        faults.push(`${file}: a pure folder imports ${name}`);
      continue;
    }
    const target = posix.join(posix.dirname(file), name).replace(/\.js$/, '.ts');
    const folder = target.split('/')[0];
    graph.get(file).push(target);
    if (folder === file.split('/')[0]) continue;
    if (rowOf(target) > rowOf(file)) faults.push(`${file}: imports ${folder}, which is in a layer above`);
  }
}

const finished = new Set();
function visit(file, trail) {
  if (trail.includes(file)) faults.push(`cycle: ${[...trail.slice(trail.indexOf(file)), file].join(' -> ')}`);
  else if (!finished.has(file)) {
    for (const target of graph.get(file) ?? []) visit(target, [...trail, file]);
    finished.add(file);
  }
}
for (const file of graph.keys()) visit(file, []);

for (const fault of faults) console.error(fault);
console.log(`${graph.size} files, ${faults.length} import faults`);
process.exitCode = faults.length > 0 ? 1 : 0;
