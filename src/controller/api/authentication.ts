import type { IncomingHttpHeaders } from 'node:http';
import { httpbis, type SignatureParameters } from 'http-message-signatures';
import { messageOf, TrustplexError } from '../../base/errors/index.js';
import { CONTROLLER_HEADER, readBearerToken, SIGNED_FIELDS } from '../../client/index.js';
import { type Principal, principalOf, verifySignature } from '../../trust/index.js';

/** How old a signature may be, beside the clock skew. */
const MAX_AGE_MS = 30_000;

export interface Credential {
  readonly caller: Principal;
  /** A signature is good for one request. A bearer token has no nonce. */
  readonly nonce?: { readonly key: string; readonly until: number };
}

function refuse(code: string, message: string, help?: string): TrustplexError {
  return new TrustplexError('unauthenticated', code, message, help);
}

/** Says who made a request, from its headers alone. The body is held against the signed digest when it has come. */
export class Authenticator {
  constructor(
    private readonly self: Principal,
    private readonly skew: number,
  ) {}

  async identify(method: string, target: string, headers: IncomingHttpHeaders): Promise<Credential> {
    const bearer = /^bearer +(.*)$/i.exec(headers.authorization ?? '')?.[1];
    if (bearer !== undefined) return { caller: readBearerToken(bearer, this.self, Date.now(), this.skew) };
    if (!headers.signature || !headers['signature-input'])
      throw refuse(
        'unsigned',
        'this call needs an RFC 9421 signature or a bearer token',
        'make a token with `trustplex token`',
      );
    const { publicKey, created, nonce } = await this.verify(method, target, headers);
    if (headers[CONTROLLER_HEADER] !== this.self)
      throw refuse('wrong-controller', `the request was signed for another controller; this one is ${this.self}`);
    const until = created + MAX_AGE_MS + this.skew;
    if (created > Date.now() + this.skew || until <= Date.now())
      throw refuse('stale-request', "the signature's time is too far from this controller's", 'check both clocks');
    const caller = principalOf(publicKey);
    return { caller, nonce: { key: caller + nonce, until } };
  }

  private async verify(
    method: string,
    target: string,
    headers: IncomingHttpHeaders,
  ): Promise<{ publicKey: Buffer; created: number; nonce: string }> {
    const seen: SignatureParameters[] = [];
    const keyOf = ({ keyid }: SignatureParameters): Buffer => Buffer.from(String(keyid), 'base64url');
    const config = {
      keyLookup: async (parameters: SignatureParameters) => {
        const first = seen.push(parameters) === 1;
        const verify = async (base: Buffer, signature: Buffer): Promise<boolean> =>
          first && verifySignature(keyOf(parameters), base, signature);
        return { algs: ['ed25519'], verify };
      },
      requiredParams: ['created', 'keyid', 'nonce'],
      requiredFields: SIGNED_FIELDS,
      notAfter: Number.MAX_SAFE_INTEGER,
    };
    const message = { method, url: `http://controller${target}`, headers: headers as Record<string, string> };
    const valid = await httpbis.verifyMessage(config, message).catch((error) => {
      const help = `sign ${SIGNED_FIELDS.join(', ')}, with the parameters created, keyid and nonce`;
      throw refuse('bad-signature', `the request's signature is unusable: ${messageOf(error)}`, help);
    });
    const [parameters] = seen;
    if (seen.length > 1) throw refuse('bad-signature', 'a request has one signature');
    if (valid !== true || !parameters) throw refuse('bad-signature', "the request's signature does not verify");
    const [created, nonce] = [Number(parameters.created), String(parameters.nonce)];
    if (!Number.isFinite(created) || nonce.length > 128)
      throw refuse('bad-signature', "a signature's time is a number, and its nonce has at most 128 characters");
    return { publicKey: keyOf(parameters), created, nonce };
  }
}
