import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { stringify } from 'yaml';
import { TrustplexError } from '../../../base/errors/index.js';
import { writeWhole } from '../../../base/files/index.js';
import { type Prefix, parsePrefix } from '../../../base/net/index.js';
import { Home } from '../../../client/home/home.js';
import { Client, Participant } from '../../../client/index.js';
import { freePort } from '../../../controller/transport/index.js';
import type { LabReport, RefusalReport, RouteReport, StepReport } from '../../../tools/lab/report.js';
import type { LabOptions } from '../../../tools/lab/testbed.js';
import { labels } from '../../../trust/index.js';
import { grantLabels } from '../core/index.js';
import { approve, type PopView, revokeExperiment } from '../pop/index.js';
import type { Ground } from './ground.js';
import { Inspector, type PlatformProbe, type Shot } from './inspector.js';
import { Layout } from './layout.js';
import { MemoryGround } from './memory-ground.js';
import { NamespaceGround } from './namespace-ground.js';
import { PopSite } from './pop-site.js';
import { Researcher } from './researcher.js';
import { ADMINISTRATOR, type PlatformAction, type PlatformScenario, type PlatformStep } from './scenario.js';

const SETTLE_PATIENCE = 60_000;

/** Running points of presence with their neighbours and experiments, driven through the API and BGP alone. */
export class PlatformLab {
  readonly home: Home;
  readonly sites = new Map<string, PopSite>();
  readonly researchers = new Map<string, Researcher>();
  readonly administrator: Participant;
  /** The neighbours that are not in the platform's file yet. */
  private readonly absent: Set<string>;

  private constructor(
    readonly scenario: PlatformScenario,
    readonly folder: string,
    readonly testbed: Ground,
    private readonly layout: Layout,
    private readonly inspector: Inspector,
    private readonly options: LabOptions,
  ) {
    const neighbors = Object.values(scenario.value.pops).flatMap((pop) => Object.entries(pop.neighbors ?? {}));
    this.absent = new Set(neighbors.filter(([, { later }]) => later).map(([name]) => name));
    this.home = new Home(join(folder, 'home'));
    this.administrator = new Participant(this.home.addKey(ADMINISTRATOR), { home: this.home });
  }

  static async start(scenario: PlatformScenario, options: LabOptions = {}): Promise<PlatformLab> {
    const { dataplane = 'memory' } = options;
    const folder = mkdtempSync(join(tmpdir(), 'trustplex-'));
    const stem = `trustplex${randomBytes(3).toString('hex')}`;
    const [layout, inspector] = [new Layout(scenario), new Inspector()];
    let ground: Ground | undefined;
    let lab: PlatformLab | undefined;
    try {
      options.onFounded?.(folder, stem);
      ground =
        dataplane === 'memory'
          ? new MemoryGround(layout, inspector)
          : await NamespaceGround.start(layout, inspector, dataplane === 'ovs', folder, stem);
      lab = new PlatformLab(scenario, folder, ground, layout, inspector, options);
      await lab.found();
      return lab;
    } catch (error) {
      await Promise.allSettled([(lab ?? ground)?.close()]);
      rmSync(folder, { recursive: true, force: true });
      throw error;
    }
  }

  /** The one file of all PoPs. */
  get platformText(): string {
    const { asn, pool, limits } = this.scenario.value;
    const pops = Array.from(this.sites, ([name, { contact }]) => [
      name,
      { ...this.layout.entryOf(name, this.absent), url: contact.url },
    ]);
    return stringify({ version: 1, asn, approvers: [ADMINISTRATOR], pool, limits, pops: Object.fromEntries(pops) });
  }

  addressesOf(party: string): Prefix[] {
    return this.layout.sourcesOf(party);
  }

  async run(onStep?: (report: StepReport) => void): Promise<LabReport> {
    const steps: StepReport[] = [];
    for (const [index, step] of this.scenario.value.steps.entries()) {
      const report = await this.runStep(step, index);
      steps.push(report);
      onStep?.(report);
    }
    return {
      name: this.scenario.name,
      dataplane: this.options.dataplane ?? 'memory',
      ok: steps.every(({ ok }) => ok),
      steps,
    };
  }

