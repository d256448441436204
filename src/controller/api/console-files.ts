import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { FastifyInstance } from 'fastify';
import { TrustplexError } from '../../base/errors/index.js';
import { PACKAGE_FOLDER } from '../../base/package.js';

const FILES = {
  'index.html': 'text/html',
  'main.js': 'text/javascript',
  'worker.js': 'text/javascript',
  'style.css': 'text/css',
  'icon.svg': 'image/svg+xml',
  'LICENSES.txt': 'text/plain',
} as const;

const CONTENT_SECURITY_POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "worker-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
].join('; ');

/** Serves the web console's files. They are the same everywhere and hold no state, so they need no sign-in. */
export function addConsoleFiles(app: FastifyInstance): void {
  const unlisted = { schema: { hide: true } };
  for (const path of ['/', '/console']) app.get(path, unlisted, (_request, reply) => reply.redirect('/console/'));
  for (const [name, type] of Object.entries(FILES)) {
    let content: Buffer | undefined;
    app.get(`/console/${name === 'index.html' ? '' : name}`, unlisted, async (_request, reply) => {
      content ??= await readFile(join(PACKAGE_FOLDER, 'dist/console', name)).catch(() => {
        throw new TrustplexError('unavailable', 'no-console', 'the console is not built', 'run `npm run build`');
      });
      return reply
        .headers({ 'content-security-policy': CONTENT_SECURITY_POLICY, 'cache-control': 'no-cache' })
        .type(`${type}; charset=utf-8`)
        .send(content);
    });
  }
}
