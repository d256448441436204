import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';

const TIMEOUT_MS = 20_000;

function opener(): string | undefined {
  const { BROWSER, DISPLAY, WAYLAND_DISPLAY } = process.env;
  if (BROWSER) return BROWSER;
  if (process.platform === 'darwin') return 'open';
  if (process.platform === 'win32') return 'explorer';
  return DISPLAY || WAYLAND_DISPLAY ? 'xdg-open' : undefined;
}

/**
 * Opens a link that holds a secret, and says whether a browser came for it. Every user of a machine can read a
 * program's arguments, so the browser is given an address on loopback that leads to the link only once.
 */
export async function openInBrowser(link: string): Promise<boolean> {
  const program = opener();
  if (!program) return false;
  const path = `/${randomBytes(16).toString('hex')}`;
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const opened = await new Promise<boolean>((end) => {
    let spent = false;
    server.on('request', ({ url }, response) => {
      if (spent || url !== path) return void response.writeHead(404).end();
      spent = true;
      response.writeHead(303, { location: link, 'cache-control': 'no-store' }).end(() => end(true));
    });
    setTimeout(end, TIMEOUT_MS, false).unref();
    const address = `http://127.0.0.1:${(server.address() as AddressInfo).port}${path}`;
    spawn(program, [address], { detached: true, stdio: 'ignore' })
      .on('error', () => end(false))
      // Windows' `explorer` ends with 1 also when it has done its job.
      .on('exit', (status) => status !== 0 && program !== 'explorer' && end(false))
      .unref();
  });
  server.close().closeAllConnections();
  return opened;
}
