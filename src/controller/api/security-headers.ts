import type { FastifyInstance } from 'fastify';
import helmet from 'helmet';

/** Puts Helmet's headers on every answer. Its plugin for Fastify would work them out again for each one. */
export function addSecurityHeaders(app: FastifyInstance): void {
  const setHeaders = helmet();
  app.addHook('onRequest', (request, reply, done) => setHeaders(request.raw, reply.raw, () => done()));
}