  async runStep(step: PlatformStep, index = 0): Promise<StepReport> {
    const { name = `Step ${index + 1}`, do: actions = [] } = step;
    const refusals: RefusalReport[] = [];
    for (const [at, action] of actions.entries())
      refusals.push(...(await this.attempt(action, ['steps', index, 'do', at])));
    await this.settle();
    const directories = await this.directories();
    const routes: RouteReport[] = [];
    for (const check of step.routes ?? [])
      routes.push(await this.inspector.routes(check, this.testbed.machine(check.at), directories));
    const shots = (step.probes ?? []).map((probe) => this.aim(probe, directories));
    const probes = shots.length > 0 ? await this.inspector.probes(shots, () => this.settle()) : [];
    return { name, ok: [...refusals, ...routes, ...probes].every(({ ok }) => ok), refusals, routes, probes };
  }

  /** Resolves when every session that should be up is, and two rounds of asking find that nothing has happened. */
  async settle(): Promise<void> {
    const deadline = Date.now() + SETTLE_PATIENCE;
    for (let before = ''; ; ) {
      this.options.signal?.throwIfAborted();
      await this.testbed.drain();
      const { troubles, marks } = await this.survey();
      const now = [this.inspector.count, ...marks].join();
      if (troubles.length === 0 && now === before) return;
      if (Date.now() > deadline)
        throw new TrustplexError(
          'unavailable',
          'not-settled',
          `the lab did not settle: ${troubles[0] ?? 'messages keep coming'}`,
        );
      if (troubles.length > 0) await pause(100);
      before = troubles.length === 0 ? now : '';
    }
  }

  async close(): Promise<void> {
    await Promise.allSettled(Array.from(this.sites.values(), (site) => site.stop()));
    await this.testbed.close().finally(() => rmSync(this.folder, { recursive: true, force: true }));
  }

  private directories(): Promise<PopView[]> {
    return Promise.all(Array.from(this.sites.values(), ({ operator }) => operator.call('GET /v1/pop')));
  }

  private async survey(): Promise<{ troubles: string[]; marks: unknown[] }> {
    const [troubles, marks]: [string[], unknown[]] = [[], []];
    for (const { name, operator } of this.sites.values()) {
      const { settled, activity, warnings } = await operator.call('GET /v1/status', { wait: 1 });
      const [{ pops, neighbors }, { experiments }] = await Promise.all([
        operator.call('GET /v1/pop'),
        operator.call('GET /v1/experiments'),
      ]);
      const routers = experiments
        .filter((one) => this.researchers.get(one.name)?.joined)
        .map((one) => ({ name: one.name, session: one.link?.session }));
      const down = [...pops, ...neighbors, ...routers].filter(
        ({ session = 'established' }) => session !== 'established',
      );
      troubles.push(
        ...warnings.filter((text) => /dataplane|latest grants/.test(text)),
        ...down.map((one) => `${name} has no session with ${one.name}`),
      );
      if (!settled) troubles.push(`${name} is still busy`);
      marks.push(activity);
    }
    const outsiders = this.layout.outsiders.filter(({ neighbor }) => !this.absent.has(neighbor));
    const pulses = await Promise.all(
      [...outsiders.map(({ name }) => name), ...this.researchers.keys()].map((name) =>
        this.testbed.machine(name).pulse(),
      ),
    );
    for (const [at, { name, fitting }] of outsiders.entries())
      if (pulses[at]?.established !== fitting.router?.sessions.length) troubles.push(`a session of ${name} is down`);
    return { troubles, marks: [...marks, ...pulses.map(({ mark }) => mark)] };
  }

