// All that a user's scripts, programs and files can depend on, read from a build, and what of it another build lacks.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { commandOf, execute, freePort, scratch } from './builds.js';
import { commandBreaks, commandsOf } from './commands.js';
import { schemaBreaks } from './schemas.js';

/** The exports of some modules, as `name: type`, or none where a module cannot be loaded. */
async function exportsOf(files) {
  const program = `
    const modules = await Promise.all(process.argv.slice(1).map((url) => import(url).catch(() => ({}))));
    console.log(JSON.stringify(modules.map((all) => Object.keys(all).map((name) => name + ': ' + typeof all[name]))));`;
  const urls = files.map((file) => pathToFileURL(file).href);
  return JSON.parse((await execute(process.execPath, ['--input-type=module', '-e', program, ...urls])).stdout);
}

/** The names of the things that are either there or not. */
async function entryPointsOf(build) {
  const { bin, exports, version } = JSON.parse(readFileSync(join(build, 'package.json'), 'utf8'));
  const policies = readdirSync(join(build, 'dist/policies')).filter((name) => name.endsWith('.js'));
  const files = ['index.js', ...policies.map((name) => `policies/${name}`)];
  const [library, ...modules] = await exportsOf(files.map((file) => join(build, 'dist', file)));
  const names = [
    ...Object.keys(bin).map((name) => `the package's command ${name}`),
    ...Object.keys(exports).map((path) => `the package's export ${path}`),
    ...library.map((name) => `dist/index.js ${name}`),
    ...policies
      .filter((_, index) => modules[index].includes('default: function'))
      .map((name) => `dist/policies/${name}`),
  ];
  for (const file of ['dist/bin/trustplex', 'dist/cli/main.js'])
    if ((await execute(join(build, file), ['--version'])).stdout.trim() === version) names.push(file);
  return names;
}

function routesOf({ paths }) {
  const routes = {};
  for (const [path, methods] of Object.entries(paths)) {
    for (const [method, { parameters = [], requestBody, responses, security = [] }] of Object.entries(methods)) {
      const input = { type: 'object', properties: {}, required: [] };
      const add = (name, schema, required) => {
        input.properties[name] = schema;
        if (required) input.required.push(name);
      };
      for (const { in: place, name, schema, required } of parameters) add(`${place}:${name}`, schema, required);
      for (const [type, { schema }] of Object.entries(requestBody?.content ?? {})) add(`body:${type}`, schema, true);
      const outputs = {};
      for (const [status, { content = {} }] of Object.entries(responses))
        for (const [type, { schema }] of Object.entries(content)) outputs[`${status}:${type}`] = schema;
      routes[`${method.toUpperCase()} ${path}`] = { input, outputs, schemes: security.flatMap(Object.keys) };
    }
  }
  return routes;
}

/** Each metric with its type, and each of its labels. */
function metricsOf(page) {
  const types = Array.from(page.matchAll(/^# TYPE (\S+) (\w+)/gm), ([, name, type]) => `the ${type} ${name}`);
  const labels = [...page.matchAll(/^(\w+)\{(.*)\}/gm)].flatMap(([, name, list]) =>
    Array.from(list.matchAll(/(\w+)="/g), ([, label]) => `the label ${label} of ${name}`),
  );
  return [...new Set([...types, ...labels])];
}

async function servedBy(command, folder) {
  const listen = `127.0.0.1:${await freePort()}`;
  const neighbors = [{ name: 'transit', address: '127.0.0.2', asn: 65001, passive: true }];
  const bgp = { asn: 65000, routerId: '10.0.0.1', listen: `127.0.0.1:${await freePort()}`, neighbors };
  writeFileSync(join(folder, 'c.json'), JSON.stringify({ name: 'c', dataDir: 'data', api: { listen }, bgp }));
  const stop = await command.serve('c.json', `http://${listen}`);
  const routes = routesOf(await (await fetch(`http://${listen}/openapi.json`)).json());
  const metrics = metricsOf(await (await fetch(`http://${listen}/metrics`)).text());
  await stop();
  return { routes, metrics };
}

export async function surfaceOf(build) {
  const folder = scratch();
  const command = commandOf(build, folder);
  const [commands, entryPoints, { routes, metrics }] = await Promise.all([
    commandsOf(build, command),
    entryPointsOf(build),
    servedBy(command, folder),
  ]);
  const files = {};
  for (const kind of commands['trustplex schema'].values) files[kind] = JSON.parse(await command.ok(`schema ${kind}`));
  return { commands, routes, files, names: [...entryPoints, ...metrics] };
}

function routeBreaks(route, before, after) {
  if (!after) return [`${route} is gone`];
  const accepted = before.schemes.length > 0 ? before.schemes : ['unsigned'];
  return [
    ...schemaBreaks('input', before.input, after.input, `${route} input`),
    ...Object.entries(before.outputs).flatMap(([name, schema]) =>
      schemaBreaks('output', schema, after.outputs[name], `${route} output.${name}`),
    ),
    ...accepted
      .filter((scheme) => after.schemes.length > 0 && !after.schemes.includes(scheme))
      .map((scheme) => `${route} refuses ${scheme} calls`),
  ];
}

/** One line for each thing that worked with `before`, and may not with `after`. */
export function surfaceBreaks(before, after) {
  return [
    ...commandBreaks(before.commands, after.commands),
    ...Object.entries(before.routes).flatMap(([route, shape]) => routeBreaks(route, shape, after.routes[route])),
    ...Object.entries(before.files).flatMap(([kind, schema]) => schemaBreaks('input', schema, after.files[kind], kind)),
    ...before.names.filter((name) => !after.names.includes(name)).map((name) => `${name} is gone`),
  ];
}
