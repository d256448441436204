import { TrustplexError } from '../../../base/errors/index.js';
import { parsePrefix, parseRate } from '../../../base/net/index.js';
import type { Input } from '../../../client/protocol/index.js';
import type { Change } from '../../../routing/index.js';
import { type Principal, sha256 } from '../../../trust/index.js';
import { parseAsn } from '../../bgp/core/index.js';
import { allot, checkCapability, MUX_RECORDS, type Mux, readRecord, type Terms, writeRecord } from '../core/index.js';

/** What a researcher asks for, as it is stored. */
export interface Proposal extends Input<'POST /v1/proposals'> {
  readonly principal: Principal;
  readonly submitted: number;
  /** The hashes of the grants that the researcher already had when proposing. They do not count as its approval. */
  readonly earlier: readonly string[];
  readonly rejection?: string | undefined;
}

const USUAL_TERM = '90d';
const DAY_SECONDS = 86_400;
const EDITION_DIGITS = 24;

/** One proposal for each key. A new one replaces the old. */
export class Proposals {
  readonly all = new Map<Principal, Proposal>();

  constructor(private readonly mux: Mux) {}

  restore(key: string, value: string): void {
    if (!key.startsWith(MUX_RECORDS.proposal('' as Principal))) return;
    const proposal = readRecord<Proposal>(key, value);
    this.all.set(proposal.principal, proposal);
  }

  /** When the list is full, the oldest that was decided makes room. */
  submit(given: Omit<Proposal, 'earlier'>): Change<Proposal> {
    const { principal, name, capabilities = {}, rate } = given;
    const proposal = { ...given, earlier: this.mux.experiments.grantsOf(principal).map(({ hash }) => hash) };
    const { running } = this.mux.experiments;
    for (const capability of Object.keys(capabilities)) checkCapability(capability);
    if (rate !== undefined) parseRate(rate);
    if ([...running.values()].some((one) => one.name === name && one.holder !== principal))
      throw new TrustplexError('conflict', 'taken', `an experiment is named \`${name}\` already`);
    const most = this.mux.checker.platform.limits.proposals;
    if (this.all.has(principal) || this.all.size < most) return this.put(proposal);
    const decided = [...this.all.values()].filter(
      (one) => this.stateOf(one) !== 'pending' && !running.has(one.principal),
    );
    const [oldest] = decided.sort((a, b) => a.submitted - b.submitted);
    if (oldest) return this.put(proposal, oldest.principal);
    throw new TrustplexError('limit', 'limit-reached', `limit reached: ${most} proposals are open (limits.proposals)`);
  }

  reject(principal: Principal, rejection: string, edition: string | undefined): Change<Proposal> {
    this.requireEdition(principal, edition);
    const proposal = this.all.get(principal);
    if (!proposal) throw new TrustplexError('not-found', 'unknown-proposal', `${principal} has made no proposal here`);
    if (this.stateOf(proposal) !== 'approved') return this.put({ ...proposal, rejection });
    throw new TrustplexError('conflict', 'approved', `\`${proposal.name}\` is approved already`, 'revoke it');
  }

  /** A proposal counts as approved if a new grant exists, even one that was signed at another PoP. */
  stateOf({ principal, earlier, rejection }: Proposal): 'pending' | 'approved' | 'rejected' | 'ended' {
    const { running } = this.mux.experiments;
    const decided = this.mux.experiments.grantsOf(principal).some(({ hash }) => !earlier.includes(hash));
    if (rejection !== undefined && !(decided && running.has(principal))) return 'rejected';
    return decided ? (running.has(principal) ? 'approved' : 'ended') : 'pending';
  }

  /** A version tag for a proposal's text and its decision. It is computed from them, so a restart keeps it. */
  editionOf(proposal: Proposal): string {
    const grants = this.mux.experiments.grantsOf(proposal.principal).map(({ hash }) => hash);
    return sha256(JSON.stringify([proposal, grants.sort()])).slice(0, EDITION_DIGITS);
  }

