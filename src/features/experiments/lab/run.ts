import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { stringify } from 'yaml';
import type { TrustplexError } from '../../../base/errors/index.js';
import { writeWhole } from '../../../base/files/index.js';
import { parsePrefix } from '../../../base/net/index.js';
import { Client, Participant } from '../../../client/index.js';
import type { Output } from '../../../client/protocol/index.js';
import type { LabHost, LabPart } from '../../../tools/lab/kind.js';
import type { ProbeReport, RouteReport, StepReport } from '../../../tools/lab/report.js';
import type { Step } from '../../../tools/lab/scenario.js';
import type { Site } from '../../../tools/lab/site.js';
import { labels } from '../../../trust/index.js';
import { grantLabels } from '../core/index.js';
import { approve, type PopView, revokeExperiment } from '../pop/index.js';
import { PlatformStage } from './console.js';
import { checkRoutes, type PlannedProbe, type PlatformProbe, sendProbes } from './inspector.js';
import { BGP_PORT, type PlatformLayout } from './layout.js';
import { LabResearcher } from './researcher.js';
import { ADMINISTRATOR, type PlatformAct, type PlatformStep } from './scenario.js';
import type { PlatformTestbed } from './testbed.js';

/** Points of presence with their neighbours and experiments, driven through the API and BGP alone. */
export class PlatformRun implements LabPart {
  readonly administrator: Participant;
  readonly hints: LabPart['hints'] = { verb: 'experiment list', addressesOf: (party) => this.layout.sourcesOf(party) };
  private readonly researchers = new Map<string, LabResearcher>();
  /** The neighbours that are not in the platform's file yet. */
  private readonly absent: Set<string>;

  constructor(
    private readonly layout: PlatformLayout,
    private readonly lab: LabHost<PlatformTestbed>,
  ) {
    const neighbors = Object.values(layout.file.pops).flatMap((pop) => Object.entries(pop.neighbors ?? {}));
    this.absent = new Set(neighbors.filter(([, { later }]) => later).map(([name]) => name));
    this.administrator = new Participant(lab.home.key(ADMINISTRATOR), { home: lab.home });
  }

  /** The one file of all PoPs. */
  get platformText(): string {
    const { asn, pool, limits } = this.layout.file;
    const pops = Array.from(this.lab.sites, ([name, { contact }]) => [
      name,
      { ...this.layout.entryOf(name, this.absent), url: contact.url },
    ]);
    return stringify({ version: 1, asn, approvers: [ADMINISTRATOR], pool, limits, pops: Object.fromEntries(pops) });
  }

  /** Runs a step that is not in the scenario, given as a file would give it. */
  runStep({ do: items = [], name = 'console', ...checks }: PlatformStep): Promise<StepReport> {
    const actions = items.flatMap(({ refused = false, ...item }) =>
      Object.entries(item).map(([kind, pops]) => ({ act: { kind, pops }, refused, place: kind })),
    );
    return this.lab.runStep({ name, actions, probes: [], checks });
  }

  async inspect(step: Step): Promise<{ routes: RouteReport[]; probes: ProbeReport[] }> {
    const { lab } = this;
    const checks: PlatformStep = step.checks ?? {};
    const directories = await this.directories();
    const routes: RouteReport[] = [];
    for (const check of checks.routes ?? [])
      routes.push(await checkRoutes(check, lab.testbed.machine(check.at), directories));
    const shots = (checks.probes ?? []).map((probe) => this.aim(probe, directories));
    return { routes, probes: shots.length > 0 ? await sendProbes(shots, lab.sightings, () => lab.settle()) : [] };
  }

  isRefusal({ kind }: TrustplexError): boolean {
    return kind !== 'unavailable';
  }

  stage(): PlatformStage {
    return new PlatformStage(this.lab, this.layout, this.administrator, (step) => this.runStep(step));
  }

  private directories(): Promise<PopView[]> {
    return Promise.all(Array.from(this.lab.sites.values(), ({ operator }) => operator.call('GET /v1/pop')));
  }