  private async found(): Promise<void> {
    const { home, layout, testbed, folder, scenario } = this;
    for (const name of layout.pops) {
      home.addKey(name);
      this.sites.set(name, new PopSite(name, await freePort(), home, folder));
    }
    for (const [name, { at, router = false }] of Object.entries(scenario.value.experiments)) {
      const key = home.addKey(name);
      const uplinks = at.map((pop) => ({
        pop,
        device: layout.towardPop(pop),
        client: new Client({ ...this.site(pop).contact, key }),
      }));
      this.researchers.set(name, new Researcher(testbed.machine(name), uplinks, router, () => this.settle()));
    }
    writeWhole(join(folder, 'platform.yaml'), this.platformText);
    for (const { name, fitting } of layout.outsiders) await testbed.machine(name).fit(fitting);
    // The PoP with the lower id calls the other.
    for (const site of [...this.sites.values()].reverse()) {
      site.configure(
        testbed.equip(site.name),
        scenario.value.asn,
        layout.addressesOf(site.name)[0] as string,
        this.platformText,
      );
      await site.start(testbed.equip(site.name));
    }
  }

  private site(name: string | undefined): PopSite {
    return this.sites.get(name ?? (this.layout.pops[0] as string)) as PopSite;
  }

  private aim(probe: PlatformProbe, directories: readonly PopView[]): Shot {
    const outsider = this.layout.outsiders.find(({ name }) => name === probe.from);
    const uplink = this.researchers.get(probe.from)?.uplink(probe.at);
    const directory = directories.find(({ name }) => name === (outsider ?? uplink)?.pop) as PopView;
    return {
      probe,
      machine: this.testbed.machine(probe.from),
      device: uplink?.device,
      neighbor: outsider?.neighbor,
      directory,
    };
  }

  private async attempt(
    { refused = false, ...action }: PlatformAction,
    at: (string | number)[],
  ): Promise<RefusalReport[]> {
    this.options.signal?.throwIfAborted();
    const outcome = {
      place: `${this.scenario.source.name}:${this.scenario.error(at, '').line}`,
      action: Object.keys(action)[0] as string,
    };
    try {
      await this.perform(action);
      return refused ? [{ ...outcome, refused: false, ok: false }] : [];
    } catch (error) {
      if (!(error instanceof TrustplexError) || error.kind === 'unavailable') throw error;
      return [{ ...outcome, refused: true, reason: this.home.names().show(error.message), ok: refused }];
    }
  }

  /** The administrator speaks to the first PoP alone. */
  private async perform({
    approve: approval,
    announce,
    withdraw,
    revoke,
    connect,
    restart,
  }: PlatformAction): Promise<void> {
    const name = approval?.experiment ?? revoke?.from ?? (announce ?? withdraw)?.by ?? '';
    const researcher = this.researchers.get(name) as Researcher;
    const { contact } = this.site(undefined);
    if (approval) {
      const { experiment: _name, asns = [], ...terms } = approval;
      const { key } = researcher.uplink().client;
      await new Client({ ...contact, key }).call('POST /v1/proposals', {
        name,
        description: 'An experiment of the lab',
      });
      await approve(this.administrator, contact, { ...terms, asns, principal: key.id });
      // Until it has joined again, its router may have another AS than the grant gives it.
      researcher.joined = false;
      await this.settle();
      await researcher.join();
      await this.settle();
    } else if (revoke) {
      const { id } = researcher.uplink().client.key;
      const prefix = revoke.prefix && labels.delegation(id, parsePrefix(revoke.prefix));
      await revokeExperiment(
        this.administrator,
        contact,
        id,
        revoke.capability ? grantLabels.capability(id, revoke.capability) : prefix,
      );
      await this.settle();
    } else if (announce)
      await researcher.announce(
        announce,
        await this.site(researcher.uplink(announce.at).pop).operator.call('GET /v1/pop'),
      );
    else if (withdraw) await researcher.withdraw(withdraw.prefix);
    else if (restart) {
      await this.site(restart).start(this.testbed.equip(restart));
      await this.settle();
    } else if (connect) {
      this.absent.delete(connect);
      writeWhole(join(this.folder, 'platform.yaml'), this.platformText);
      for (const { operator } of this.sites.values())
        await operator.call('POST /v1/platform', { text: this.platformText });
    }
  }
}
