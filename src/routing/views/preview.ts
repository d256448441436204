import { TrustplexError } from '../../base/errors/index.js';
import { AreaQuadTree, parseRegion, type Region } from '../../base/net/index.js';
import type { Flow } from '../../forwarding/plan/index.js';
import {
  type Certificate,
  type Draft,
  type Key,
  type Principal,
  purposeOf,
  questions,
  supposeCertificate,
  type Templates,
  Wallet,
} from '../../trust/index.js';
import type { Router } from '../router.js';
import type { Announcement } from '../table/announcement.js';
import { type RouteView, routeViews } from './views.js';

/** A certificate that its issuer might sign. With no logic and no links, a revocation. */
export interface ProposedCertificate extends Draft {
  readonly issuer: Principal;
}

/** A path is absent where packets are dropped. */
export interface RouteShift {
  src: string;
  dst: string;
  origin: string;
  /** The outbound policy that governs the region, before or after. */
  outbound?: string | undefined;
  before?: string[] | undefined;
  after?: string[] | undefined;
}

export interface Preview {
  routes: RouteShift[];
  links: { party: string; trouble?: string | undefined }[];
  /** Open pairs of customers that would close. */
  closed: { sender: string; source: string; receiver: string; prefix: string }[];
  flows: { switch: string; change: 'put' | 'remove'; flow: Flow }[];
  /** The steps of logic that the proposed certificates took. */
  steps: number;
}

/** Issues as a principal would, but signs nothing. */
class PreviewWallet extends Wallet {
  constructor(
    issuer: Principal,
    templates: Templates,
    private readonly router: Router,
  ) {
    const { catalog } = router.core;
    super({ id: issuer } as Key, templates, () => catalog.now, {
      get: (token) => catalog.get(token),
      set: () => undefined,
      values: () => catalog.certificates(),
    });
  }

  override sign(draft: Draft): Certificate {
    const { now, readOptions } = this.router.core;
    const edition = { serial: (this.own(draft.label)?.serial ?? 0) + 1, notBefore: now, notAfter: now + 3_600_000 };
    return supposeCertificate(this.id, draft, edition, readOptions);
  }
}

/** A computation that pauses now and then, so that its driver can do other work. */
type Paced<T> = Generator<void, T, void>;

const LANES_BETWEEN_PAUSES = 500;

/** Visits some items, and pauses after each few hundred lanes. `visit` says how many it dealt with. */
function* paced<T>(items: Iterable<T>, visit: (item: T) => number, beforePause?: () => void): Paced<void> {
  let lanes = 0;
  for (const item of items) {
    lanes += 1 + visit(item);
    if (lanes < LANES_BETWEEN_PAUSES) continue;
    lanes = 0;
    beforePause?.();
    yield;
  }
}

function* viewsOf({ rib, core }: Router): Paced<Map<string, RouteView[]>> {
  const views = new Map<string, RouteView[]>();
  yield* paced(rib.announcements(), (each) => {
    const own = each.wins ? routeViews(core, each) : [];
    views.set(`${each.prefix} ${each.origin}`, own);
    return own.length;
  });
  return views;
}

/** Finds the lane that a region's packets are in, among those of one announcement. */
function governing(views: readonly RouteView[]): (region: Region) => RouteView | undefined {
  const tree = new AreaQuadTree<{ view: RouteView; size: number }>();
  for (const view of views) {
    const area = parseRegion(view.src, view.dst);
    if (!tree.get(area)) tree.set(area, { view, size: area.src.length + area.dst.length });
  }
  return (region) => tree.containing(region).sort((a, b) => b.size - a.size)[0]?.view;
}

function shifts(before: readonly RouteView[], after: readonly RouteView[]): RouteShift[] {
  if (JSON.stringify(before) === JSON.stringify(after)) return [];
  const regions = new Map([...before, ...after].map((view) => [`${view.src} ${view.dst}`, view]));
  const [old, next] = [governing(before), governing(after)];
  return [...regions.values()].flatMap(({ src, dst, origin, outbound }) => {
    const region = parseRegion(src, dst);
    const [was, will] = [old(region)?.path, next(region)?.path];
    return String(was) === String(will) ? [] : [{ src, dst, origin, outbound, before: was, after: will }];
  });
}

