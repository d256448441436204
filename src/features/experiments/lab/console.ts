import { type Prefix, parsePrefix } from '../../../base/net/index.js';
import type { Participant } from '../../../client/index.js';
import type { Call, Input, LabInput, LabOutput } from '../../../client/protocol/index.js';
import { invalid, outsiderId, type Stage } from '../../../tools/lab/console/stage.js';
import type { LabHost } from '../../../tools/lab/kind.js';
import type { RefusalReport, StepReport } from '../../../tools/lab/report.js';
import type { Site } from '../../../tools/lab/site.js';
import { approve } from '../pop/index.js';
import type { PlatformLayout } from './layout.js';
import { ADMINISTRATOR, type PlatformStep } from './scenario.js';

type Topology = LabOutput<'GET /lab/topology'>;
type Member = Stage['description']['members'][number];

/** A lab of points of presence. Its console acts as each PoP's operator, and decides proposals as the administrator. */
export class PlatformStage implements Stage {
  readonly key = ADMINISTRATOR;
  readonly description: Stage['description'];

  constructor(
    private readonly lab: LabHost,
    private readonly layout: PlatformLayout,
    private readonly administrator: Participant,
    private readonly runStep: (step: PlatformStep) => Promise<StepReport>,
  ) {
    const member = (role: Member['role'], name: string): Member => ({ id: lab.home.key(name).id, name, role });
    const members: Member[] = [
      ...layout.pops.map((name) => member('network', name)),
      ...Object.keys(layout.file.experiments).map((name) => member('customer', name)),
      ...layout.outsiders.map(({ name }) => ({ id: outsiderId(name), name, role: 'outside' as const })),
      member('authority', ADMINISTRATOR),
    ];
    this.description = { name: lab.scenario.name, kind: 'platform', members, tags: [] };
  }

  async call(network: string, call: Call, input: object): Promise<unknown> {
    const { operator, contact } = this.lab.sites.get(network) as Site;
    const { administrator } = this;
    if (call === 'GET /v1/caller') return { ...(await operator.call(call)), approver: true };
    if (call === 'POST /v1/approvals' && !('dryRun' in input)) {
      const { receipt: _receipt, ...approved } = await approve(administrator, contact, input as Input<typeof call>);
      return approved;
    }
    const decides = call === 'POST /v1/approvals' || call === 'POST /v1/rejections';
    return (decides ? administrator.client(contact) : operator).call(call, input);
  }

  async topology(): Promise<Topology> {
    const asked = Array.from(this.lab.sites.values(), async ({ name, operator }) => ({
      ...(await operator.call('GET /v1/pop')),
      ...(await operator.call('GET /v1/experiments')),
      name,
    }));
    const views = await Promise.all(asked);
    const grants = views[0]?.experiments ?? [];
    const link = (a: string, b: string, trouble: string | false): Topology['links'][number] => ({
      ends: [a, b].map((name) => this.description.members.find((member) => member.name === name)?.id ?? name),
      up: true,
      ...(trouble && { trouble }),
    });
    const idle = (session: string | undefined): string | false =>
      session !== 'established' && `the session is ${session ?? 'not configured'}`;
    const links = [
      ...views.flatMap(({ name, pops }, at) =>
        views
          .slice(at + 1)
          .map((other) => link(name, other.name, idle(pops.find((pop) => pop.name === other.name)?.session))),
      ),
      ...this.layout.outsiders.map(({ name, pop: at, neighbor }) => {
        const behind = name === neighbor ? at : neighbor;
        const view = views.find((pop) => pop.name === behind);
        return link(behind, name, view !== undefined && idle(view.neighbors.find((one) => one.name === name)?.session));
      }),
      ...Object.entries(this.layout.file.experiments).flatMap(([name, { at }]) =>
        at.map((pop) => link(pop, name, !grants.some((grant) => grant.name === name) && `${name} has no grant`)),
      ),
    ];
    const members = this.description.members.flatMap(({ id, name, role }) => {
      const prefixes =
        grants.find(({ principal }) => principal === id)?.prefixes ??
        this.layout.outsiders.find((one) => one.name === name)?.routes;
      return role === 'authority' ? [] : { id, role, prefixes: [...(prefixes ?? [])], tags: [] };
    });
    return { members, links, partial: false };
  }

  async act({ action, member, what }: LabInput<'POST /lab/actions'>): Promise<readonly RefusalReport[]> {
    if (action !== 'announce' || !Object.hasOwn(this.layout.file.experiments, member))
      throw invalid('in a lab of PoPs, the only action is the announcement of an experiment');
    return (await this.runStep({ do: [{ announce: { by: member, prefix: what, rest: true } }] })).refusals;
  }

  /** An experiment sends by the first neighbour that has a route there, unless it has a router to choose for it. */
  async probe(from: string, src: Prefix, dst: Prefix): Promise<LabOutput<'POST /lab/probes'>> {
    const { experiments } = this.layout.file;
    const routed = this.layout.outsiders.find(({ routes }) => routes.some((route) => parsePrefix(route).contains(dst)));
    const chooses = Object.hasOwn(this.layout.file.experiments, from) && !experiments[from]?.router;
    if (this.lab.sites.has(from) || from === ADMINISTRATOR) throw invalid(`\`${from}\` has no host to send from`);
    const via = chooses ? (routed ?? this.layout.outsiders[0])?.neighbor : undefined;
    const [seen] = (await this.runStep({ probes: [{ from, src: src.address, dst: dst.address, via }] })).probes;
    const { path = [], to, reason } = seen ?? {};
    // The map draws an exchange's members behind its route server, which their packets do not pass.
    const server = (name: string): string[] =>
      this.layout.outsiders.flatMap((one) => (one.name === name && one.neighbor !== name ? one.neighbor : []));
    return {
      path: [from, ...server(from), ...path, ...(to ? [...server(to), to] : [])],
      delivered: Boolean(to),
      reason,
    };
  }
}
