import type { SourceText } from '../../base/errors/index.js';
import type { Prefix } from '../../base/net/index.js';
import type { Contact, Home } from '../../client/home/home.js';
import { encodings, Participant } from '../../client/index.js';
import {
  type Acceptance,
  type Carriers,
  type Certificate,
  type Draft,
  labels,
  type OwnRules,
  type Principal,
} from '../../trust/index.js';
import type { AcceptanceTerms, CarrierTerms, Member, Scenario } from './scenario.js';
import type { Site } from './site.js';

/** The label of the root's certificate that holds a scenario's `governance`. */
export const CHARTER = 'charter';

/** The authorities and customers of a lab, and what they give each other. */
export class Parties {
  /** Where a customer sends its policies, in a lab whose customers have no stitches. */
  providersOf: ((customer: string) => Contact[]) | undefined = undefined;
  private readonly participants = new Map<string, Participant>();

  /** With `remember`, their certificates go into `home`, so that the command line can go on from there. */
  constructor(
    private readonly scenario: Scenario,
    private readonly sites: ReadonlyMap<string, Site>,
    home: Home,
    remember: boolean,
  ) {
    for (const name of scenario.members.keys())
      this.participants.set(name, new Participant(home.addKey(name), remember ? { home } : {}));
  }

  get(name: string): Participant {
    return this.participants.get(name) as Participant;
  }

  /** Has every member given what the scenario starts with. */
  async issueInitialGrants(): Promise<void> {
    const { members, governance } = this.scenario;
    if (governance) await this.govern(governance);
    for (const { name, role } of members.values()) {
      if (role !== 'authority') continue;
      const holders = [...members.values()].filter(({ authority }) => authority === name);
      await this.hand(
        name,
        holders.map((holder) => [holder, [...holder.prefixes, ...holder.tags]]),
      );
    }
    for (const { name, accept } of members.values()) if (accept) await this.get(name).accept(this.acceptance(accept));
  }

  async govern(rules: SourceText): Promise<void> {
    const root = this.get(this.scenario.root);
    await root.issue(root.wallet.statements.custom(CHARTER, this.own(rules)), { at: this.everywhere });
  }

  /** `what` is a prefix or a tag. */
  give(name: string, what: Prefix | string): Promise<void> {
    const holder = this.scenario.members.get(name) as Member;
    return this.hand(holder.authority as string, [[holder, [what]]]);
  }

  /** To take what was never given changes nothing. */
  async revoke(name: string, what: Prefix | string): Promise<void> {
    const { id } = this.get(name);
    const giver = this.get(this.scenario.members.get(name)?.authority as string);
    const label = typeof what === 'string' ? labels.tag(id, this.tag(what)) : labels.delegation(id, what);
    if (typeof what === 'string' && !giver.wallet.own(label)) return;
    await giver.revoke(label, { at: this.everywhere });
  }

  carriers(terms: CarrierTerms): Carriers {
    if (terms.allowLegacy) return { ...this.carriers({ ...terms, allowLegacy: false }), allowLegacy: true };
    if ('anyOf' in terms) return { anyOf: terms.anyOf.map(this.tag) };
    if ('allOf' in terms) return { allOf: terms.allOf.map(this.tag) };
    if ('avoid' in terms) return { avoid: terms.avoid.map((name) => this.get(name).id) };
    return { rules: this.own(terms.rules) };
  }

  acceptance(terms: AcceptanceTerms): Acceptance {
    if (terms === 'any') return { anyone: true };
    return 'rules' in terms ? { rules: this.own(terms.rules) } : { tags: terms.map(this.tag) };
  }

  private get everywhere(): Contact[] {
    return Array.from(this.sites.values(), ({ contact }) => contact);
  }

  private readonly tag = (name: string): string => `${this.get(this.scenario.root).id}:${name}`;

  /** In a scenario's rules, each tag and each member is a parameter. */
  private own(source: SourceText): OwnRules {
    const tags = Array.from(this.scenario.tags, (name) => [name, this.tag(name)]);
    const ids = Array.from(this.participants, ([name, { id }]): [string, Principal] => [name, id]);
    return { source, parameters: Object.fromEntries([...tags, ...ids]) };
  }

  /** An authority publishes its grants to every controller, and each holder takes them up. */
  private async hand(
    authority: string,
    gifts: readonly (readonly [Member, readonly (Prefix | string)[]])[],
  ): Promise<void> {
    const giver = this.get(authority);
    const { wallet } = giver;
    const draft = ({ name, role }: Member, what: Prefix | string): Draft =>
      typeof what === 'string'
        ? wallet.statements.tag(this.get(name).id, this.tag(what), role === 'authority')
        : wallet.statements.delegation(this.get(name).id, what);
    const drafts = gifts.map(([holder, things]) => [
      ...new Map(things.map((what) => [String(what), draft(holder, what)])).values(),
    ]);
    const changing = drafts.flat().map(({ label }) => label);
    await giver.publish(changing, () => drafts.flat().map((each) => wallet.sign(each)), this.everywhere);
    const takeUp = async ([{ name, role }]: (typeof gifts)[number], at: number): Promise<void> => {
      const grants = (drafts[at] as Draft[]).map(({ label }) => wallet.own(label) as Certificate);
      if (grants.length === 0) return;
      const support = wallet.support(grants);
      const site = this.sites.get(name);
      if (site)
        await site.operator.call('POST /v1/credentials', {
          certificates: encodings(grants),
          support: encodings(support),
        });
      else await this.get(name).takeUp(grants, support, role === 'authority' ? { at: this.everywhere } : {});
    };
    await Promise.all(gifts.map(takeUp));
  }
}