/** About how many lanes the proposed certificates would reroute. That part of a preview cannot pause. */
export function lanesTouched({ rib }: Router, suppositions: readonly ProposedCertificate[]): number {
  let lanes = 0;
  for (const { issuer, label } of suppositions) {
    const purpose = purposeOf(label);
    if (purpose.kind !== 'policy') continue;
    for (const announcement of rib.announcements(purpose.region.dst))
      if (purpose.direction === 'outbound' || announcement.origin === issuer)
        for (const _ of announcement.allLanes()) lanes++;
  }
  return lanes;
}

function suppose(copy: Router, templates: Templates, { issuer, ...draft }: ProposedCertificate): void {
  const wallet = new PreviewWallet(issuer, templates, copy);
  const certificate = wallet.sign(draft);
  const previous = wallet.own(draft.label);
  if (certificate.revoked && !previous)
    throw new TrustplexError(
      'not-found',
      'unknown-certificate',
      `this controller has no certificate \`${draft.label}\` of ${issuer}`,
    );
  const { purpose, revoked } = certificate;
  if (purpose.kind === 'policy' && !revoked)
    copy.submissions.require(questions.mayIssuePolicy(issuer, purpose.direction, purpose.region), 'not-holder');
  const list = purpose.kind === 'policy' && purpose.direction === 'inbound' ? [wallet.inboundList([certificate])] : [];
  for (const each of [certificate, ...list])
    copy.core.catalog.put({ certificate: each, previous: each.revoked ? previous : undefined });
}

/**
 * What would change at one controller. It alters `copy`, so pass a router that was restored for this alone. No
 * neighbour is asked: each is assumed to offer under a new policy the paths that it offers under the others.
 */
export function* preview(
  copy: Router,
  templates: Templates,
  suppositions: readonly ProposedCertificate[],
): Paced<Preview> {
  const { core, rib, links, pairs } = copy;
  copy.settle();
  core.flowPlan.takeChanges();
  const [before, open] = [yield* viewsOf(copy), pairs.all()];
  const troubles = new Map(links.all().map((link) => [link, link.trouble]));
  const lanes = new Set(
    rib.announcements().flatMap((announcement) => Array.from(announcement.allLanes(), ({ key }) => key)),
  );
  const { steps } = core.guard;
  for (const supposition of suppositions) {
    suppose(copy, templates, supposition);
    yield;
  }
  copy.settle();
  const offerRoutes = (announcement: Announcement): number => {
    const offers = announcement.routes.filter(({ role }) => role === 'peer').map((route) => ({ route, overrides: [] }));
    const fresh = [...announcement.allLanes()].filter(({ key }) => !lanes.has(key));
    for (const lane of fresh) {
      announcement.offers.set(lane.key, offers);
      lane.touch();
    }
    return fresh.length;
  };
  yield* paced(rib.announcements(), offerRoutes, () => copy.settle());
  copy.settle();
  const [after, stillOpen] = [yield* viewsOf(copy), new Set(pairs.all())];
  const routes: RouteShift[] = [];
  yield* paced(new Set([...before.keys(), ...after.keys()]), (key) => {
    const [was = [], will = []] = [before.get(key), after.get(key)];
    for (const shift of shifts(was, will)) routes.push(shift);
    return was.length + will.length;
  });
  return {
    steps: core.guard.steps - steps,
    routes,
    links: links
      .all()
      .flatMap((link) =>
        !link.trouble === !troubles.get(link) ? [] : { party: link.principal, trouble: link.trouble },
      ),
    closed: open.flatMap((each) => (stillOpen.has(each) ? [] : each.pair)),
    flows: [...core.flowPlan.takeChanges()].flatMap(([name, { putFlows, removeFlows }]) => [
      ...removeFlows.map((flow) => ({ switch: name, change: 'remove' as const, flow })),
      ...putFlows.map((flow) => ({ switch: name, change: 'put' as const, flow })),
    ]),
  };
}
