// Holds the rules of the architecture page: a folder imports only from the layers below it, and through their index;
// pure folders do no I/O and read no clock; features stay apart from the core and from each other; there are no cycles.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join, posix, sep } from 'node:path';

const LAYERS = [
  ['base'],
  ['logic'],
  ['trust'],
  ['forwarding'],
  ['routing'],
  ['client'],
  ['controller'],
  ['features'],
  ['features.ts', 'app.ts', 'policies', 'tools', 'cli', 'console', 'index.ts'],
];
/** From outside, each of these is imported through its index.ts, if it has one. */
const INDEXED = /^(base\/\w+|logic|trust|forwarding\/\w+|routing)\//;
/** Exceptions: reading text without loading the YAML parser, and the parts from which features build their flows. */
const DIRECT = ['base/files/text.ts', 'routing/pipeline.ts'];
/** These parts of a feature plug into the top layer, and may import it. */
const SHELL_PART = /^features\/\w+\/(cli|console|lab)\//;
/** The exported client knows the calls of every feature. */
const CLIENT_CALLS = { file: 'client/protocol/endpoints.ts', target: /^features\/\w+\/api\/endpoints\.ts$/ };
const PURE =
  /^(base\/(errors|net|retry|time)|logic|trust|forwarding\/(plan|packet)|routing|client\/protocol|features\/\w+\/(core|mrt|bmp))\//;
const IMPORT = /(?:\bfrom\s+|\bimport\s*\(?\s*)'([^']+)'/g;
const WHOLE_CORE = /^import [^;]*\b(Controller|Router)\b[^;]*\/(controller|routing)\/[^;]*;|\brouter\.core\b/m;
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
const featureOf = (file) => /^features\/(\w+)\//.exec(file)?.[1];

function needsOf(feature) {
  const index = join(root, 'features', feature, 'index.ts');
  return (existsSync(index) && /^ *needs: \[(.*?)\]/ms.exec(readFileSync(index, 'utf8'))?.[1].match(/\w+/g)) || [];
}

/** What is wrong with one import, if anything. */
function faultOf(file, target) {
  const [own, other] = [featureOf(file), featureOf(target)];
  const indexed = INDEXED.exec(target)?.[0];
  if (file === CLIENT_CALLS.file && CLIENT_CALLS.target.test(target)) return undefined;
  if (rowOf(target) > rowOf(file) && !SHELL_PART.test(file))
    return `imports ${target.split('/')[0]}, which is in a layer above`;
  if (own && !SHELL_PART.test(file) && target.startsWith('features/') && SHELL_PART.test(target)) {
    // The index names the verbs, and loads one only when it is run.
    if (file !== `features/${own}/index.ts` || !target.startsWith(`features/${own}/cli/`))
      return `imports ${target}, which is part of a shell or a lab`;
  }
  // A lab joins several features on purpose.
  if (own && other && own !== other && !file.startsWith(`features/${own}/lab/`)) {
    if (!needsOf(own).includes(other)) return `imports the feature ${other}, which is not under its \`needs\``;
    if (!/^features\/\w+\/(core\/)?index\.ts$/.test(target)) return `imports ${target}, and not its feature's index`;
  }
  if (!indexed || file.startsWith(indexed) || target === `${indexed}index.ts`) return undefined;
  if (!existsSync(join(root, indexed, 'index.ts')) || DIRECT.includes(target)) return undefined;
  return `imports ${target}, and not ${indexed}index.ts`;
}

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
  if (featureOf(file) && !SHELL_PART.test(file) && WHOLE_CORE.test(source))
    faults.push(`${file}: a feature uses its Host, and not the Controller or the Router`);
  for (const [text, name] of source.matchAll(IMPORT)) {
    if (!name.startsWith('.')) {
      if (pure && name.startsWith('node:') && !['node:crypto', 'node:buffer'].includes(name))
        faults.push(`${file}: a pure folder imports ${name}`);
      continue;
    }
    const target = posix.join(posix.dirname(file), name).replace(/\.js$/, '.ts');
    // A lazy import runs when both files have loaded, so it closes no cycle.
    if (!text.includes('(')) graph.get(file).push(target);
    const fault = faultOf(file, target);
    if (fault) faults.push(`${file}: ${fault}`);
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
