import type { FlowPlan, Placement } from '../../forwarding/plan/index.js';
import { sha256 } from '../../trust/index.js';
import { INGRESS_SETS, ingressFlows } from '../pipeline.js';

interface IngressSet {
  readonly key: string;
  readonly id: number;
  readonly placement: Placement | undefined;
  uses: number;
}

/**
 * Numbers the distinct sets of peers from which lanes take packets, so that a region needs one flow
 * however many peers there are. A set's number comes from its members, and so outlasts a restart.
 */
export class IngressSets {
  private readonly byKey = new Map<string, IngressSet>();
  private readonly byId = new Map<number, IngressSet>();

  constructor(private readonly flowPlan: FlowPlan) {}

  acquire(links: readonly number[]): number {
    const key = links.toSorted((a, b) => a - b).join();
    let set = this.byKey.get(key);
    if (!set) {
      let id = Number.parseInt(sha256(key).slice(0, 8), 16) % INGRESS_SETS;
      while (this.byId.has(id)) id = (id + 1) % INGRESS_SETS;
      set = { key, id, placement: this.flowPlan.place(undefined, ingressFlows(id, links)), uses: 0 };
      this.byKey.set(key, set);
      this.byId.set(id, set);
    }
    set.uses++;
    return set.id;
  }

  release(id: number | undefined): void {
    const set = id === undefined ? undefined : this.byId.get(id);
    if (!set || --set.uses > 0) return;
    this.flowPlan.place(set.placement, []);
    this.byKey.delete(set.key);
    this.byId.delete(set.id);
  }
}
