import type { Command } from 'commander';
import { loadConfig, serve } from '../../app.js';
import { messageOf, TrustplexError } from '../../base/errors/index.js';
import { plainVerb } from '../verb.js';
import { lintOperatorRules, showWarnings } from '../warnings.js';

type Running = Awaited<ReturnType<typeof serve>>;

function reload({ controller }: Running): void {
  if (controller.phase !== 'running') controller.warn('not reloaded: the controller is not running yet');
  else {
    controller.reload().catch((error) => {
      const report = error instanceof TrustplexError ? error.render() : messageOf(error);
      controller.warn(`the reload failed: ${report}`);
    });
  }
}

/** Several controllers in one process stand and fall together. */
async function run(files: string[]): Promise<void> {
  // A log on a full disk loses its lines, and must not stop the controller.
  process.stderr.on('error', () => undefined);
  const configs = files.map((file) => loadConfig(file));
  showWarnings(configs.flatMap(({ trust }) => lintOperatorRules(trust.rules)));
  const services: Running[] = [];
  const asked = new Promise<undefined>((end) =>
    process.once('SIGINT', () => end(undefined)).once('SIGTERM', () => end(undefined)),
  );
  process.on('SIGHUP', () => services.forEach(reload));
  try {
    for (const config of configs) services.push(await serve(config));
    const reason = await Promise.race([asked, ...services.map(({ stopped }) => stopped)]);
    if (reason) throw reason;
  } finally {
    await Promise.all(services.map((service) => service.stop()));
  }
}

export function define(program: Command): void {
  plainVerb(
    program,
    'serve <config...>',
    'Run a controller, or several. SIGHUP reloads their files.',
    'serve controllers/east.yaml',
  ).action(run);
}
