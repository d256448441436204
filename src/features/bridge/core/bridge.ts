import { TrustplexError } from '../../../base/errors/index.js';
import { type Prefix, PrefixTrie, parsePrefix } from '../../../base/net/index.js';
import type { Flow, PacketIn, Placement } from '../../../forwarding/plan/index.js';
import {
  type Link,
  macOf,
  type PathPolicy,
  type Restriction,
  type RouterAccess,
  type Tenant,
} from '../../../routing/index.js';
import {
  type Certificate,
  credentialsOf,
  labels,
  type Principal,
  type Question,
  type Token,
  tokenOf,
  type Verdict,
} from '../../../trust/index.js';
import { bridgeFlows, inboundFlow, outboundFlow } from './pipeline.js';
import { BridgePort } from './port.js';

export interface BridgeSettings {
  readonly switch: string;
  readonly port: string;
  /** Ours on the neighbours' Ethernet, one of each family at most. */
  readonly addresses: readonly Prefix[];
  /** The BGP neighbours there. */
  readonly neighbors: readonly string[];
}

const DELEGATION = /^prefix\/([0-9a-f]{64})\/([\da-f.:]+\/\d+)$/;

/** The holder and the block that a label names. Anyone can choose a label, so it may name neither. */
function delegationIn(label: string): [Principal, Prefix] | undefined {
  const [, holder, block] = DELEGATION.exec(label) ?? [];
  try {
    return holder && block ? [holder as Principal, parsePrefix(block)] : undefined;
  } catch (error) {
    if (error instanceof TrustplexError) return undefined;
    throw error;
  }
}

export function acceptsInternet(customer: Principal): Question {
  return {
    name: 'acceptsInternet',
    args: [customer],
    roots: [tokenOf(customer, labels.acceptInternet)],
    payer: customer,
  };
}

/** A provider's bridge between signed routing and the legacy Internet, as rules/bridge.trust allows it. */
export class Bridge implements Tenant {
  readonly port: BridgePort;
  /** The customers' prefixes that BGP neighbours are to hear, once the switch takes their packets. */
  exported = new Map<string, { readonly prefix: Prefix; readonly customer: Principal }>();
  private inside = new PrefixTrie<Prefix>();
  private verdicts = new Map<string, Verdict>();
  private unused = new Map<string, Verdict>();
  private readonly delegations = new Map<Token, { readonly block: Prefix; readonly inside: Restriction }>();
  private readonly unwatched = new Map<Token, Pick<Certificate, 'label' | 'issuer'>>();
  private placement: Placement | undefined = undefined;
  private wiring = '';
  private stale = true;

  constructor(
    private readonly router: RouterAccess,
    private readonly settings: BridgeSettings,
    private readonly onExport: (exported: Bridge['exported']) => void,
  ) {
    this.port = new BridgePort(router, settings.switch, settings.addresses);
    router.catalog.subscribe((_, certificate) => this.note(certificate));
    for (const certificate of router.catalog.certificates()) this.note(certificate);
    router.attach(this);
  }

  readonly touch = (): void => {
    this.stale = true;
  };

  readonly routeChanged = this.touch;
  readonly rulesChanged = this.touch;

  packetIn(name: string, packet: PacketIn): boolean {
    return name === this.settings.switch && this.port.receive(packet);
  }

  isInside(prefix: Prefix): boolean {
    return this.inside.longest(prefix) !== undefined;
  }

  settle(): void {
    const { router } = this;
    const { links, rib } = router;
    this.port.followClock();
    const found = links.fabric.port(this.settings);
    const port = found?.up ? found.number : undefined;
    const customers = links.all('customer').filter(({ trouble }) => trouble === undefined);
    const wiring = [port, ...customers.map(({ id, summary }) => `${id} ${summary}`)].join();
    if (!this.stale && wiring === this.wiring) return;
    [this.stale, this.wiring, this.unused, this.verdicts] = [false, wiring, this.verdicts, new Map()];
    this.port.plug(port);
    const inside = this.surveyInside();
    // While a customer moves to a new key, both keys are on its link, and both must accept.
    const willing = customers.filter(({ parties }) =>
      [...parties.keys()].every((party) => this.ask(acceptsInternet(party)).isYes({ atLimit: false })),
    );
    const exported: Bridge['exported'] = new Map();
    const flows: Flow[] = [];
    if (port !== undefined && inside) {
      flows.push(
        ...bridgeFlows(
          port,
          macOf(router.self),
          inside,
          willing.map(({ id }) => id),
        ),
      );
      const senders = willing.flatMap(({ blocks }) => blocks.map(({ prefix }) => prefix));
      for (const policy of rib.outbound.tree.values())
        if (senders.some((block) => block.overlaps(policy.region.src)))
          flows.push(outboundFlow(policy.region, this.admits(policy), policy.issuer));
      for (const link of willing) flows.push(...this.inbound(port, link, exported));
    }
    this.placement = router.flowPlan.place(this.placement, flows);
    for (const verdict of this.unused.values()) router.guard.release(verdict);
    this.publish(exported);
  }

