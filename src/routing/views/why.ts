import type { Prefix, Region } from '../../base/net/index.js';
import { formatTime } from '../../base/time/index.js';
import { describeProof, type Proof, type ProofStep } from '../../logic/index.js';
import {
  type Certificate,
  credentialsOf,
  labels,
  type Principal,
  policyName,
  type Question,
  questions,
  tokenOf,
} from '../../trust/index.js';
import { consentQuestions } from '../consent/pairs.js';
import type { Pair } from '../peering/messages.js';
import type { Router } from '../router.js';
import type { Announcement } from '../table/announcement.js';
import type { Lane, RejectReason } from '../table/lane.js';
import type { PathPolicy } from '../table/policy.js';
import type { Route } from '../table/route.js';
import { type CertificateView, certificateView, type PolicyView, policyView } from './views.js';

/** What one controller does with one packet, and why. */
export interface Explanation {
  src: string;
  dst: string;
  outcome: 'deliver' | 'forward' | 'drop';
  /** Why it is dropped. */
  reason?: string;
  /** Our customer that holds the source, if there is one. */
  sender?: string;
  announcement?: { prefix: string; origin: string };
  outbound?: PolicyView;
  inbound?: PolicyView;
  /** `unasked` until a first packet or a request has opened the pair. */
  consent?: 'open' | 'unasked' | 'refused' | 'not-checked-here';
  /** The path starts here and ends with the receiver. The hops' certificates are in no catalog, so they come along. */
  route?: { path: string[]; proofs: ProofStep[][]; hops: CertificateView[] };
  others: { path: string[]; reason: string }[];
}

/** The same, with what an auditor needs. */
export interface Findings {
  readonly explanation: Explanation;
  readonly answers: readonly { readonly question: Question; readonly proof: Proof | undefined }[];
  readonly pair: Pair | undefined;
  /** The receiver's list of inbound policies, unless the packet is dropped. */
  readonly list: Certificate | undefined;
}

/** How many of the other routes' reasons a drop repeats. */
const MAX_REASONS = 4;

class PacketExplainer {
  private readonly explanation: Explanation;
  private readonly self: Principal;

  constructor(
    private readonly router: Router,
    private readonly packet: Region,
    private readonly from: Principal | undefined,
  ) {
    this.self = router.core.self;
    this.explanation = { src: packet.src.address, dst: packet.dst.address, outcome: 'drop', others: [] };
  }

  run(): Findings {
    const { router, packet, explanation, from } = this;
    const { rib, links, core } = router;
    const candidates = links.all('customer').filter((link) => !from || link.parties.has(from));
    const block = candidates
      .flatMap((link) => link.blockOf(packet.src) ?? [])
      .sort((a, b) => b.prefix.length - a.prefix.length)[0];
    const entry = from ? links.of(from) : block && links.of(block.holder);
    if (block) explanation.sender = block.holder;
    if (from && !entry) return this.drop(`${from} is not stitched to this network`);
    if (entry?.trouble) return this.drop(`the link to ${entry.principal} is down: ${entry.trouble}`);
    if (entry?.record.role === 'customer' && !block)
      return this.drop(this.why(questions.holds(entry.principal, packet.src)));

    const closure = rib.outbound.closure(packet, block?.holder);
    if (closure) return this.drop(closure);

    const announcement = rib.longest(packet.dst);
    const lane = announcement?.laneOf(packet);
    if (!announcement || !lane) return this.unannounced();
    explanation.announcement = { prefix: String(announcement.prefix), origin: announcement.origin };
    if (lane.outbound) explanation.outbound = policyView(core, lane.outbound);
    if (lane.inbound) explanation.inbound = policyView(core, lane.inbound);
    const barred = lane.bars(this.self);
    if (barred) return this.drop(this.words(barred));
    this.listOthers(announcement, lane);
    const route = lane.chosen?.route;
    if (!route) {
      const reasons = [...new Set(explanation.others.map(({ reason }) => reason))].slice(0, MAX_REASONS).join('; ');
      return this.drop(`no route to ${announcement.prefix} can be used${reasons && `: ${reasons}`}`);
    }

    const policies = [lane.outbound, lane.inbound].filter((policy): policy is PathPolicy => policy !== undefined);
    const asked = policies.flatMap((policy) => [
      questions.mayIssuePolicy(policy.issuer, policy.direction, policy.region),
      ...[this.self, ...route.networks].map((network) => policy.question(network)),
    ]);
    const { pair, refusal } = this.consent(
      announcement,
      route,
      block && { sender: block.holder, source: String(block.prefix) },
    );
    const answers = [route.validity.question, ...asked, ...(pair ? consentQuestions(pair) : [])].map((question) => ({
      question,
      proof: core.guard.ask(question).proofs({ atLimit: [] })[0],
    }));
    const proofs = answers.flatMap(({ proof }) => proof ?? []);
    const hops = (route.validity.question.extra ?? []).map((hop) => certificateView(hop, core.catalog.standing(hop)));
    explanation.route = { path: [this.self, ...route.path], proofs: proofs.map(describeProof), hops };
    const full = rib.forwarding.switchLacking(lane, packet);
    if (full) return this.drop(`the switch ${full} has not taken the flow of this route: see \`trustplex status\``);
    const hole = rib.forwarding.holes(lane).find((region) => region.contains(packet));
    if (hole)
      return this.drop(`${route.neighbour} applies an outbound policy for ${hole} that this network has not heard`);
    if (entry?.record.role === 'peer' && !lane.exports.has(entry.principal)) {
      const objection = lane.bars(entry.principal);
      return this.drop(
        `such packets are not taken from ${entry.principal}: ${objection ? this.words(objection) : 'the route is not exported to it'}`,
      );
    }
    if (refusal) return this.drop(refusal);
    explanation.outcome = route.networks.length > 0 ? 'forward' : 'deliver';
    const list = core.catalog.get(tokenOf(announcement.origin, labels.inboundList));
    return { explanation, answers, pair, list };
  }

