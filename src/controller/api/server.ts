import swagger from '@fastify/swagger';
import Fastify, { type FastifyInstance, type FastifyRequest, type FastifySchema } from 'fastify';
import { nearest, TrustplexError } from '../../base/errors/index.js';
import { packageVersion } from '../../base/package.js';
import { type Endpoint, Problem } from '../../client/protocol/index.js';
import { overLimit } from '../../routing/index.js';
import type { Controller } from '../index.js';
import { addConsoleFiles } from './console-files.js';
import { Dispatcher } from './dispatch.js';
import { metricsOf } from './metrics.js';
import { sendProblem } from './problem.js';
import { addSecurityHeaders } from './security-headers.js';

const REQUEST_MILLISECONDS = 60_000;
const JSON_TYPE = 'application/json; charset=utf-8';
const SECURITY_SCHEMES = {
  signature: {
    type: 'apiKey',
    in: 'header',
    name: 'Signature',
    description:
      'RFC 9421, with Ed25519, over @method, @path, @query, content-digest and trustplex-controller, and with the parameters created, nonce and keyid (the public key, in base64url)',
  },
  bearer: { type: 'http', scheme: 'bearer', description: 'A token from `trustplex token`' },
} as const;

function documented({ summary, access, params, query, body, response }: Endpoint): FastifySchema {
  return {
    summary,
    ...(access === 'operator' && { description: 'For operators only.' }),
    security: access === 'public' ? [] : [{ signature: [] }, { bearer: [] }],
    ...(params && { params }),
    ...(query && { querystring: query }),
    ...(body && { body }),
    response: {
      200: response,
      default: { description: 'A refusal', content: { 'application/problem+json': { schema: Problem } } },
    },
  };
}

/** The HTTP side of one controller. */
export async function buildServer(controller: Controller): Promise<FastifyInstance> {
  const { log, config } = controller;
  const app = Fastify({
    ...(config.api.tls && { https: config.api.tls }),
    requestTimeout: REQUEST_MILLISECONDS,
    forceCloseConnections: true,
    exposeHeadRoutes: false,
    frameworkErrors: (error, _request, reply) => sendProblem(reply, error, log),
  }) as unknown as FastifyInstance;
  const dispatcher = new Dispatcher(controller);
  const { endpoints } = dispatcher.calls;
  // The dispatcher reads and checks the input itself, and only once it knows who is calling.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', (_request, _payload, done) => done(null));
  app.setValidatorCompiler(() => () => true);
  app.setSerializerCompiler(() => (data) => JSON.stringify(data));
  app.setErrorHandler((error, _request, reply) => sendProblem(reply, error, log));
  app.setNotFoundHandler((request, reply) => {
    const asked = `${request.method} ${request.url.split('?')[0]}`.slice(0, 200);
    const help = dispatcher.admitUnsigned(request)
      ? `did you mean \`${nearest(asked, [...endpoints.keys()])}\`?`
      : undefined;
    sendProblem(reply, new TrustplexError('not-found', 'unknown-route', `there is no call \`${asked}\``, help), log);
  });
  addSecurityHeaders(app);
  await app.register(swagger, {
    openapi: {
      openapi: '3.1.0',
      info: { title: 'Trustplex', version: packageVersion() },
      components: { securitySchemes: SECURITY_SCHEMES },
    },
  });

  const { registry, requests } = metricsOf(controller);
  for (const [name, endpoint] of endpoints) {
    const [method, url] = name.split(' ') as [string, string];
    app.route({
      method,
      url,
      schema: documented(endpoint),
      handler: async (request, reply) => {
        const text = await dispatcher.answer(name, request);
        return reply.type(JSON_TYPE).send(text);
      },
      onResponse: async (_request, reply) => requests.inc({ call: name, status: reply.statusCode }),
    });
  }
  app.get(
    '/healthz',
    { schema: { summary: 'Whether it runs, and whether it is starting or standing by' } },
    async () => ({
      status: controller.phase,
    }),
  );
  app.get(
    '/readyz',
    { schema: { summary: 'Whether it can take changes: 200 if so, and otherwise 503' } },
    async (_request, reply) => {
      const { phase, switchSync, journal } = controller;
      const checks = {
        running: phase === 'running',
        switches: switchSync?.complete === true,
        storage: !journal.trouble,
      };
      const ready = Object.values(checks).every(Boolean);
      return reply.code(ready ? 200 : 503).send({ ready, checks });
    },
  );
  for (const [{ name }, code] of controller.features.code) {
    code.publicRoutes?.(app, () => {
      const service = controller.features.services.get(name);
      if (service) return service;
      throw new TrustplexError('unavailable', 'starting', 'the controller is starting');
    });
  }
  const onRequest = async (request: FastifyRequest): Promise<void> => {
    if (!dispatcher.admitUnsigned(request))
      throw overLimit(controller.config.limits, 'strangerRequestsPerSecond', 'this address asks too often');
  };
  app.get('/metrics', { onRequest, schema: { summary: 'Prometheus metrics' } }, async (_request, reply) =>
    reply.type(registry.contentType).send(await registry.metrics()),
  );
  let document: string | undefined;
  app.get('/openapi.json', { onRequest, schema: { summary: 'This document' } }, async (_request, reply) => {
    document ??= JSON.stringify(app.swagger());
    return reply.type(JSON_TYPE).send(document);
  });
  addConsoleFiles(app);
  return app;
}
