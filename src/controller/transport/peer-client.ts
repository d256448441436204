import { setMaxListeners } from 'node:events';
import { TrustplexError } from '../../base/errors/index.js';
import { Client, type HttpOptions } from '../../client/index.js';
import { type Call, ENDPOINTS, type Input, type Output, schemaFault } from '../../client/protocol/index.js';
import type { Key, Principal } from '../../trust/index.js';

const ANSWER_BYTES = 8 * 2 ** 20;

/** Makes one controller's calls to others. Their answers are bounded and checked, since they are not ours. */
export class PeerClient {
  private readonly stop = new AbortController();

  constructor(
    private readonly key: Key,
    private readonly options: () => HttpOptions,
  ) {
    setMaxListeners(0, this.stop.signal);
  }

  client(url: string, id?: Principal): Client {
    return new Client({
      ...this.options(),
      url,
      id,
      key: this.key,
      responseBytes: ANSWER_BYTES,
      signal: this.stop.signal,
    });
  }

  async call<C extends Call>(url: string, id: Principal | undefined, name: C, input: Input<C>): Promise<Output<C>> {
    const answer = await this.client(url, id).call(name, ...([input] as never));
    const fault = schemaFault(ENDPOINTS[name].response, answer);
    if (fault) throw new TrustplexError('unavailable', 'bad-answer', `the answer of ${url} is malformed: ${fault}`);
    return answer;
  }

  close(): void {
    this.stop.abort();
  }
}
