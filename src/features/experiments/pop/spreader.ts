import { messageOf } from '../../../base/errors/index.js';
import type { Courier } from '../../../controller/transport/index.js';
import {
  type Certificate,
  credentialsOf,
  type Guard,
  type Token,
  withFairShareOfLinked,
} from '../../../trust/index.js';
import { type Mux, mayApprove, type Pop } from '../core/index.js';

const AT_ONCE = 200;

interface Line {
  /** The hash of each edition that it is known to have. */
  readonly told: Map<Token, string>;
  busy: boolean;
  trouble: string | undefined;
}

/** Passes approvers' grants, and their revocations, to the other PoPs, so that it is enough to tell one. */
export class Spreader {
  private readonly lines = new Map<string, Line>();
  private papers: Certificate[] = [];

  constructor(
    private readonly mux: Mux,
    private readonly guard: Guard,
    private readonly courier: Courier,
    private readonly warn: (message: string) => void,
  ) {}

  get settled(): boolean {
    return [...this.lines.values()].every(({ busy }) => !busy);
  }

  get warnings(): string[] {
    return this.others.flatMap(({ name, url }) => this.lines.get(`${name} ${url}`)?.trouble ?? []);
  }

  private get others(): Pop[] {
    const { platform, here } = this.mux.bench;
    return platform.pops.filter((pop) => pop !== here && pop.url !== undefined);
  }

  /** Call when a grant may have changed. */
  gather(): void {
    const { catalog } = this.guard;
    const grants = Array.from(this.mux.experiments.standings.keys(), (token) => catalog.get(token) as Certificate);
    const known = new Set(this.papers.map(({ token }) => token));
    // What was passed on once is followed for good: its issuer may since have lost its standing, and that is news too.
    const approved = grants.filter(({ issuer }) => this.guard.ask(mayApprove(issuer)).isYes({ atLimit: false }));
    const get = (token: Token): Certificate | undefined => catalog.get(token);
    const roots = new Set(approved.flatMap(({ token, issuer }) => [token, credentialsOf(issuer)]));
    const linked = [...roots].flatMap((root) => withFairShareOfLinked(root, get));
    this.papers = [...new Set([...[...known].flatMap((token) => get(token) ?? []), ...linked])];
    this.send();
  }

  /** Also tries again where it failed. */
  send(): void {
    for (const pop of this.others) {
      const line = this.lines.get(`${pop.name} ${pop.url}`) ?? { told: new Map(), busy: false, trouble: undefined };
      this.lines.set(`${pop.name} ${pop.url}`, line);
      if (!line.busy) void this.tell(pop, line);
    }
  }

  private async tell({ name, url, principal }: Pop, line: Line): Promise<void> {
    line.busy = true;
    try {
      for (;;) {
        // Revocations go first and by themselves, since no limit refuses them.
        const untold = this.papers.filter(({ token, hash }) => line.told.get(token) !== hash);
        const revocations = untold.filter(({ revoked }) => revoked);
        const news = (revocations.length > 0 ? revocations : untold).slice(0, AT_ONCE);
        if (news.length === 0) break;
        const submission = { certificates: [], support: news.map(({ encoded }) => encoded) };
        await this.courier.call(url as string, principal, 'POST /v1/certificates', submission);
        for (const { token, hash } of news) line.told.set(token, hash);
      }
      line.trouble = undefined;
    } catch (error) {
      const trouble = `the PoP ${name} has not heard the latest grants: ${messageOf(error)}`;
      if (trouble !== line.trouble) this.warn(trouble);
      line.trouble = trouble;
    }
    line.busy = false;
  }
}
