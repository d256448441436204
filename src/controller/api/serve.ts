import type { AddressInfo } from 'node:net';
import { type DestinationStream, pino } from 'pino';
import { printableJson } from '../../base/errors/index.js';
import type { Key } from '../../trust/index.js';
import { type Config, type ConfigLoader, Controller, type MemoryDevices, urlOf } from '../index.js';
import { listenError } from '../transport/index.js';
import { buildServer } from './server.js';

export interface ServeOptions {
  /** Where the log goes. By default, standard error. */
  readonly log?: DestinationStream;
  readonly memoryDevices?: MemoryDevices | undefined;
}

/** A controller whose API is listening. */
export interface Service {
  readonly url: string;
  /** The controller's own key, which is always an operator's. */
  readonly key: Key;
  /** Resolves when it answers calls. If it cannot start, it has stopped by the time that this rejects. */
  readonly ready: Promise<void>;
  /** Resolves when it has stopped, to the reason unless it was asked to. */
  readonly stopped: Promise<unknown>;
  stop(options?: { readonly abruptly?: boolean }): Promise<void>;
}

/** Runs a controller with the features of `loader`, which read `config` and reads it again at each reload. */
export async function serveWith(
  loader: ConfigLoader,
  config: Config,
  options: ServeOptions = {},
): Promise<Service & { readonly controller: Controller }> {
  const log = pino(
    { level: config.log, base: { name: config.name }, hooks: { streamWrite: printableJson } },
    options.log ?? process.stderr,
  );
  const controller = await Controller.open(loader, config, log);
  const app = await buildServer(controller);
  const { listen } = config.api;
  try {
    await app.listen(listen);
  } catch (error) {
    await controller.stop();
    throw listenError(listen, error);
  }
  const { port } = app.server.address() as AddressInfo;
  const url = urlOf(config.api, port);
  const stopped = controller.stopped.then(async (reason) => {
    await app.close();
    return reason;
  });
  const ready = controller.start(url, options.memoryDevices).then(
    () => log.info({ id: controller.key.id, url }, 'ready'),
    async (reason) => {
      await controller.stop({ reason });
      await stopped;
      throw reason;
    },
  );
  // The reason also comes through `stopped`, so a caller need not wait for both.
  ready.catch(() => undefined);
  const stop: Service['stop'] = async (how) => {
    await controller.stop(how);
    await stopped;
  };
  return { controller, key: controller.key, url, ready, stopped, stop };
}
