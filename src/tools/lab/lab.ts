import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { TrustplexError } from '../../base/errors/index.js';
import { Home } from '../../client/home/home.js';
import type { Names } from '../../client/home/names.js';
import { Gulf } from '../../features/descriptors/lab/gulf.js';
import { PlatformLab } from '../../features/experiments/lab/lab.js';
import { PlatformScenario } from '../../features/experiments/lab/scenario.js';
import { Ground } from '../../features/transit/lab/ground.js';
import { MemoryGround } from '../../features/transit/lab/memory-ground.js';
import { OvsGround } from '../../features/transit/lab/ovs-ground.js';
import { TransitRun } from '../../features/transit/lab/run.js';
import { MemoryTestbed } from './memory/testbed.js';
import { OvsTestbed } from './ovs/testbed.js';
import { Parties } from './parties.js';
import type { LabReport, ProbeReport, RefusalReport, StepReport } from './report.js';
import type { Act, Action, Probe, Scenario, Step } from './scenario.js';
import { Sightings, type Trail } from './sightings.js';
import { Site } from './site.js';
import type { LabOptions, Testbed } from './testbed.js';
import { Wiring } from './wiring.js';

const SETTLE_PATIENCE = 60_000;
const PROBES_AT_ONCE = 100;

/** A running federation: real controllers, driven only through their API. */
export class Lab {
  readonly home: Home;
  readonly sites = new Map<string, Site>();
  readonly parties: Parties;
  readonly transit: TransitRun | undefined;
  private readonly gulf: Gulf | undefined;
  private readonly names: Names;
  readonly wiring: Wiring;

  private constructor(
    readonly scenario: Scenario,
    readonly folder: string,
    readonly testbed: Testbed,
    private readonly sightings: Sightings,
    private readonly options: LabOptions,
  ) {
    this.home = new Home(join(folder, 'home'));
    this.parties = new Parties(scenario, this.sites, this.home, options.remember === true);
    this.names = this.home.names();
    for (const { name } of scenario.networks)
      this.sites.set(name, new Site(name, testbed.equip(name), scenario, this.home, folder));
    this.wiring = new Wiring(scenario, testbed, this.sites, this.parties);
    if (scenario.gulf && testbed instanceof Ground) this.gulf = new Gulf(scenario.gulf, testbed, this.sites, folder);
    if (scenario.transit && testbed instanceof Ground)
      this.transit = new TransitRun(scenario.transit, testbed, this.sites, this.parties, options.signal, this.gulf);
  }

  /** Makes the keys, the switches and the controllers, and hands out the prefixes and tags. */
  static async start(scenario: Scenario, options: LabOptions = {}): Promise<Lab> {
    if (options.dataplane === 'linux')
      throw new TrustplexError(
        'invalid',
        'bad-usage',
        '`--dataplane linux` is for scenarios with `pops`',
        'use `memory` or `ovs`',
      );
    const folder = mkdtempSync(join(tmpdir(), 'trustplex-'));
    const stem = `trustplex${randomBytes(3).toString('hex')}`;
    const sightings = new Sightings();
    let testbed: Testbed | undefined;
    let lab: Lab | undefined;
    try {
      options.onFounded?.(folder, stem);
      const { networks, transit } = scenario;
      if (transit)
        testbed =
          options.dataplane === 'ovs' ? await OvsGround.start(transit, folder, stem) : new MemoryGround(transit);
      testbed ??=
        options.dataplane === 'ovs'
          ? await OvsTestbed.start(networks, sightings, folder, stem)
          : new MemoryTestbed(networks, sightings);
      lab = new Lab(scenario, folder, testbed, sightings, options);
      await lab.gulf?.start();
      const starts = await Promise.allSettled(Array.from(lab.sites.values(), (site) => site.start()));
      for (const start of starts) if (start.status === 'rejected') throw start.reason;
      await lab.parties.endow();
      await lab.transit?.start();
      return lab;
    } catch (error) {
      await Promise.allSettled([(lab ?? testbed)?.close()]);
      rmSync(folder, { recursive: true, force: true });
      throw lab?.named(error) ?? error;
    }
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

  async runStep({ name, actions, probes: wanted }: Step): Promise<StepReport> {
    const refusals: RefusalReport[] = [];
    for (const action of actions) refusals.push(...(await this.attempt(action)));
    await this.settle();
    const probes: ProbeReport[] = [];
    for (let at = 0; at < wanted.length; at += PROBES_AT_ONCE)
      probes.push(...(await this.probe(wanted.slice(at, at + PROBES_AT_ONCE))));
    const checks = this.transit?.takeChecks();
    return { name, ok: [...refusals, ...(checks ?? []), ...probes].every(({ ok }) => ok), refusals, checks, probes };
  }

  /** Resolves when two rounds of asking find every controller settled, and nothing has happened in between. */
  async settle(): Promise<void> {
    const deadline = Date.now() + SETTLE_PATIENCE;
    for (let before = ''; ; ) {
      this.options.signal?.throwIfAborted();
      await this.testbed.drain();
      const statuses = await Promise.all(
        Array.from(this.sites.values(), ({ operator }) => operator.call('GET /v1/status', { wait: 1 })),
      );
      const [trouble] = statuses.flatMap((status) =>
        status.settled ? (this.wiring.unnoticed(status.name, status) ?? []) : `${status.name} is still busy`,
      );
      const now = trouble ?? [this.sightings.count, ...statuses.map(({ activity }) => activity)].join();
      if (!trouble && now === before) return;
      if (Date.now() > deadline)
        throw new TrustplexError(
          'unavailable',
          'not-settled',
          `the lab did not settle: ${trouble ?? 'messages keep coming'}`,
        );
      before = now;
    }
  }

  async close(): Promise<void> {
    this.transit?.traffic.close();
    await Promise.allSettled(Array.from(this.sites.values(), (site) => site.stop()));
    await this.gulf?.close();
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
      if (!(error instanceof TrustplexError && ['denied', 'conflict', 'limit', 'not-found'].includes(error.kind)))
        throw this.named(error, place);
      return [{ ...outcome, refused: true, reason: this.names.show(error.message), ok: refused }];
    }
  }

