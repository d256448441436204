import { type Prefix, parsePrefix } from '../../../base/net/index.js';
import type { Call, LabInput, LabOutput } from '../../../client/protocol/index.js';
import type { LabHost } from '../kind.js';
import type { RefusalReport, StepReport } from '../report.js';
import type { Act, FederationAct, Step } from '../scenario.js';
import type { Site } from '../site.js';
import type { Cable } from '../wiring.js';
import { invalid, type Stage } from './stage.js';

type Topology = LabOutput<'GET /lab/topology'>;

/** A lab of stitched networks and customers. */
export class FederationStage implements Stage {
  readonly key: string;

  constructor(
    protected readonly lab: LabHost,
    private readonly cables: Iterable<Cable> = [],
  ) {
    this.key = lab.scenario.root;
  }

  get description(): Stage['description'] {
    const { name, members, tags, membership } = this.lab.scenario;
    return {
      name,
      kind: 'federation',
      members: Array.from(members, ([name, { role }]) => ({ id: this.lab.parties.get(name).id, name, role })),
      tags: [...tags, ...(membership ? [membership] : [])],
    };
  }

  call(network: string, call: Call, input: object): Promise<unknown> {
    return (this.lab.sites.get(network) as Site).operator.call(call, input);
  }

  /** Each member as its own network or its provider sees it, and each link as the lab has wired it. */
  async topology(): Promise<Topology> {
    const { sites, scenario, parties } = this.lab;
    const asked = Array.from(
      sites,
      async ([name, site]) => [name, await site.operator.call('GET /v1/topology')] as const,
    );
    const views = new Map(await Promise.all(asked));
    const idOf = (name: string): string => parties.get(name).id;
    const cables = [...this.cables].filter(({ network, other }) => network !== other);
    const members = [...scenario.members.values()].flatMap(({ name, role, prefixes }) => {
      if (role === 'authority') return [];
      const witness = role === 'network' ? name : (cables.find(({ other }) => other === name)?.network ?? '');
      const seen = views.get(witness)?.members.find(({ id }) => id === idOf(name));
      return seen ?? { id: idOf(name), role, prefixes: prefixes.map(String), tags: [] };
    });
    const links = cables.map(({ network, other, up }) => {
      const seen = views.get(network)?.links.find(({ ends }) => ends[0] === idOf(network) && ends[1] === idOf(other));
      return { ends: [idOf(network), idOf(other)], up, trouble: seen?.trouble, cuttable: true };
    });
    return { members, links, partial: false };
  }

  async act(action: LabInput<'POST /lab/actions'>): Promise<readonly RefusalReport[]> {
    const actions = this.actsOf(action).map((act) => ({ act, refused: false, place: action.action }));
    return (await this.run({ actions })).refusals;
  }

  async probe(from: string, src: Prefix, dst: Prefix): Promise<LabOutput<'POST /lab/probes'>> {
    if (this.lab.scenario.members.get(from)?.role !== 'customer') throw invalid(`the lab has no customer \`${from}\``);
    const [seen] = (await this.run({ probes: [{ from, src, dst, via: undefined, expect: undefined }] })).probes;
    const { path = [], to, reason } = seen ?? {};
    return { path: [from, ...path, ...(to ? [to] : [])], delivered: Boolean(to), reason };
  }

  protected actsOf({ action, member: name, what }: LabInput<'POST /lab/actions'>): (FederationAct | Act)[] {
    const role = this.lab.scenario.members.get(name)?.role;
    if (role !== 'network' && role !== 'customer') throw invalid(`the lab has no network or customer \`${name}\``);
    switch (action) {
      case 'fail':
      case 'repair':
        return [{ kind: action, ends: [{ name }, { name: what }] }];
      case 'grant':
      case 'revoke':
        if (!this.description.tags.includes(what)) throw invalid(`the lab has no tag \`${what}\``);
        return [{ kind: action === 'grant' ? 'give' : action, holder: name, what }];
      case 'announce':
        if (role !== 'customer') throw invalid('only a customer announces');
        return [{ kind: action, by: name, prefix: parsePrefix(what), carriers: undefined }];
    }
  }

  private run(step: Partial<Step>): Promise<StepReport> {
    return this.lab.runStep({ name: 'console', actions: [], probes: [], ...step });
  }
}