  private drop(reason: string): Findings {
    return { explanation: { ...this.explanation, reason }, answers: [], pair: undefined, list: undefined };
  }

  private why(question: Question): string {
    return this.router.core.guard.explain(question);
  }

  private unannounced(): Findings {
    const { others } = this.explanation;
    for (const { routes } of this.router.rib.announcements(this.packet.dst).reverse()) {
      for (const route of routes)
        others.push({
          path: [this.self, ...route.path],
          reason: this.words({ kind: route.genuine ? 'link' : 'not-genuine' }, route),
        });
    }
    return this.drop(`no valid route to ${this.packet.dst.address} is known: ${others[0]?.reason ?? this.lastHeard()}`);
  }

  /** Why there is no route. The certificate of a withdrawn announcement is often still here, and may tell. */
  private lastHeard(): string {
    const { catalog, guard } = this.router.core;
    const heard: { origin: Certificate; prefix: Prefix }[] = [];
    for (const origin of catalog.certificates()) {
      const { purpose } = origin;
      if (purpose.kind === 'origin' && purpose.prefix.contains(this.packet.dst))
        heard.push({ origin, prefix: purpose.prefix });
    }
    heard.sort(
      (a, b) => Number(a.origin.revoked) - Number(b.origin.revoked) || b.origin.notBefore - a.origin.notBefore,
    );
    if (!heard[0]) return 'it is not announced, or no path that its inbound policy allows leads here';
    const { origin, prefix } = heard[0];
    if (origin.revoked) return `${origin.issuer} withdrew ${prefix} at ${formatTime(origin.notBefore)}`;
    if (catalog.standing(origin) === 'expired')
      return `the announcement of ${prefix} by ${origin.issuer} expired at ${formatTime(origin.notAfter)}`;
    const holds = questions.holds(origin.issuer, prefix);
    if (!guard.ask(holds).isYes({ atLimit: false })) return this.why(holds);
    const obstacle = this.obstacles(origin)[0];
    const none = `${origin.issuer} has announced ${prefix}, but no path that is up and that its inbound policy allows leads here`;
    return obstacle ? `${none}: ${obstacle}` : none;
  }

  /** What we can see from here that would keep a route away: at our own links, and at the two providers. */
  private obstacles({ issuer, purpose }: Certificate): string[] {
    const { links, core, ledger } = this.router;
    const policy = [...ledger.policiesOf(issuer)]
      .flatMap((held) =>
        held.purpose.kind === 'policy' && held.purpose.direction === 'inbound' && !held.revoked
          ? held.purpose.region
          : [],
      )
      .filter((region) => region.contains(this.packet))
      .sort((a, b) => b.dst.length - a.dst.length || b.src.length - a.src.length)[0];
    const refusal = (network: Principal): string[] => {
      const question =
        policy &&
        core.catalog.get(credentialsOf(network)) &&
        questions.mayCarry(network, policyName(issuer, 'inbound', policy));
      return question && !core.guard.ask(question).isYes({ atLimit: false }) ? [this.why(question)] : [];
    };
    const atLinks = links.all('peer').flatMap(({ principal, trouble }) => {
      const reasons = trouble ? [`the link to ${principal} is down: ${trouble}`] : refusal(principal);
      this.explanation.others.push(...reasons.map((reason) => ({ path: [this.self, principal], reason })));
      return reasons;
    });
    return [...refusal(this.self), ...(purpose.kind === 'origin' ? refusal(purpose.provider) : []), ...atLinks];
  }