  private note({ token, label, issuer }: Certificate): void {
    const { catalog } = this.router;
    this.touch();
    const known = this.delegations.get(token);
    if (catalog.get(token)?.revoked !== false) {
      known?.inside.release();
      this.delegations.delete(token);
    } else if (!known) this.unwatched.set(token, { label, issuer });
  }

  private watchDelegations(): void {
    const { catalog, restrictions } = this.router;
    for (const [token, { label, issuer }] of this.unwatched) {
      const [holder, block] = delegationIn(label) ?? [];
      if (!holder || !block || catalog.get(token)?.revoked !== false) continue;
      const question = { name: 'delegatedInside', args: [holder, block], roots: [token], payer: issuer };
      this.delegations.set(token, { block, inside: restrictions.watch(token, question, this.touch) });
    }
    this.unwatched.clear();
  }

  /** Undefined if the rules could not say, and then nothing crosses. */
  private surveyInside(): Prefix[] | undefined {
    const { router } = this;
    const { rib } = router;
    this.watchDelegations();
    const roots = this.ask({
      name: 'insideFederation',
      args: [undefined],
      roots: [credentialsOf(router.self)],
      hideable: true,
    }).proofs({ atLimit: undefined });
    const held = [
      ...(roots ?? []).flatMap(({ values: [, block] }) => (block?.kind === 'prefix' ? block.value : [])),
      ...[...this.delegations.values()].flatMap(({ block, inside }) => (inside.state === 'stands' ? block : [])),
    ];
    const announced = rib
      .announcements()
      .filter(({ live }) => live)
      .map(({ prefix }) => prefix);
    this.inside = new PrefixTrie();
    for (const block of [...held, ...announced].sort((a, b) => a.length - b.length))
      if (!this.isInside(block)) this.inside.set(block, block);
    return roots && this.inside.values();
  }

  private inbound(port: number, link: Link, exported: Bridge['exported']): Flow[] {
    const own = new Set(link.blocks.flatMap(({ prefix }) => this.router.rib.announcements(prefix)));
    return [...own].flatMap(({ prefix, origin, wins, local, receiver, region }) => {
      if (!wins || !local?.route.genuine || local.route.refused || receiver.closed || !link.serves(origin)) return [];
      const policies = receiver.tree
        .overlapping(region)
        .map((policy) => ({ region: policy.region, allowed: this.admits(policy) }));
      const shut =
        policies.some((policy) => policy.region.contains(region)) && policies.every(({ allowed }) => !allowed);
      if (shut) return [];
      exported.set(String(prefix), { prefix, customer: origin });
      return [{ region: undefined, allowed: true }, ...policies].map((part) =>
        inboundFlow(port, link.id, prefix, part.region, part.allowed),
      );
    });
  }

  /** This network is on the path too. */
  private admits(policy: PathPolicy): boolean {
    const { issuer, direction, region, token } = policy;
    const question = {
      name: 'internetMayCarry',
      args: [issuer, direction, region.src, region.dst],
      roots: [token],
      payer: issuer,
    };
    policy.dependants.add(this);
    return policy.admits(this.router.self) && this.ask(question).isYes({ atLimit: false });
  }

  /** A verdict is kept for as long as each round asks for it. */
  private ask(question: Question): Verdict {
    const key = `${question.name} ${question.roots}`;
    const verdict = this.verdicts.get(key) ?? this.unused.get(key) ?? this.router.guard.watch(question, this.touch);
    this.unused.delete(key);
    this.verdicts.set(key, verdict);
    return verdict;
  }

  private publish(exported: Bridge['exported']): void {
    const { router } = this;
    const before = this.exported;
    const gone = [...before].filter(([key, { customer }]) => exported.get(key)?.customer !== customer);
    const come = [...exported].filter(([key, { customer }]) => before.get(key)?.customer !== customer);
    this.exported = exported;
    for (const [key, { customer }] of gone) router.decide(customer, 'bridge', `${key} is withdrawn from the Internet`);
    for (const [key, { customer }] of come) router.decide(customer, 'bridge', `${key} is exported to the Internet`);
    if (gone.length + come.length > 0) router.whenConfirmed(() => this.onExport(exported));
  }
}
