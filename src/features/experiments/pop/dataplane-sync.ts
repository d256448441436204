import { LastFailure } from '../../../base/retry/index.js';
import { type PopPlan, shut } from '../core/index.js';
import type { Forwarder } from './forwarder.js';
import type { VpnServers } from './vpn-servers.js';

/** Takes the dataplane and the tunnels to the latest plan, one change at a time. */
export class DataplaneSync {
  private readonly failure: LastFailure;
  private plan: PopPlan | undefined = undefined;
  private text = '';
  private due = false;
  private doubted = false;
  private working: Promise<void> | undefined = undefined;
  private closed = false;

  constructor(
    readonly forwarder: Forwarder,
    private readonly tunnels: VpnServers,
    warn: (message: string) => void,
  ) {
    this.failure = new LastFailure((text) => this.closed || warn(text), "the PoP's dataplane does not hold its plan");
  }

  /** Why the last plan is not in force. */
  get trouble(): string | undefined {
    return this.failure.warning;
  }

  get settled(): boolean {
    return !this.working && this.forwarder.settled;
  }

  set(plan: PopPlan): void {
    const text = JSON.stringify(plan);
    if (text === this.text) return;
    [this.plan, this.text, this.due] = [plan, text, true];
    this.wake();
  }

  /** Checks whether the dataplane has drifted from the plan, and retries what failed. `thoroughly` applies all again. */
  review(thoroughly = false): void {
    this.doubted = true;
    this.due ||= thoroughly || this.trouble !== undefined || this.tunnels.failed;
    this.wake();
  }

  /** Resolves when the plans so far have been tried. */
  async idle(): Promise<void> {
    await this.working;
  }

  /** Stops the experiments' traffic, unless `abruptly`. A stopped controller could not do that when a grant ends. */
  async close(abruptly: boolean): Promise<void> {
    if (this.plan && !abruptly) {
      this.set(shut(this.plan));
      await this.idle();
    }
    this.closed = true;
    await Promise.all([this.working, this.forwarder.close()]).finally(() => this.tunnels.prune());
  }

  private wake(): void {
    this.working ??= this.work();
  }

  private async work(): Promise<void> {
    await Promise.resolve();
    while (!this.closed && this.plan && (this.due || this.doubted)) {
      const { plan, due, doubted } = this;
      [this.due, this.doubted] = [false, false];
      try {
        const drifted = doubted && (await this.forwarder.drifted().catch(() => true));
        if (!due && !drifted) continue;
        await this.tunnels.prune(plan);
        await this.forwarder.apply(plan);
        this.tunnels.start(plan);
        this.failure.clear();
      } catch (error) {
        this.failure.report(error);
      }
    }
    this.working = undefined;
  }
}
