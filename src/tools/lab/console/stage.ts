import { TrustplexError } from '../../../base/errors/index.js';
import type { Prefix } from '../../../base/net/index.js';
import type { Call, LabInput, LabOutput } from '../../../client/protocol/index.js';
import { type Principal, sha256 } from '../../../trust/index.js';
import type { RefusalReport } from '../report.js';

/** One kind of lab, as its console sees it. The names that it is given are those of its members. */
export interface Stage {
  /** The name of the key in the lab's home whose tokens sign in. */
  readonly key: string;
  readonly description: Omit<LabOutput<'GET /lab'>, 'probes'>;
  call(network: string, call: Call, input: object): Promise<unknown>;
  topology(): Promise<LabOutput<'GET /lab/topology'>>;
  /** Resolves once the controllers have settled. */
  act(action: LabInput<'POST /lab/actions'>): Promise<readonly RefusalReport[]>;
  /** The path has every member that the packet was seen at, from the sender on. */
  probe(from: string, src: Prefix, dst: Prefix): Promise<LabOutput<'POST /lab/probes'>>;
}

export function invalid(message: string): TrustplexError {
  return new TrustplexError('invalid', 'bad-request', message);
}

/** An ordinary router has no key, so its place on the map gets an id that nobody has. */
export function outsiderId(name: string): Principal {
  return sha256(`outside\0${name}`) as Principal;
}
