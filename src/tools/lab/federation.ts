import type { Names } from '../../client/home/names.js';
import type { Output } from '../../client/protocol/index.js';
import { FederationStage } from './console/federation.js';
import type { LabHost, LabPart } from './kind.js';
import { CHARTER } from './parties.js';
import type { ProbeReport } from './report.js';
import type { FederationAct, Probe, Scenario, Step } from './scenario.js';
import type { Trail } from './sightings.js';
import type { Site } from './site.js';
import type { StitchedTestbed } from './testbed.js';
import { finishAll } from './wait.js';
import { planAddresses, Wiring } from './wiring.js';

const MAX_CONCURRENT_PROBES = 100;

function trustOf({ root, membership }: Scenario): object {
  if (!membership) return { subscribe: [{ authority: root, label: CHARTER }] };
  return {
    roots: [{ principal: root, prefixes: ['0.0.0.0/0', '::/0'] }],
    admit: { customers: [`${root}:${membership}`], peers: [`${root}:${membership}`] },
  };
}

/** The core's part of a lab: networks and customers that stitch, announce and set policies. */
export class Federation implements LabPart {
  readonly wiring: Wiring;
  readonly hints: LabPart['hints'];
  private readonly names: Names;

  constructor(private readonly lab: LabHost<StitchedTestbed>) {
    const { scenario, testbed, sites, parties, home } = lab;
    this.wiring = new Wiring(scenario, testbed, sites, parties);
    this.names = home.names();
    this.hints = {
      verb: 'routes',
      addressesOf: (place) => {
        const [name = ''] = place.split('@');
        return scenario.members.has(name) ? planAddresses(scenario, name).addresses : undefined;
      },
    };
    for (const [at, { config, networkDevices }] of [...sites.values()].entries()) {
      // From the ranges for benchmarks, so that a traceroute tells the networks apart.
      const addresses = [`198.18.${(at + 1) >> 8}.${(at + 1) & 255}`, `2001:2::${at + 1}`];
      config.trust = trustOf(scenario);
      config.dataplane = { ...networkDevices.config.dataplane, addresses };
    }
  }

  async start(): Promise<void> {
    await finishAll(Array.from(this.lab.sites.values(), (site) => site.start()));
    await this.lab.parties.issueInitialGrants();
  }

  async survey(statuses: readonly Output<'GET /v1/status'>[]): Promise<{ troubles: string[] }> {
    return { troubles: statuses.flatMap((status) => this.wiring.unnoticed(status.name, status) ?? []) };
  }

  async inspect(step: Step): Promise<{ probes: ProbeReport[] }> {
    const probes: ProbeReport[] = [];
    for (let at = 0; at < step.probes.length; at += MAX_CONCURRENT_PROBES)
      probes.push(...(await this.probe(step.probes.slice(at, at + MAX_CONCURRENT_PROBES))));
    return { probes };
  }

  stage(): FederationStage {
    return new FederationStage(this.lab, this.wiring.cables);
  }

  perform(act: FederationAct): Promise<unknown> {
    const { wiring } = this;
    const { parties, sites } = this.lab;
    const where = { at: 'by' in act ? parties.providersOf?.(act.by) : undefined };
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
        return (sites.get(act.network) as Site).restart();
    }
  }

  /** A probe may be held for consent or for ARP, so it counts as dropped only once all is quiet again. */
  private async probe(probes: readonly Probe[]): Promise<ProbeReport[]> {
    const trails = probes.map(() => this.lab.sightings.begin());
    for (const [at, { from, via, src, dst }] of probes.entries())
      await this.wiring.uplink(from, via)?.host?.send(src, dst, (trails[at] as Trail).length);
    await this.lab.settle();
    if (trails.some(({ to }) => to === undefined)) await this.lab.settle();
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
    const site = this.lab.sites.get(path.at(-1) ?? '');
    if (!site) return `${from} has no link${via ? ` to ${via}` : ''} that is up`;
    const packet = { src: src.address, dst: dst.address, from: this.lab.parties.get(path.at(-2) ?? from).id };
    const { reason } = await site.operator.call('GET /v1/why', packet);
    return this.names.show(reason ?? 'the controller knows no reason');
  }
}
