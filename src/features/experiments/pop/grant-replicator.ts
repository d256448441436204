import { LastFailure } from '../../../base/retry/index.js';
import { CertificateSender, type PeerClient } from '../../../controller/transport/index.js';
import {
  type Certificate,
  credentialsOf,
  type Guard,
  type Token,
  withFairShareOfLinked,
} from '../../../trust/index.js';
import { type Mux, mayApprove, type Pop } from '../core/index.js';

const BATCH_SIZE = 200;

/** Sends approvers' grants, and their revocations, to the other PoPs, so that an approver need reach only one PoP. */
export class GrantReplicator {
  private readonly senders = new Map<string, CertificateSender>();
  /** The grants, and the certificates that show their approvers' authority. */
  private readonly tokens = new Set<Token>();

  constructor(
    private readonly mux: Mux,
    private readonly guard: Guard,
    private readonly peerClient: PeerClient,
    private readonly warn: (message: string) => void,
  ) {}

  get settled(): boolean {
    return [...this.senders.values()].every(({ running }) => !running);
  }

  get warnings(): string[] {
    return this.others.flatMap((pop) => this.senderTo(pop).failure.warning ?? []);
  }

  private get others(): Pop[] {
    const { platform, here } = this.mux.checker;
    return platform.pops.filter((pop) => pop !== here && pop.url !== undefined);
  }

  /** Call when a grant may have changed. */
  gather(): void {
    const { catalog } = this.guard;
    const grants = Array.from(this.mux.experiments.standings.keys(), (token) => catalog.get(token) as Certificate);
    const approved = grants.filter(({ issuer }) => this.guard.ask(mayApprove(issuer)).isYes({ atLimit: false }));
    const roots = new Set(approved.flatMap(({ token, issuer }) => [token, credentialsOf(issuer)]));
    // A token is never dropped while we hold it: if its issuer loses authority, the other PoPs must learn that too.
    for (const token of this.tokens) if (!this.get(token)) this.tokens.delete(token);
    for (const root of roots) for (const { token } of withFairShareOfLinked(root, this.get)) this.tokens.add(token);
    this.send();
  }

  /** Sends each PoP what it lacks, also where that failed before. */
  send(): void {
    for (const pop of this.others) {
      const sender = this.senderTo(pop);
      for (const token of this.tokens) sender.queue.add(token);
      if (sender.queue.size > 0 || sender.failure.reason) sender.start();
    }
  }

  private readonly get = (token: Token): Certificate | undefined => this.guard.catalog.get(token);

  private senderTo({ name, url, principal }: Pop): CertificateSender {
    const key = `${name} ${url} ${principal}`;
    const known = this.senders.get(key);
    if (known) return known;
    const send = async (batch: Set<Certificate>): Promise<void> => {
      const support = Array.from(batch, ({ encoded }) => encoded);
      await this.peerClient.call(url as string, principal, 'POST /v1/certificates', { certificates: [], support });
      batch.clear();
    };
    const failure = new LastFailure(this.warn, `the PoP ${name} has not heard the latest grants`);
    const sender = new CertificateSender(this.get, { batchSize: BATCH_SIZE, send, failure });
    this.senders.set(key, sender);
    return sender;
  }
}
