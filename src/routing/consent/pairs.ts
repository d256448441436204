import { type Prefix, parsePrefix, Region } from '../../base/net/index.js';
import type { Placement } from '../../forwarding/plan/index.js';
import { type Principal, type Question, questions, type Verdict } from '../../trust/index.js';
import type { Core } from '../core.js';
import type { Link } from '../links/links.js';
import type { Pair } from '../peering/messages.js';
import { consentFlow } from '../pipeline.js';
import { RECORDS } from '../records.js';

export type Side = 'sending' | 'receiving';

export interface PairRecord {
  readonly side: Side;
  readonly link: number;
  readonly pair: Pair;
}

export interface OpenPair extends PairRecord {
  readonly region: Region;
  readonly verdicts: Verdict[];
  readonly placement: Placement | undefined;
}

export function pairKey({ side, link, pair }: PairRecord): string {
  return `${link} ${side} ${pair.sender} ${pair.source} ${pair.receiver} ${pair.prefix}`;
}

export function pairRegion(pair: Pair): Region {
  return new Region(parsePrefix(pair.source), parsePrefix(pair.prefix));
}

/** What both providers must be able to prove, for as long as a pair stays open. */
export function consentQuestions({ sender, source, receiver }: Pair): Question[] {
  return [
    questions.holds(sender, parsePrefix(source)),
    questions.accepts(sender, receiver),
    questions.accepts(receiver, sender),
  ];
}

/** The pairs of customers between which traffic may flow. A pair closes as soon as consent can no longer be proved. */
export class Pairs {
  /** By link, oldest first. */
  private readonly byLink = new Map<number, Map<string, OpenPair>>();
  private readonly byPrefix = new Map<string, Set<OpenPair>>();

  constructor(private readonly core: Core) {}

  all(): OpenPair[] {
    return [...this.byLink.values()].flatMap((pairs) => [...pairs.values()]);
  }

  has(record: PairRecord): boolean {
    return this.byLink.get(record.link)?.has(pairKey(record)) === true;
  }

  /** The open pairs of one side that let a packet through to an announced prefix. */
  covering(side: Side, announced: Prefix, src: Prefix): OpenPair[] {
    return [...(this.byPrefix.get(String(announced)) ?? [])].filter(
      (open) => open.side === side && open.region.src.contains(src),
    );
  }

  /** Opens a pair, or says why not. */
  open(record: PairRecord): string | undefined {
    if (this.has(record)) return undefined;
    const { guard, flowPlan, limits } = this.core;
    const region = pairRegion(record.pair);
    const verdicts = [...consentQuestions(record.pair), questions.holds(record.pair.receiver, region.dst)].map(
      (question) =>
        guard.watch(question, () => {
          const fallen = verdicts.find((verdict) => !verdict.isYes({ atLimit: false }));
          if (fallen) this.close(open, this.core.reason(fallen.question));
        }),
    );
    const denied = verdicts.find((verdict) => !verdict.isYes({ atLimit: false }));
    if (denied) {
      for (const verdict of verdicts) guard.release(verdict);
      return this.core.reason(denied.question);
    }
    const open: OpenPair = {
      ...record,
      region,
      verdicts,
      placement: flowPlan.place(undefined, [consentFlow(record.side, record.link, region)]),
    };
    const pairs = this.byLink.get(record.link) ?? new Map<string, OpenPair>();
    this.byLink.set(record.link, pairs.set(pairKey(record), open));
    this.byPrefix.set(String(region.dst), (this.byPrefix.get(String(region.dst)) ?? new Set<OpenPair>()).add(open));
    this.core.notes.set(RECORDS.pair(pairKey(record)), JSON.stringify(record));
    this.core.decide(record.pair.sender, 'consent', describePair(record.pair));
    // Evicting the oldest pair loses no traffic: its next packet is held while the pair is opened again.
    if (pairs.size > limits.pairsPerLink) this.close(pairs.values().next().value as OpenPair);
    return undefined;
  }

  /** Closes the pairs toward a prefix that now leads to someone else. */
  redirect(prefix: Prefix, origin: Principal): void {
    for (const open of this.byPrefix.get(String(prefix)) ?? []) {
      if (open.pair.receiver !== origin) this.close(open, `${prefix} now leads to ${origin}`);
    }
  }

  /** Closes the pairs of a link that belong to none of `parties`. */
  keepOnly(link: Link, parties: readonly Principal[]): void {
    for (const open of this.byLink.get(link.id)?.values() ?? []) {
      if (!parties.includes(open.side === 'sending' ? open.pair.sender : open.pair.receiver)) this.close(open);
    }
  }

  private close(open: OpenPair, reason?: string): void {
    const { guard, flowPlan, notes } = this.core;
    for (const verdict of open.verdicts) guard.release(verdict);
    flowPlan.place(open.placement, []);
    this.byLink.get(open.link)?.delete(pairKey(open));
    const prefix = String(open.region.dst);
    if (this.byPrefix.get(prefix)?.delete(open) && this.byPrefix.get(prefix)?.size === 0) this.byPrefix.delete(prefix);
    notes.set(RECORDS.pair(pairKey(open)), undefined);
    if (reason) this.core.decide(open.pair.sender, 'consent', describePair(open.pair), reason);
  }
}

export function describePair({ source, receiver, prefix }: Pair): string {
  return `${source} to ${prefix} of ${receiver}`;
}
