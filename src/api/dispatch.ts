import type { FastifyRequest } from 'fastify';
import { contentDigest } from '../client/index.js';
import type { Controller } from '../controller/index.js';
import { messageOf, TrustplexError } from '../errors/index.js';
import { type Call, ENDPOINTS, type Endpoint, schemaFault } from '../protocol/index.js';
import type { Decision } from '../routing/index.js';
import { questions } from '../trust/index.js';
import { Authenticator } from './authentication.js';
import { BGP_CALLS } from './bgp.js';
import { parseBody, readBody } from './body.js';
import { BRIDGE_CALLS } from './bridge.js';
import { CHANGES } from './changes.js';
import { DESCRIPTOR_CALLS } from './descriptors.js';
import { EXPERIMENT_CALLS } from './experiments.js';
import { FEED_CALLS } from './feeds.js';
import { type Handlers, requireOperator, type Visit } from './handler.js';
import { OVERVIEW } from './overview.js';
import { PREVIEWS } from './previews.js';
import { READS } from './reads.js';
import { type Requester, Throttle } from './throttle.js';
import { PORTAL_CALLS } from './transit-portal.js';
import { TUNNEL_CALLS } from './transit-tunnels.js';

const HANDLERS: Handlers<Call> = {
  ...OVERVIEW,
  ...READS,
  ...PREVIEWS,
  ...CHANGES,
  ...BGP_CALLS,
  ...EXPERIMENT_CALLS,
  ...BRIDGE_CALLS,
  ...FEED_CALLS,
  ...DESCRIPTOR_CALLS,
  ...PORTAL_CALLS,
  ...TUNNEL_CALLS,
};

/** Their nonces need not outlast a restart: a lookup changes nothing, and batches are numbered. */
const HARMLESS_AGAIN: readonly Call[] = ['POST /v1/certificates/lookup', 'POST /v1/batches'];

const NOT_READY = {
  starting: 'the controller is starting',
  standby: 'this controller stands by; another leads the network',
  stopped: 'the controller is stopping',
} as const;

function outcomeOf(error: unknown): Decision['outcome'] {
  const kind = error instanceof TrustplexError ? error.kind : 'unavailable';
  return kind === 'limit' ? 'limit' : kind === 'unavailable' ? 'failed' : 'denied';
}

/** A query's values are all text. Those that the schema wants as numbers or flags are turned into them. */
function typed(query: object, schema: object): object {
  const { properties } = schema as { properties: Record<string, { type?: string } | undefined> };
  const convert = (name: string, value: unknown): unknown => {
    const type = Object.hasOwn(properties, name) ? properties[name]?.type : undefined;
    if (type === 'boolean' && (value === 'true' || value === 'false')) return value === 'true';
    return type === 'integer' && /^\d{1,16}$/.test(String(value)) ? Number(value) : value;
  };
  return Object.fromEntries(Object.entries(query).map(([name, value]) => [name, convert(name, value)]));
}

function inputOf(endpoint: Endpoint, request: FastifyRequest, body: Buffer): object {
  const parts = [
    ['path', endpoint.params, () => ({ ...(request.params as object) })],
    ['query', endpoint.query, () => typed(request.query as object, endpoint.query as object)],
    ['body', endpoint.body, () => parseBody(body)],
  ] as const;
  const input = {};
  for (const [name, schema, read] of parts) {
    const value = schema && read();
    const fault = schema && schemaFault(schema, value);
    if (fault) throw new TrustplexError('invalid', 'bad-request', `the ${name} is malformed: ${fault}`);
    Object.assign(input, value);
  }
  return input;
}

/** Takes a call through its checks, cheapest first: who, how often, the body, the permission, the input. */
export class Dispatcher {
  private readonly authenticator: Authenticator;
  private throttle: Throttle;

  constructor(private readonly controller: Controller) {
    this.authenticator = new Authenticator(controller.key.id, controller.config.timing.clockSkew);
    this.throttle = new Throttle(controller.config.limits);
  }

  async answer(name: Call, request: FastifyRequest): Promise<unknown> {
    const { controller } = this;
    const endpoint: Endpoint = ENDPOINTS[name];
    const handle = HANDLERS[name] as (input: object, visit: Partial<Visit>) => unknown;
    if (endpoint.access === 'public') return handle({}, { controller });
    if (controller.phase !== 'running' && !controller.answersEarly(name))
      throw new TrustplexError('unavailable', controller.phase, NOT_READY[controller.phase]);
    const { requester, body } = await this.admit(name, request);
    const { caller } = requester;
    let logged: { action: string; subject: string } | undefined;
    const visit: Visit = {
      controller,
      caller,
      logAs: (action, subject) => {
        logged = { action, subject };
      },
      charge: (steps) => this.throttle.chargeSteps(requester, steps),
      metered: (work) => this.throttle.meter(requester, () => controller.router.core.guard.steps, work),
    };
    const record = (outcome: Decision['outcome'], reason?: string): void => {
      if (logged)
        controller.record({ time: Date.now(), actor: caller, ...logged, outcome, reason }, requester.stranger);
    };
    try {
      controller.engine.tick();
      if (endpoint.access === 'operator') requireOperator(visit);
      const output = await handle(inputOf(endpoint, request, body), visit);
      record('allowed');
      return output;
    } catch (error) {
      if (error instanceof TrustplexError && error.code === 'not-operator')
        logged ??= { action: 'call', subject: name };
      record(outcomeOf(error), messageOf(error));
      throw error;
    } finally {
      controller.engine.wake();
    }
  }

  private async admit(
    name: Call,
    { method, url, headers, raw, ip }: FastifyRequest,
  ): Promise<{ requester: Requester; body: Buffer }> {
    const { router, config, engine, nonces } = this.controller;
    const credential = await this.authenticator.identify(method, url, headers);
    const { caller } = credential;
    engine.tick();
    const link = router.links.of(caller);
    const admitted =
      link?.parties.get(caller)?.admitted.allowed === true ||
      this.controller.presence?.mux.experiments.running.has(caller);
    const requester = {
      caller,
      address: ip,
      stranger: !admitted && !router.core.guard.allows(questions.vouched(caller)),
    };
    if (this.throttle.limits !== config.limits) this.throttle = new Throttle(config.limits);
    this.throttle.admit(requester);
    const { nonce } = credential;
    if (nonce && !nonces.spend(nonce.key, nonce.until, method !== 'GET' && !HARMLESS_AGAIN.includes(name)))
      throw new TrustplexError(
        'unauthenticated',
        'replayed',
        'this request has been seen before',
        'sign it again, with a new nonce',
      );
    const body = await readBody(raw, config.limits.requestBytes);
    // A peer has one batch out at a time, and a whole table to send.
    if (name !== 'POST /v1/batches' || link?.record.role !== 'peer') this.throttle.chargeBody(requester, body.length);
    if (
      nonce &&
      !String(headers['content-digest'])
        .split(/\s*,\s*/)
        .includes(contentDigest(body))
    )
      throw new TrustplexError('unauthenticated', 'bad-digest', 'the body does not match its signed SHA-256 digest');
    return { requester, body };
  }
}
