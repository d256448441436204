import { TrustplexError } from '../base/errors/index.js';
import { type Certificate, ID_PATTERN, type Key, type Principal, readOwn, type Token } from '../trust/index.js';
import type { Contact } from './home/home.js';
import { exchange, type HttpOptions, parseUrl } from './http.js';
import type { Call, Input, Output } from './protocol/index.js';
import { signedHeaders } from './signing.js';

export interface ClientOptions extends HttpOptions {
  readonly url: string;
  readonly key: Key;
  /** The controller's id. Without it, the client believes whoever answers at `url`. */
  readonly id?: Principal | undefined;
}

export type Freed = NonNullable<Output<'POST /v1/certificates/lookup'>['freed']>[number];

const LOOKUP_PER_BATCH = 1000;

/** Asks the controller at a URL who it is. */
export async function identify(url: string, options: HttpOptions = {}): Promise<Output<'GET /v1/identity'>> {
  const identity = (await exchange(
    'GET',
    new URL('/v1/identity', parseUrl(url)),
    {},
    Buffer.alloc(0),
    options,
  )) as Output<'GET /v1/identity'>;
  if (typeof identity.id === 'string' && ID_PATTERN.test(identity.id)) return identity;
  throw new TrustplexError('unavailable', 'bad-answer', `${url} did not answer as a controller does`);
}

/** Calls one controller's API as one principal. Every refusal is a TrustplexError with the controller's code. */
export class Client {
  private readonly base: URL;
  private id: Principal | undefined;

  constructor(private readonly options: ClientOptions) {
    this.base = parseUrl(options.url);
    this.id = options.id;
  }

  get key(): Key {
    return this.options.key;
  }

  async contact(): Promise<Contact> {
    this.id ??= (await identify(this.options.url, this.options)).id;
    return { id: this.id, url: this.base.origin };
  }

  /** For example `call('GET /v1/why', { src, dst })`. */
  async call<C extends Call>(
    name: C,
    ...[input]: object extends Input<C> ? [Input<C>?] : [Input<C>]
  ): Promise<Output<C>> {
    const [method, pattern] = name.split(' ') as [string, string];
    const rest = new Map(Object.entries(input ?? {}).filter(([, value]) => value !== undefined));
    const path = pattern.replace(/:(\w+)/g, (_, parameter: string) => {
      const value = String(rest.get(parameter));
      rest.delete(parameter);
      return encodeURIComponent(value);
    });
    const url = new URL(path, this.base);
    if (method !== 'POST') for (const [parameter, value] of rest) url.searchParams.set(parameter, String(value));
    // Most calls have no need of the schemas, which are slow to load.
    if (rest.has('dryRun') && 'query' in (await import('./protocol/index.js')).ENDPOINTS[name]) {
      url.searchParams.set('dryRun', String(rest.get('dryRun')));
      rest.delete('dryRun');
    }
    const body = Buffer.from(method === 'POST' ? JSON.stringify(Object.fromEntries(rest)) : '');
    const { id } = await this.contact();
    for (let tries = 1; ; tries++) {
      try {
        return (await exchange(
          method,
          url,
          await signedHeaders(this.options.key, id, method, url, body),
          body,
          this.options,
        )) as Output<C>;
      } catch (error) {
        // Repeating a change is harmless.
        if (!(error instanceof TrustplexError && error.code === 'connection-lapsed') || tries >= 10) throw error;
      }
    }
  }

  /** Those of the certificates that the controller holds, as they came and not yet verified. */
  async fetch(tokens: readonly Token[], options: { linked?: boolean } = {}): Promise<string[]> {
    return (await this.lookUp(tokens, options)).found;
  }

  /** The same, and the serials of those that the controller has freed. */
  async lookUp(
    tokens: readonly Token[],
    { linked }: { linked?: boolean } = {},
  ): Promise<{ found: string[]; freed: Freed[] }> {
    const [found, freed]: [string[], Freed[]] = [[], []];
    for (let left = [...tokens]; left.length > 0; ) {
      const asked = left.splice(0, LOOKUP_PER_BATCH);
      const answer = await this.call('POST /v1/certificates/lookup', { tokens: asked, linked });
      const { certificates, rest, freed: gone = [] } = answer;
      if (
        !Array.isArray(certificates) ||
        !Array.isArray(rest) ||
        !Array.isArray(gone) ||
        gone.some((item) => !Number.isSafeInteger(item?.serial)) ||
        rest.length >= asked.length ||
        certificates.some((item) => typeof item !== 'string')
      ) {
        throw new TrustplexError(
          'unavailable',
          'bad-answer',
          `${this.base.origin} did not answer as a controller does`,
        );
      }
      found.push(...certificates);
      freed.push(...gone.filter(({ token }) => asked.includes(token)));
      left = [...rest, ...left];
    }
    return { found, freed };
  }

  async certificates(tokens: readonly Token[]): Promise<Certificate[]> {
    return (await this.fetch(tokens)).map(readOwn).filter((certificate) => tokens.includes(certificate.token));
  }
}
