import type { Prefix } from '../../../base/net/index.js';
import type { LabInput, LabOutput } from '../../../client/protocol/index.js';
import { FederationStage } from '../../../tools/lab/console/federation.js';
import { invalid, outsiderId, type Stage } from '../../../tools/lab/console/stage.js';
import type { LabHost } from '../../../tools/lab/kind.js';
import type { Act } from '../../../tools/lab/scenario.js';
import type { EdgePlan, TransitLayout } from './layout.js';
import type { TransitTestbed } from './testbed.js';

type Topology = LabOutput<'GET /lab/topology'>;

/** A lab of transit networks, with plain routers between them. A link to one of those is all the PoPs that are there. */
export class TransitStage extends FederationStage {
  constructor(
    lab: LabHost,
    private readonly transit: { layout: TransitLayout; labNetwork: TransitTestbed; lost: ReadonlySet<string> },
  ) {
    super(lab);
  }

  override get description(): Stage['description'] {
    const { members, ...rest } = super.description;
    const plain = Array.from(this.transit.layout.legacy.keys(), (name) => ({
      id: outsiderId(name),
      name,
      role: 'outside' as const,
    }));
    return { ...rest, kind: 'transit', members: [...members, ...plain] };
  }

  override async topology(): Promise<Topology> {
    const { layout, lost } = this.transit;
    const idOf = (name: string): string => this.lab.parties.get(name).id;
    const trouble = (...routers: string[]): string | undefined =>
      routers.filter((name) => lost.has(name)).map((name) => `${name} drops its packets`)[0];
    const attached = new Map(layout.edges.map((edge) => [`${edge.network} ${edge.legacy}`, edge]));
    const links: Topology['links'] = [
      ...layout.backbone.map(({ up, down }) => ({
        ends: [up, down].map(outsiderId),
        up: true,
        trouble: trouble(up, down),
      })),
      ...Array.from(attached.values(), ({ network, legacy }) => ({
        ends: [idOf(network), outsiderId(legacy)],
        up: this.edgesBetween(network, legacy).some(({ path }) => !lost.has(path)),
        trouble: trouble(legacy),
        cuttable: true,
      })),
      ...Array.from(layout.sites.values(), ({ customer, edge, legacy }) => ({
        ends: [edge ? idOf(edge.network) : outsiderId(legacy), idOf(customer)],
        up: true,
      })),
    ];
    const plain = Array.from(layout.legacy.keys(), (name) => ({
      id: outsiderId(name),
      role: 'outside' as const,
      prefixes: [],
      tags: [],
      dropping: lost.has(name),
    }));
    return { members: [...(await super.topology()).members, ...plain], links, partial: false };
  }

  /** A probe is seen as it enters and leaves each plain router, on a wire that may lead to a transit network. */
  override async probe(from: string, src: Prefix, dst: Prefix): Promise<LabOutput<'POST /lab/probes'>> {
    const { layout, labNetwork } = this.transit;
    const seen = await super.probe(from, src, dst);
    const path = [from];
    const reach = (name: string | undefined): void => void (name && path.at(-1) !== name && path.push(name));
    reach(layout.sites.get(from)?.edge?.network);
    for (const { router, wire } of labNetwork.sightings) {
      const network = layout.legacy.get(router)?.wires.find((each) => each.wire.name === wire)?.network;
      const leaving = path.at(-1) === router;
      reach(network);
      if (!leaving) reach(router);
    }
    if (seen.delivered) reach(seen.path.at(-1));
    return { ...seen, path };
  }

  /** A plain router fails by itself, where `member` and `what` are the same. */
  protected override actsOf(input: LabInput<'POST /lab/actions'>): Act[] {
    const { action, member, what } = input;
    if (action === 'announce') throw invalid('a transit lab has no announcements');
    if (action !== 'fail' && action !== 'repair') return super.actsOf(input);
    const edges = [...this.edgesBetween(member, what), ...this.edgesBetween(what, member)];
    const places = member === what && this.transit.layout.legacy.has(what) ? [what] : edges.map(({ path }) => path);
    if (places.length === 0) throw invalid(`no PoP links \`${member}\` and \`${what}\``);
    return places.map((place) => ({ kind: action === 'fail' ? 'lose' : 'regain', transit: place }));
  }

  private edgesBetween(network: string, legacy: string): EdgePlan[] {
    return this.transit.layout.edges.filter((edge) => edge.network === network && edge.legacy === legacy);
  }
}
