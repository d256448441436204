import { TrustplexError } from '../../base/errors/index.js';
import type { Store } from '../store/index.js';
import { badRecord } from './restore.js';

const KEY = 'lineage';

/** Records which copy in etcd a data folder belongs to, so that neither is overwritten by unrelated or older state. */
export interface Lineage {
  /** The name of the copy that this folder last led with. */
  readonly copy?: string;
  /** This controller has been a standby since it last led, so another may have made changes. */
  readonly behind?: true;
}

export async function readLineage(local: Store): Promise<Lineage> {
  const record = await local.get(KEY);
  try {
    return JSON.parse(record ?? '{}');
  } catch (error) {
    throw badRecord(KEY, error);
  }
}

/** The write that records a lineage. */
export function lineageWrite(lineage: Lineage): [string, string] {
  return [KEY, JSON.stringify(lineage)];
}

/** For a controller that runs with no standby: no copy will have its changes. */
export async function leaveLineage(local: Store): Promise<void> {
  if ((await local.get(KEY)) !== undefined) await local.write(new Map([[KEY, undefined]]));
}

export function copyLost(): TrustplexError {
  return new TrustplexError(
    'conflict',
    'copy-lost',
    "etcd has lost this network's state, and this controller was not the last to lead",
    'start the one that was; or, to go on from what this one has, start it once without `standby`',
  );
}

export function copyUnrelated(prefix: string): TrustplexError {
  return new TrustplexError(
    'conflict',
    'copy-unrelated',
    "this data folder holds state that etcd's copy of the network was not made from",
    `to keep the folder's, stop every controller of this network, delete \`data/${prefix}\` under the prefix in etcd, and start this one once without \`standby\`; to keep the copy's, move the folder away`,
  );
}
