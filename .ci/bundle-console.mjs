// Joins the web console and its libraries into a few files, so that a browser needs nothing but the controller.
import { copyFileSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { build } from 'esbuild';
import { licencesOf } from './bundle-command.mjs';

/** A browser cannot load the features themselves, so the console gets a module that joins only their pages. */
function featurePages(features) {
  const modules = features.flatMap(({ pages }) => pages ?? []);
  const contents = [
    ...modules.map((path, at) => `import { PAGES as pages${at} } from './${path}';`),
    `export const FEATURE_PAGES = { ${modules.map((_, at) => `...pages${at}`)} };`,
  ].join('\n');
  const setup = (plugin) => {
    plugin.onResolve({ filter: /^trustplex:feature-pages$/ }, ({ path }) => ({ path, namespace: 'features' }));
    plugin.onLoad({ filter: /./, namespace: 'features' }, () => ({ contents, resolveDir: resolve('src') }));
  };
  return { name: 'feature-pages', setup };
}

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
    // Features' pages are outside the folder of the console's tsconfig.json.
    tsconfig: 'src/console/tsconfig.json',
    minify: true,
    format: 'iife',
    target: 'es2022',
    define: { STANDARD_RULES: JSON.stringify(rules), FLOW_TABLES: JSON.stringify(NETWORK_PIPELINE.list()) },
    plugins: [featurePages((await import('../dist/features.js')).FEATURES)],
    metafile: true,
  });
  for (const name of ['index.html', 'icon.svg']) copyFileSync(`src/console/${name}`, `dist/console/${name}`);
  writeFileSync('dist/console/LICENSES.txt', licencesOf(Object.keys(metafile.inputs)));
}
