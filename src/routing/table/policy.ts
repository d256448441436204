import type { AreaQuadTree, Region } from '../../base/net/index.js';
import {
  type Direction,
  type Guard,
  labels,
  type Principal,
  type Question,
  questions,
  type Token,
  tokenOf,
  type Verdict,
} from '../../trust/index.js';

/** A path policy that is in force. An expired or missing one stays in force and admits nobody. */
export class PathPolicy {
  readonly token: Token;
  /** The lanes under this policy. Each is told when the policy starts or stops admitting a network. */
  readonly dependants = new Set<{ touch(): void }>();
  private readonly carriers = new Map<Principal, Verdict>();

  /**
   * `name` is what adverts call it. `closed` says why it admits nobody, where its certificate alone
   * would not show that.
   */
  constructor(
    private readonly guard: Guard,
    readonly issuer: Principal,
    readonly direction: Direction,
    readonly region: Region,
    readonly name: string,
    readonly closed?: string,
    private readonly onChange?: (policy: PathPolicy) => void,
  ) {
    this.token = tokenOf(issuer, labels.policy(direction, region));
  }

  question(network: Principal): Question {
    return questions.mayCarry(network, this);
  }

  admits(network: Principal): boolean {
    if (this.closed) return false;
    let verdict = this.carriers.get(network);
    if (!verdict) {
      verdict = this.guard.watch(this.question(network), this.changed);
      this.carriers.set(network, verdict);
    }
    return verdict.isYes({ atLimit: false });
  }

  /**
   * Which of two overlapping policies governs: the longer source prefix if outbound, the longer destination if inbound.
   */
  outranks(other: PathPolicy): boolean {
    const [a, b] = [this.region, other.region];
    const [bySrc, byDst] = [a.src.length - b.src.length, a.dst.length - b.dst.length];
    const lead = this.direction === 'outbound' ? bySrc || byDst : byDst || bySrc;
    return lead === 0 ? this.token < other.token : lead > 0;
  }

  /** Lets go of the verdicts on networks that no path names any more. */
  keepOnly(networks: ReadonlySet<Principal>): void {
    for (const [network, verdict] of this.carriers) {
      if (networks.has(network)) continue;
      this.guard.release(verdict);
      this.carriers.delete(network);
    }
  }

  release(): void {
    this.keepOnly(new Set());
  }

  private readonly changed = (): void => {
    for (const dependant of this.dependants) dependant.touch();
    this.onChange?.(this);
  };
}

/** The policy that governs all of a region. */
export function governing(policies: AreaQuadTree<PathPolicy>, region: Region): PathPolicy | undefined {
  let best: PathPolicy | undefined;
  for (const policy of policies.containing(region)) if (!best || policy.outranks(best)) best = policy;
  return best;
}