  /** Refuses a decision on an edition that is not the present one. A caller need not name any. */
  private requireEdition(principal: Principal, edition: string | undefined): void {
    const proposal = this.all.get(principal);
    if (edition === undefined || (proposal && this.editionOf(proposal) === edition)) return;
    const now = {
      pending: 'has changed',
      approved: 'has been approved',
      rejected: 'has been rejected',
      ended: 'has been approved, and its grant has ended,',
    };
    const what = proposal
      ? `the proposal \`${proposal.name}\` ${now[this.stateOf(proposal)]}`
      : `the proposal of ${principal} has gone`;
    throw new TrustplexError(
      'conflict',
      'stale-edition',
      `${what} since the edition that you saw`,
      'read it again, and then decide',
    );
  }

  /** The proposal that an approval answers. Once one is decided, a running experiment's own terms take its place. */
  private open(holder: Principal): Proposal | undefined {
    const proposal = this.all.get(holder);
    const decided = proposal && this.mux.experiments.running.has(holder) && this.stateOf(proposal) !== 'pending';
    return decided ? undefined : proposal;
  }

  /** The duration of an approval that gives none: the one proposed, or else that of the running grant. */
  term(holder: Principal): string {
    const { grant } = this.mux.experiments.running.get(holder) ?? {};
    const seconds = grant && Math.ceil((grant.notAfter - grant.notBefore) / 1000);
    const given = seconds && (seconds % DAY_SECONDS === 0 ? `${seconds / DAY_SECONDS}d` : `${seconds}s`);
    return this.open(holder)?.term ?? (given || USUAL_TERM);
  }

  /** What an approval would give: what it says, and for the rest, what was proposed. Capabilities are never implied. */
  terms(approval: Input<'POST /v1/approvals'>): Terms {
    const { principal: holder, prefixes, asns, capabilities = {} } = approval;
    this.requireEdition(holder, approval.edition);
    const { running } = this.mux.experiments;
    const [proposal, before] = [this.open(holder), running.get(holder)];
    const name = approval.name ?? proposal?.name ?? before?.name;
    if (name === undefined)
      throw new TrustplexError(
        'not-found',
        'unknown-proposal',
        `${holder} has made no proposal here`,
        'to approve it without one, give it a name',
      );
    const had = (family: number): number | undefined =>
      before?.blocks.filter((block) => block.family === family).length;
    const {
      ipv4 = proposal?.ipv4 ?? had(4) ?? 1,
      ipv6 = proposal?.ipv6 ?? had(6) ?? 0,
      rate = proposal?.rate,
    } = approval;
    const order = {
      holder,
      name,
      blocks: prefixes
        ? [...new Map(prefixes.map(parsePrefix).map((one) => [String(one), one])).values()]
        : { 4: ipv4, 6: ipv6 },
      asns: Array.isArray(asns)
        ? [...new Set(asns.map(parseAsn))]
        : (asns ?? proposal?.asns ?? before?.asns.length ?? 0),
      capabilities: Object.fromEntries(
        Object.entries(capabilities).flatMap(([one, count]) => (count > 0 ? [[checkCapability(one), count]] : [])),
      ),
      rate: rate === undefined ? before?.rate : parseRate(rate),
      tunnelKey: approval.tunnelKey ?? proposal?.tunnelKey ?? before?.tunnelKey,
    };
    return allot(this.mux.checker.platform, order, [...running.values()]);
  }

  private put(proposal: Proposal, dropped?: Principal): Change<Proposal> {
    const writes: Change['writes'] = new Map([[MUX_RECORDS.proposal(proposal.principal), writeRecord(proposal)]]);
    if (dropped) writes.set(MUX_RECORDS.proposal(dropped), undefined);
    const commit = (): Proposal => {
      if (dropped) this.all.delete(dropped);
      this.all.set(proposal.principal, proposal);
      return proposal;
    };
    return { writes, commit };
  }
}
