import type { FastifyRequest } from 'fastify';
import { messageOf, TrustplexError } from '../../base/errors/index.js';
import { type Endpoint, schemaFault } from '../../client/protocol/index.js';
import type { Decision } from '../../routing/index.js';
import type { Controller } from '../index.js';
import { Admission, type AdmittedRequest } from './admission.js';
import { parseBody } from './body.js';
import { Calls } from './calls.js';
import { ANSWER_BYTES_PER_STEP, precedesChange } from './costs.js';
import { type ControllerCall, isOperator, requireOperator } from './handler.js';
import { ReadAhead } from './read-ahead.js';
import { BYTES_PER_REQUEST, sourceOf, unitsOf } from './throttle.js';

/** A peer has a whole table to send, in batches that are smaller than this. */
const FREE_BATCH_BYTES = 512 * 1024;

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
  readonly calls: Calls;
  private readonly admission: Admission;
  private readonly readAhead: ReadAhead;

  constructor(private readonly controller: Controller) {
    this.calls = new Calls(controller);
    this.admission = new Admission(controller);
    this.readAhead = new ReadAhead(controller);
  }

  /** Resolves to the answer, as JSON. */
  async answer(name: string, request: FastifyRequest): Promise<string> {
    const { controller, calls } = this;
    if (calls.endpoints.get(name)?.access === 'public')
      return JSON.stringify(await calls.route(name).handle({}, { controller } as ControllerCall));
    if (controller.phase !== 'running' && !controller.answersEarly(name))
      throw new TrustplexError('unavailable', controller.phase, NOT_READY[controller.phase]);
    const ticket = await this.admission.admit(name, request, calls.route(name).takesTrustBack !== undefined);
    const { caller, stranger } = ticket.requester;
    try {
      const body = await this.admission.read(ticket);
      const serve = (): Promise<string> => this.serve(ticket, body);
      return await (stranger ? controller.journal.asStranger(caller, serve) : serve());
    } finally {
      ticket.budget.release(ticket.hold);
    }
  }

  /** Charges costly work that needs no signature to the address that asks, and says whether it may be done. */
  admitUnsigned({ ip }: FastifyRequest): boolean {
    return this.admission.throttle.admitUnsigned(sourceOf(ip ?? ''));
  }

  private async serve(ticket: AdmittedRequest, body: Buffer): Promise<string> {
    const { controller, admission } = this;
    const { throttle } = admission;
    const { name, request, requester, overLimit } = ticket;
    const { caller } = requester;
    const endpoint = this.calls.endpoints.get(name) as Endpoint;
    const route = this.calls.route(name);
    let logged: { action: string; subject: string } | undefined;
    let paying = false;
    const visit: ControllerCall = {
      controller,
      caller,
      requireWithinLimits: () => {
        if (overLimit) throw throttle.refusal(requester);
      },
      logAs: (action, subject) => {
        logged = { action, subject };
      },
      bringing: (encodings, change) =>
        requester.stranger ? this.readAhead.before(caller, encodings, change) : change(),
      charge: (steps) => (paying ? throttle.chargeRead(requester, steps) : undefined),
      metered: (work) => throttle.meter(requester, () => controller.router.core.guard.steps, work),
    };
    const record = (outcome: Decision['outcome'], reason?: string): void => {
      if (logged)
        controller.record({ time: Date.now(), actor: caller, ...logged, outcome, reason }, requester.stranger);
    };
    const parse = (): object => {
      const input = inputOf(endpoint, request, body);
      if (overLimit && !route.takesTrustBack?.(input, visit)) throw throttle.refusal(requester);
      return input;
    };
    const handle = async (input: object): Promise<string> => {
      controller.engine.settle();
      const output = route.handle(input, visit);
      visit.charge(route.cost());
      const text = JSON.stringify(await output);
      visit.charge(text.length / ANSWER_BYTES_PER_STEP);
      return text;
    };
    try {
      controller.engine.tick();
      if (endpoint.access === 'operator') requireOperator(visit);
      const input = body.length < BYTES_PER_REQUEST ? parse() : await controller.journal.inTurn(caller, parse);
      if (overLimit) admission.admitRestriction(ticket);
      paying =
        endpoint.access !== 'operator' &&
        route.isRead &&
        (requester.stranger || !(isOperator(visit) || precedesChange(name, input, controller)));
      const text = await (paying ? throttle.whenPaid(requester, () => handle(input)) : handle(input));
      if (name === 'POST /v1/batches' && !overLimit)
        throttle.refundBody(requester, unitsOf(Math.min(body.length, FREE_BATCH_BYTES)));
      record('allowed');
      return text;
    } catch (error) {
      if (error instanceof TrustplexError && error.code === 'not-operator')
        logged ??= { action: 'call', subject: name };
      record(outcomeOf(error), messageOf(error));
      throw error;
    } finally {
      controller.engine.wake();
    }
  }
}