  private consent(
    announcement: Announcement,
    route: Route,
    source: Pick<Pair, 'sender' | 'source'> | undefined,
  ): { pair?: Pair; refusal?: string } {
    const { core, pairs } = this.router;
    const { explanation } = this;
    const open = pairs.covering(source ? 'sending' : 'receiving', announcement.prefix, this.packet.src);
    const pair = open.find((known) => !source || known.pair.sender === source.sender)?.pair;
    explanation.consent = pair ? 'open' : source || route.networks.length === 0 ? 'unasked' : 'not-checked-here';
    if (pair || !source) return { pair };
    const wanted = { ...source, receiver: announcement.origin, prefix: String(announcement.prefix) };
    const [, ours, theirs] = consentQuestions(wanted) as [Question, Question, Question];
    // What a distant receiver accepts is learnt by asking its provider.
    const known = route.networks.length === 0 || core.catalog.get(tokenOf(wanted.receiver, labels.accept));
    const denied = (known ? [ours, theirs] : [ours]).find(
      (question) => !core.guard.ask(question).isYes({ atLimit: false }),
    );
    const refusal = denied ? this.why(denied) : known ? undefined : this.router.consent.lastRefusal(wanted);
    if (refusal) explanation.consent = 'refused';
    return refusal ? { refusal } : known ? { pair: wanted } : {};
  }

  private listOthers(announcement: Announcement, lane: Lane): void {
    const { links } = this.router;
    const chosen = lane.chosen?.route;
    const offered = announcement.offersFor(lane.key).map((offer) => offer.route);
    const seen = new Set([chosen?.path.join()]);
    for (const route of [...offered, ...announcement.routes]) {
      if (seen.has(route.path.join())) continue;
      seen.add(route.path.join());
      const objection = lane.objection(route, links);
      let reason = `${route.neighbour} does not offer it under these policies`;
      if (objection) reason = this.words(objection, route);
      else if (chosen && offered.includes(route)) reason = lostBy(route, chosen);
      this.explanation.others.push({ path: [this.self, ...route.path], reason });
    }
    // A peer that a policy refuses is never sent the route, so it has none to offer back.
    for (const link of links.all('peer')) {
      const { principal } = link;
      if (announcement.routes.some((route) => route.neighbour === principal)) continue;
      const objection = lane.bars(principal);
      const reason = link.trouble
        ? `the link to ${principal} is down: ${link.trouble}`
        : objection && this.words(objection);
      if (reason) this.explanation.others.push({ path: [this.self, principal], reason });
    }
  }

  private words(objection: RejectReason, route?: Route): string {
    if (objection.kind === 'closed') return objection.reason;
    if (objection.kind === 'policy')
      return objection.policy.closed ?? this.why(objection.policy.question(objection.network));
    const { neighbour, validity, notAfter, expired } = route as Route;
    if (objection.kind === 'operator') return "this network's own rules refuse it";
    if (objection.kind === 'link')
      return `the link to ${neighbour} is down: ${this.router.links.of(neighbour)?.trouble ?? 'it is not stitched'}`;
    return expired ? `a hop expired at ${formatTime(notAfter)}` : this.why(validity.question);
  }
}

function lostBy(route: Route, chosen: Route): string {
  if (route.preference < chosen.preference)
    return `this network's own rules rank it lower: ${route.preference} against ${chosen.preference}`;
  if (route.path.length > chosen.path.length)
    return `it is longer: ${route.path.length} networks against ${chosen.path.length}`;
  return 'it is as short, and a tie goes to the path with the lower ids';
}

/** `from` is the neighbour on whose link the packet comes. By default it is our customer that holds the source, if any. */
export function inquire(router: Router, packet: Region, from?: Principal): Findings {
  router.settle();
  return new PacketExplainer(router, packet, from).run();
}
