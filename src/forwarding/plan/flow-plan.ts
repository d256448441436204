import { difference, type Plan, type PlanChange } from './difference.js';
import { FlowFitter } from './fitter.js';
import { type Flow, flowKey, formatEffect, type Meter } from './flow.js';
import { NETWORK_PIPELINE, type Pipeline } from './tables.js';

/** Some flows that one owner has put in the book, for one switch or for all. */
export interface Placement {
  readonly flows: readonly Flow[];
  readonly only: string | undefined;
}

/** One switch's flows. Two placements may hold the same flow key while one replaces the other. The later one counts. */
class Page {
  readonly claims = new Map<string, Flow[]>();
  /** What each touched key held when the last change was taken. */
  readonly before = new Map<string, Flow | undefined>();
  readonly metersByOwner = new Map<string, readonly Meter[]>();
  metersBefore: readonly Meter[] = [];
  retryDue = false;
  readonly fitter = new FlowFitter({ flows: () => this.flowsBefore(), meters: () => this.metersBefore });

  get meters(): Meter[] {
    return [...this.metersByOwner.values()].flat();
  }

  claim(key: string, flow: Flow): void {
    const claims = this.touch(key);
    if (claims) claims.push(flow);
    else this.claims.set(key, [flow]);
  }

  release(key: string, flow: Flow): void {
    const claims = this.touch(key) as Flow[];
    if (claims.length === 1) this.claims.delete(key);
    else claims.splice(claims.indexOf(flow), 1);
  }

  /** The flows as they were when the last change was taken. */
  private flowsBefore(): Flow[] {
    const flows: Flow[] = [];
    for (const [key, claims] of this.claims) if (!this.before.has(key)) flows.push(claims.at(-1) as Flow);
    for (const old of this.before.values()) if (old) flows.push(old);
    return flows;
  }

  private touch(key: string): Flow[] | undefined {
    const claims = this.claims.get(key);
    if (!this.before.has(key)) this.before.set(key, claims?.at(-1));
    return claims;
  }
}

/** The plans of a network's switches, kept so that taking a change costs what changed, not what is there. */
export class FlowPlan {
  private readonly pages: Map<string, Page>;
  /** Something was placed since the last changes were taken. */
  touched = false;

  constructor(
    switches: readonly string[],
    private readonly pipeline: Pipeline = NETWORK_PIPELINE,
  ) {
    this.pages = new Map(switches.map((name) => [name, new Page()]));
  }

  /** Puts `flows` in the place of `old`. Throws, with nothing changed, if one does not fit the pipeline's tables. */
  place(old: Placement | undefined, flows: readonly Flow[], only?: string): Placement | undefined {
    for (const flow of flows) this.pipeline.check(flow);
    const placement = flows.length > 0 ? { flows, only } : undefined;
    this.each(old, (page, key, flow) => page.release(key, flow));
    this.each(placement, (page, key, flow) => page.claim(key, flow));
    return placement;
  }

  /** Replaces one owner's meters in a switch. Owners must not share meter ids. */
  setMeters(name: string, meters: readonly Meter[], owner = ''): void {
    const page = this.pages.get(name) as Page;
    if (meters.length > 0) page.metersByOwner.set(owner, meters);
    else page.metersByOwner.delete(owner);
    this.touched = true;
  }

  plan(name: string): Plan {
    const { claims, meters } = this.pages.get(name) as Page;
    return { flows: Array.from(claims.values(), (flows) => flows.at(-1) as Flow), meters };
  }

  /** Adapts a switch's changes to the room that it has, and knows which flows it lacks. */
  fitter(name: string): FlowFitter {
    return (this.pages.get(name) as Page).fitter;
  }

  /** Has the next change offer a switch the flows that it lacks. */
  retry(name: string): void {
    (this.pages.get(name) as Page).retryDue = true;
    this.touched = true;
  }

  /** For each switch, what has changed since the last call. */
  takeChanges(): Map<string, PlanChange> {
    const changes = new Map<string, PlanChange>();
    for (const [name, page] of this.pages) {
      const [putFlows, removeFlows]: [Flow[], Flow[]] = [[], []];
      for (const [key, old] of page.before) {
        const flow = page.claims.get(key)?.at(-1);
        if (flow && (!old || formatEffect(old) !== formatEffect(flow))) putFlows.push(flow);
        else if (old && !flow) removeFlows.push(old);
      }
      const meters = difference({ flows: [], meters: page.metersBefore }, { flows: [], meters: page.meters });
      changes.set(name, { ...meters, putFlows, removeFlows });
      page.before.clear();
      page.metersBefore = page.meters;
      if (page.retryDue) page.fitter.retry();
      page.retryDue = false;
    }
    this.touched = false;
    return changes;
  }

  private each(placement: Placement | undefined, visit: (page: Page, key: string, flow: Flow) => void): void {
    if (!placement) return;
    this.touched = true;
    for (const flow of placement.flows) {
      const key = flowKey(flow);
      for (const [name, page] of this.pages) if ((placement.only ?? name) === name) visit(page, key, flow);
    }
  }
}