  private perform(act: Act): Promise<unknown> {
    const { parties, wiring } = this;
    if ('transit' in act || 'gulf' in act) return (this.transit as TransitRun).perform(act);
    const where = { at: 'by' in act ? this.transit?.providersOf(act.by) : undefined };
    switch (act.kind) {
      case 'stitch':
      case 'unstitch':
        return wiring[act.kind](act.ends);
      case 'fail':
      case 'repair':
        return wiring.setCarrier(act.ends, act.kind === 'repair');
      case 'announce':
        return parties.get(act.by).announce(act.prefix, { carriers: act.carriers && parties.carriers(act.carriers) });
      case 'withdraw':
        return parties.get(act.by).withdraw(act.prefix);
      case 'policy':
        if (!act.carriers) return parties.get(act.by).retractPolicy(act.direction, act.region, where);
        return parties.get(act.by).setPolicy(act.direction, act.region, parties.carriers(act.carriers), where);
      case 'accept':
        return parties.get(act.by).accept(parties.acceptance(act.whom));
      case 'give':
      case 'revoke':
        return parties[act.kind](act.holder, act.what);
      case 'govern':
        return parties.govern(act.rules);
      case 'restart':
        return (this.sites.get(act.network) as Site).restart();
    }
  }

  /** A probe may be held for consent or for ARP, so it counts as dropped only once all is quiet again. */
  private async probe(probes: readonly Probe[]): Promise<ProbeReport[]> {
    if (this.transit) return this.transit.probe(probes);
    const trails = probes.map(() => this.sightings.begin());
    for (const [at, { from, via, src, dst }] of probes.entries())
      await this.wiring.uplink(from, via)?.host?.send(src, dst, (trails[at] as Trail).length);
    await this.settle();
    if (trails.some(({ to }) => to === undefined)) await this.settle();
    return Promise.all(probes.map((probe, at) => this.judge(probe, trails[at] as Trail)));
  }

  private async judge(probe: Probe, { ports, to }: Trail): Promise<ProbeReport> {
    const { from, src, dst, expect } = probe;
    const path = ports.flatMap((port) => this.wiring.owners.get(port) ?? []);
    const reason = to === undefined ? await this.explain(probe, path) : undefined;
    const ok = expect?.includes(to === undefined ? 'drop' : path.join(' ')) ?? true;
    return { from, src: src.address, dst: dst.address, to: to ?? null, path, reason, expect, ok };
  }

  private async explain({ from, via, src, dst }: Probe, path: readonly string[]): Promise<string> {
    const site = this.sites.get(path.at(-1) ?? '');
    if (!site) return `${from} has no link${via ? ` to ${via}` : ''} that is up`;
    const packet = { src: src.address, dst: dst.address, from: this.parties.get(path.at(-2) ?? from).id };
    const { reason } = await site.operator.call('GET /v1/why', packet);
    return this.names.show(reason ?? 'the controller knows no reason');
  }
}

export function startLab(scenario: Scenario | PlatformScenario, options: LabOptions): Promise<Lab | PlatformLab> {
  return scenario instanceof PlatformScenario ? PlatformLab.start(scenario, options) : Lab.start(scenario, options);
}

/** Starts a lab, runs its steps, and removes it. */
export async function runScenario(
  scenario: Scenario | PlatformScenario,
  options: LabOptions & { readonly onStep?: (report: StepReport) => void } = {},
): Promise<LabReport> {
  try {
    const lab = await startLab(scenario, options);
    return await lab.run(options.onStep).finally(() => lab.close());
  } catch (error) {
    // Ctrl-C also ends the programs that the lab was running, and their failure is then not the cause.
    options.signal?.throwIfAborted();
    throw error;
  }
}
