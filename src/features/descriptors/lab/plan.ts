import type { Prefix } from '../../../base/net/index.js';
import type { Wire } from '../../transit/lab/index.js';
import type { GulfSection } from './schema.js';

/** One end of a BGP session, which runs on a wire between two plain routers. */
export interface SessionPlan {
  readonly neighbor: string;
  readonly asn: number;
  readonly wire: Wire;
  readonly ours: Prefix;
  readonly theirs: Prefix;
}

/** A plain router that has its routes from BGP. It is an AS of its own. */
export interface BorderPlan extends Omit<GulfSection[string], 'asn'> {
  readonly name: string;
  readonly asn: number;
  readonly sessions: readonly SessionPlan[];
  /** What hangs on it. */
  readonly originate: readonly Prefix[];
}