  /** Every session that should be up must be. */
  async survey(statuses: readonly Output<'GET /v1/status'>[]): Promise<{ troubles: string[]; marks: string[] }> {
    const troubles: string[] = [];
    for (const { name, warnings } of statuses) {
      const { operator } = this.site(name);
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
    }
    const outsiders = this.layout.outsiders.filter(({ neighbor }) => !this.absent.has(neighbor));
    const pulses = await Promise.all(
      [...outsiders.map(({ name }) => name), ...this.researchers.keys()].map((name) =>
        this.lab.testbed.machine(name).pulse(),
      ),
    );
    for (const [at, { name, fitting }] of outsiders.entries())
      if (pulses[at]?.established !== fitting.router?.sessions.length) troubles.push(`a session of ${name} is down`);
    if (troubles.length > 0) await pause(100);
    return { troubles, marks: pulses.map(({ mark }) => mark) };
  }

  async start(): Promise<void> {
    const { layout } = this;
    const { home, testbed, folder, sites } = this.lab;
    // The platform's file has the URL of every PoP, so all are chosen before any starts.
    for (const site of sites.values()) await site.choosePort();
    for (const [name, { at, router = false }] of Object.entries(layout.file.experiments)) {
      const key = home.key(name);
      const uplinks = at.map((pop) => ({
        pop,
        device: layout.towardPop(pop),
        client: new Client({ ...this.site(pop).contact, key }),
      }));
      this.researchers.set(name, new LabResearcher(testbed.machine(name), uplinks, router, () => this.lab.settle()));
    }
    writeWhole(join(folder, 'platform.yaml'), this.platformText);
    for (const { name, fitting } of layout.outsiders) await testbed.machine(name).fit(fitting);
    // The PoP with the lower id calls the other.
    for (const site of [...this.lab.sites.values()].reverse()) {
      const { name, config, networkDevices } = site;
      const [routerId] = layout.addressesOf(name);
      config.bgp = { asn: layout.file.asn, routerId, listen: `0.0.0.0:${BGP_PORT}`, ...networkDevices.config.bgp };
      config.mux = { platform: `./${name}.platform.yaml`, ...networkDevices.config.mux };
      writeWhole(join(folder, `${name}.platform.yaml`), this.platformText);
      site.configure();
      await site.restart();
    }
  }

  private site(name: string | undefined): Site {
    return this.lab.sites.get(name ?? (this.layout.pops[0] as string)) as Site;
  }

  private aim(probe: PlatformProbe, directories: readonly PopView[]): PlannedProbe {
    const outsider = this.layout.outsiders.find(({ name }) => name === probe.from);
    const uplink = this.researchers.get(probe.from)?.uplink(probe.at);
    const directory = directories.find(({ name }) => name === (outsider ?? uplink)?.pop) as PopView;
    return {
      probe,
      machine: this.lab.testbed.machine(probe.from),
      device: uplink?.device,
      neighbor: outsider?.neighbor,
      directory,
    };
  }

  /** The administrator speaks to the first PoP alone. */
  async perform({ kind, pops: value }: PlatformAct): Promise<void> {
    const { administrator, lab } = this;
    const { contact } = this.site(undefined);
    const named = (name: string): LabResearcher => this.researchers.get(name) as LabResearcher;
    switch (kind) {
      case 'approve': {
        const { experiment: name, asns = [], ...terms } = value;
        const { key } = named(name).uplink().client;
        const proposal = { name, description: 'An experiment of the lab' };
        await new Client({ ...contact, key }).call('POST /v1/proposals', proposal);
        await approve(administrator, contact, { ...terms, asns, principal: key.id });
        // Until it has joined again, its router may have another AS than the grant gives it.
        named(name).joined = false;
        await lab.settle();
        await named(name).join();
        return lab.settle();
      }
      case 'revoke': {
        const { id } = named(value.from).uplink().client.key;
        const prefix = value.prefix && labels.delegation(id, parsePrefix(value.prefix));
        const label = value.capability ? grantLabels.capability(id, value.capability) : prefix;
        await revokeExperiment(administrator, contact, id, label);
        return lab.settle();
      }
      case 'announce': {
        const { operator } = this.site(named(value.by).uplink(value.at).pop);
        return named(value.by).announce(value, await operator.call('GET /v1/pop'));
      }
      case 'withdraw':
        return named(value.by).withdraw(value.prefix);
      case 'restart':
        await this.site(value).restart();
        return lab.settle();
      case 'connect':
        this.absent.delete(value);
        writeWhole(join(lab.folder, 'platform.yaml'), this.platformText);
        for (const { operator } of lab.sites.values())
          await operator.call('POST /v1/platform', { text: this.platformText });
    }
  }
}
