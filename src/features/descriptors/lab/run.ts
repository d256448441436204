import type { LabHost, LabPart } from '../../../tools/lab/kind.js';
import { type CheckReport, notSettled } from '../../../tools/lab/report.js';
import type { Site } from '../../../tools/lab/site.js';
import type { Ground, TransitRun } from '../../transit/lab/index.js';
import { Gulf } from './gulf.js';
import type { BorderPlan } from './plan.js';
import type { GulfAct, GulfActions } from './schema.js';

/** Carries out the actions on a lab's BGP, through the controllers' API. */
export class GulfRun implements LabPart {
  private readonly gulf: Gulf;
  private readonly transit: TransitRun;

  constructor(
    borders: readonly BorderPlan[],
    private readonly lab: LabHost<Ground>,
  ) {
    this.gulf = new Gulf(borders, lab);
    this.transit = lab.parts.get('transit') as TransitRun;
    this.transit.discover = () => this.converge();
  }

  prepare(): Promise<void> {
    return this.gulf.start();
  }

  close(): Promise<void> {
    return this.gulf.close();
  }

  /** Resolves when every controller has its sessions, and a route to everything. */
  private async converge(): Promise<void> {
    const { gulf } = this;
    const networks = gulf.borders.flatMap(({ controller }) => controller ?? []);
    const wanted = new Set(gulf.borders.flatMap(({ originate }) => originate.map(String))).size;
    await Promise.all(networks.map((network) => gulf.configure(network, true)));
    const troubleAt = async (network: string): Promise<string | undefined> => {
      const { neighbors, prefixes } = await this.site(network).operator.call('GET /v1/bgp/neighbors', {});
      const down = neighbors.find(({ state }) => state !== 'established');
      if (down) return `${network} has no session with ${down.name}${down.lastError ? `: ${down.lastError}` : ''}`;
      return prefixes < wanted ? `${network} has routes to ${prefixes} of ${wanted} prefixes` : undefined;
    };
    const trouble = await this.transit.until(
      async () => (await Promise.all(networks.map(troubleAt))).find(Boolean),
      (found) => !found || gulf.trouble !== undefined,
    );
    if (trouble) throw notSettled(gulf.trouble ?? trouble);
    await gulf.forward();
  }

  async perform({ kind, gulf: value }: GulfAct): Promise<void> {
    if (kind === 'descriptors') return this.gulf.configure(value.at, value.enabled);
    const check = await this.transit.until(
      () => (kind === 'routes' ? this.routes(value) : this.atlas(value)),
      ({ ok }) => ok,
    );
    await this.gulf.forward();
    this.transit.checks.push(check);
  }

  private site(network: string): Site {
    return this.lab.sites.get(network) as Site;
  }

  /** The first that is expected must be the best. The others may come in any order. */
  private async routes({ at, prefix, expect, signed }: GulfActions['routes']): Promise<CheckReport> {
    const { operator } = this.site(at);
    const { routes } = await operator.call('GET /v1/bgp/why', { prefix });
    const heard = routes.filter(({ status }) => status === 'best' || status === 'accepted');
    const order = ([best, ...others]: readonly string[]): string => [best, ...others.sort()].join();
    const shown = heard.map(({ path, lostAt }) => (lostAt ? `${path} (lost at ${lostAt})` : path));
    let ok = order(heard.map(({ path }) => path)) === order(expect);
    if (signed) {
      const hops = (await operator.call('GET /v1/bgp/descriptors', { prefix })).routes[0]?.protocols.attestation?.hops;
      const signers = (Array.isArray(hops) ? hops : []).flatMap((hop) => (hop.signed ? hop.asn : []));
      shown.push(`the best is signed by ${signers.join(' ') || 'nobody'}`);
      ok &&= signers.join() === signed.join();
    }
    return { action: 'routes', outcome: `at ${at} to ${prefix}: ${shown.join('; ') || 'none'}`, ok };
  }

  private async atlas({ at, expect }: GulfActions['atlas']): Promise<CheckReport> {
    const { networks } = await this.site(at).operator.call('GET /v1/transit/atlas', {});
    const known = [...this.lab.sites.values()].filter(
      ({ name, contact }) => name !== at && networks.some(({ network }) => network === contact.id),
    );
    const names = known.map(({ name }) => name).sort();
    return {
      action: 'atlas',
      outcome: `of ${at}: ${names.join(', ') || 'no other network'}`,
      ok: names.join() === expect.toSorted().join(),
    };
  }
}
