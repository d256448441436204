// Joins the web console and its libraries into a few files, so that a browser needs nothing but the controller.
import { copyFileSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';
import { licencesOf } from './bundle-command.mjs';

export async function bundleConsole() {
  const { NETWORK_PIPELINE } = await import('../dist/forwarding/plan/tables.js');
  const rules = readdirSync('rules')
    .filter((name) => name.endsWith('.trust'))
    .sort()
    .map((name) => ({ name: `rules/${name}`, text: readFileSync(`rules/${name}`, 'utf8') }));
  const { metafile } = await build({
    entryPoints: {
      main: 'src/console/main.tsx',
      worker: 'src/console/playground/worker.ts',
      style: 'src/console/style/all.css',
    },
    outdir: 'dist/console',
    bundle: true,
    minify: true,
    format: 'iife',
    target: 'es2022',
    define: { STANDARD_RULES: JSON.stringify(rules), FLOW_TABLES: JSON.stringify(NETWORK_PIPELINE.list()) },
    metafile: true,
  });
  for (const name of ['index.html', 'icon.svg']) copyFileSync(`src/console/${name}`, `dist/console/${name}`);
  writeFileSync('dist/console/LICENSES.txt', licencesOf(Object.keys(metafile.inputs)));
}
