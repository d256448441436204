import type { FastifyRequest } from 'fastify';
import { TrustplexError } from '../../base/errors/index.js';
import { contentDigest } from '../../client/index.js';
import type { Controller } from '../index.js';
import { Authenticator, type Credential } from './authentication.js';
import { readBody } from './body.js';
import { BodyBudget, type BodyReservation } from './body-budget.js';
import { BYTES_PER_REQUEST, type Requester, sourceOf, Throttle, unitsOf } from './throttle.js';

/** Their nonces need not outlast a restart: a lookup changes nothing, and batches are numbered. */
const HARMLESS_AGAIN: readonly string[] = ['POST /v1/certificates/lookup', 'POST /v1/batches'];

/** A request whose caller is known. */
export interface AdmittedRequest {
  readonly name: string;
  readonly request: FastifyRequest;
  readonly requester: Requester;
  readonly nonce: Credential['nonce'];
  /** It is served only if it turns out to take trust back. */
  readonly overLimit: boolean;
  readonly budget: BodyBudget;
  readonly hold: BodyReservation;
}

/** Decides whether a request is read at all, and charges for it before it is. */
export class Admission {
  private readonly authenticator: Authenticator;
  private current: Throttle;
  /** Each kind of caller has memory of its own, which the others cannot use up. */
  private readonly budgets = { stranger: new BodyBudget(8), member: new BodyBudget(16), peer: new BodyBudget(16) };

  constructor(private readonly controller: Controller) {
    this.authenticator = new Authenticator(controller.key.id, controller.config.timing.clockSkew);
    this.current = new Throttle(controller.config.limits);
  }

  get throttle(): Throttle {
    const { limits } = this.controller.config;
    if (this.current.limits !== limits) this.current = new Throttle(limits);
    return this.current;
  }

  /** Looks at the headers alone. Release the ticket's hold when the request has been answered. */
  async admit(name: string, request: FastifyRequest, mayTakeTrustBack: boolean): Promise<AdmittedRequest> {
    const { router, engine, features } = this.controller;
    const address = sourceOf(request.ip ?? '');
    const { caller, nonce } = await this.authenticator.identify(request.method, request.url, request.headers);
    engine.tick();
    const link = router.links.of(caller);
    const admitted =
      link?.parties.get(caller)?.admitted.isYes({ atLimit: false }) === true ||
      features.running.some((service) => service.admits?.(caller));
    const chain = admitted ? [caller] : router.core.guard.chainOf(caller);
    const stranger = chain === undefined;
    if (nonce && !stranger) router.core.heardFrom(caller);
    const requester = { caller, address, stranger, chain: router.links.sponsored(chain ?? []) };
    const overLimit = !this.throttle.admit(requester);
    if (overLimit && !mayTakeTrustBack) throw this.throttle.refusal(requester);
    const budget = this.budgets[stranger ? 'stranger' : link?.record.role === 'peer' ? 'peer' : 'member'];
    const hold = { account: stranger ? address : caller, since: performance.now(), bytes: 0, evict: undefined };
    const ticket = { name, request, requester, nonce, overLimit, budget, hold };
    if (!overLimit) this.spendNonce(ticket);
    return ticket;
  }

  /** A small body is neither charged nor counted: it costs no more than the headers may. */
  async read({ request, requester, nonce, overLimit, budget, hold }: AdmittedRequest): Promise<Buffer> {
    const { throttle } = this;
    const { requestBytes } = throttle.limits;
    const pay = (bytes: number): void => {
      const units = unitsOf(bytes) - unitsOf(hold.bytes);
      if (bytes < BYTES_PER_REQUEST || units === 0) return;
      if (!(overLimit ? throttle.admitRestrictionBody(requester, units) : throttle.admitBody(requester, units)))
        throw throttle.refusal(requester);
      budget.grow(hold, bytes, requestBytes);
    };
    const body = await readBody(request.raw, requestBytes, hold, pay);
    const digests = String(request.headers['content-digest']).split(',');
    const digest = nonce && contentDigest(body);
    if (digest && !digests.some((one) => one.trim() === digest))
      throw new TrustplexError('unauthenticated', 'bad-digest', 'the body does not match its signed SHA-256 digest');
    return body;
  }

  /** Lets in a request over the limits that takes trust back. Only now is its nonce kept, so that a flood leaves none. */
  admitRestriction(ticket: AdmittedRequest): void {
    // Once a signature is too old, its nonce may have been forgotten.
    const stale = ticket.nonce !== undefined && ticket.nonce.until <= Date.now();
    if (stale || !this.throttle.admitRestriction(ticket.requester)) throw this.throttle.refusal(ticket.requester);
    this.spendNonce(ticket);
  }

  private spendNonce({ name, nonce, request }: AdmittedRequest): void {
    const stored = request.method !== 'GET' && !HARMLESS_AGAIN.includes(name);
    if (!nonce || this.controller.nonces.spend(nonce.key, nonce.until, stored)) return;
    const help = 'sign it again, with a new nonce';
    throw new TrustplexError('unauthenticated', 'replayed', 'this request has been seen before', help);
  }
}
