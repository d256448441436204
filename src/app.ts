// The controller joined with the features that we ship. The library, the command and the labs all start here.
import type { ServeOptions, serveWith } from './controller/api/index.js';
import type { Config as CoreConfig } from './controller/config/config.js';
import { ConfigLoader } from './controller/config/load.js';
import { FEATURES, type FeatureSettings } from './features.js';

/** A configuration that has been checked, with its names resolved and the files that it names read. */
export interface Config extends CoreConfig, FeatureSettings {}

export const configs = new ConfigLoader(FEATURES);
export const CONFIG_SCHEMA = configs.schema;

/**
 * Reads and checks a configuration, rules included. With `onUnknownName`, the result is only good for checking.
 * `platformText` stands in for the file that `mux.platform` names.
 */
export function loadConfig(file: string, onUnknownName?: (message: string) => void, platformText?: string): Config {
  return configs.load(file, onUnknownName, platformText) as Config;
}

export async function serve(config: Config, options?: ServeOptions): ReturnType<typeof serveWith> {
  // A verb that only reads a configuration need not load the HTTP server.
  return (await import('./controller/api/index.js')).serveWith(configs, config, options);
}
