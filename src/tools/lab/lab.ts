import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { TrustplexError } from '../../base/errors/index.js';
import { Home } from '../../client/home/home.js';
import type { Names } from '../../client/home/names.js';
import type { LabHost, LabPart, LoadedScenario } from './kind.js';
import { Parties } from './parties.js';
import { federationOf } from './read-federation.js';
import { type LabReport, notSettled, type RefusalReport, type StepReport } from './report.js';
import type { Act, Action, Step } from './scenario.js';
import { Sightings } from './sightings.js';
import { Site } from './site.js';
import type { LabOptions, Testbed } from './testbed.js';

const SETTLE_TIMEOUT_MS = 60_000;
const REFUSALS = ['denied', 'conflict', 'limit', 'not-found'];

/** A running scenario: real controllers on a test bed, driven only through their API by the scenario's parts. */
export class Lab implements LabHost {
  readonly home: Home;
  readonly sites = new Map<string, Site>();
  readonly parties: Parties;
  readonly parts = new Map<string, LabPart>();
  private readonly names: Names;

  private constructor(
    readonly scenario: LoadedScenario,
    readonly folder: string,
    readonly testbed: Testbed,
    readonly sightings: Sightings,
    readonly options: LabOptions,
  ) {
    this.home = new Home(join(folder, 'home'));
    this.parties = new Parties(scenario, this.sites, this.home, options.remember === true);
    this.names = this.home.names();
    for (const { name } of scenario.networks)
      this.sites.set(name, new Site(name, testbed.equip(name), this.home, folder));
  }

  /** Makes the test bed and the keys, and starts the parts and with them the controllers. */
  static async start(scenario: LoadedScenario, options: LabOptions = {}): Promise<Lab> {
    const { dataplane = 'memory' } = options;
    const plans: LoadedScenario['plans'] = scenario.plans ?? new Map([['networks', federationOf(scenario.networks)]]);
    const builder = [...plans.values()].findLast((plan) => plan.testbed);
    if (dataplane === 'linux' && !builder?.linux) {
      const message = '`--dataplane linux` is for scenarios with `pops`';
      throw new TrustplexError('invalid', 'bad-usage', message, 'use `memory` or `ovs`');
    }
    const folder = mkdtempSync(join(tmpdir(), 'trustplex-'));
    const stem = `trustplex${randomBytes(3).toString('hex')}`;
    const sightings = new Sightings();
    let testbed: Testbed | undefined;
    let lab: Lab | undefined;
    try {
      options.onFounded?.(folder, stem);
      testbed = (await builder?.testbed?.({ dataplane, folder, stem, sightings })) as Testbed;
      await testbed.build?.();
      lab = new Lab(scenario, folder, testbed, sightings, options);
      for (const [key, plan] of plans) lab.parts.set(key, await plan.open(lab));
      for (const part of lab.parts.values()) await part.prepare?.();
      for (const part of lab.parts.values()) await part.start?.();
      return lab;
    } catch (error) {
      await Promise.allSettled([(lab ?? testbed)?.close()]);
      rmSync(folder, { recursive: true, force: true });
      throw lab?.named(error) ?? error;
    }
  }

  /** The last part that has this. */
  partWith(method: keyof LabPart): LabPart | undefined {
    return [...this.parts.values()].findLast((part) => part[method]);
  }

  async run(onStep?: (report: StepReport) => void): Promise<LabReport> {
    const steps: StepReport[] = [];
    for (const step of this.scenario.steps) {
      const report = await this.runStep(step);
      steps.push(report);
      onStep?.(report);
    }
    const { dataplane = 'memory' } = this.options;
    return { name: this.scenario.name, dataplane, ok: steps.every(({ ok }) => ok), steps };
  }

  async runStep(step: Step): Promise<StepReport> {
    const refusals: RefusalReport[] = [];
    for (const action of step.actions) refusals.push(...(await this.attempt(action)));
    await this.settle();
    const seen = (await this.partWith('inspect')?.inspect?.(step)) ?? { probes: [] };
    const ok = [...refusals, ...Object.values(seen).flat()].every((report) => report.ok);
    return { name: step.name, ok, refusals, ...seen };
  }

  /** An act is for the part whose key it has, or else for the first. */
  perform(act: Act): Promise<unknown> {
    const parts = [...this.parts];
    const [, part] = parts.find(([key]) => key in act) ?? (parts[0] as [string, LabPart]);
    return part.perform(act);
  }

  /** Resolves when two rounds of asking find every controller and part settled, and nothing has happened in between. */
  async settle(): Promise<void> {
    const deadline = Date.now() + SETTLE_TIMEOUT_MS;
    for (let before = ''; ; ) {
      this.options.signal?.throwIfAborted();
      await this.testbed.drain();
      const statuses = await Promise.all(
        Array.from(this.sites.values(), ({ operator }) => operator.call('GET /v1/status', { wait: 1 })),
      );
      const { troubles = [], marks = [] } = (await this.partWith('survey')?.survey?.(statuses)) ?? {};
      const busy = statuses.find(({ settled }) => !settled);
      const trouble = busy ? `${busy.name} is still busy` : troubles[0];
      const now = trouble ?? [this.sightings.count, ...statuses.map(({ activity }) => activity), ...marks].join();
      if (!trouble && now === before) return;
      if (Date.now() > deadline) throw notSettled(trouble ?? 'messages keep coming');
      before = now;
    }
  }

  async close(): Promise<void> {
    await Promise.allSettled(Array.from(this.sites.values(), (site) => site.stop()));
    await Promise.allSettled(Array.from(this.parts.values(), (part) => part.close?.()));
    await this.testbed.close().finally(() => rmSync(this.folder, { recursive: true, force: true }));
  }

  private named(error: unknown, place?: string): unknown {
    if (!(error instanceof TrustplexError) || error.constructor !== TrustplexError) return error;
    const message = `${place ? `${place}: ` : ''}${this.names.show(error.message)}`;
    return new TrustplexError(error.kind, error.code, message, error.help && this.names.show(error.help));
  }

  private async attempt({ act, refused, place }: Action): Promise<RefusalReport[]> {
    this.options.signal?.throwIfAborted();
    const outcome = { place, action: act.kind };
    try {
      await this.perform(act);
      return refused ? [{ ...outcome, refused: false, ok: false }] : [];
    } catch (error) {
      const isRefusal = this.partWith('isRefusal')?.isRefusal ?? (({ kind }) => REFUSALS.includes(kind));
      if (!(error instanceof TrustplexError && isRefusal(error))) throw this.named(error, place);
      return [{ ...outcome, refused: true, reason: this.names.show(error.message), ok: refused }];
    }
  }
}

/** Starts a lab, runs its steps, and removes it. */
export async function runScenario(
  scenario: LoadedScenario,
  options: LabOptions & { readonly onStep?: (report: StepReport) => void } = {},
): Promise<LabReport> {
  try {
    const lab = await Lab.start(scenario, options);
    return await lab.run(options.onStep).finally(() => lab.close());
  } catch (error) {
    // Ctrl-C also ends the programs that the lab was running, and their failure is then not the cause.
    options.signal?.throwIfAborted();
    throw error;
  }
}
