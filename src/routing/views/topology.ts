import { toPlain, type Value } from '../../logic/index.js';
import { type Principal, type Question, questions } from '../../trust/index.js';
import type { Router } from '../router.js';

export interface MemberView {
  id: string;
  role: 'network' | 'customer';
  /** Some of what it announces, and for our own customers, of what they hold. */
  prefixes: string[];
  tags: string[];
}

export interface TopologyView {
  members: MemberView[];
  links: { ends: string[]; up: boolean; trouble?: string }[];
  partial: boolean;
}

const MAX_ANNOUNCEMENTS = 20_000;
const MAX_MEMBERS = 300;
const MAX_PREFIXES = 8;

function ipv4First(a: string, b: string): number {
  return Number(a.includes(':')) - Number(b.includes(':')) || a.localeCompare(b, 'en');
}

/** Our own links, and those that the signed paths show. A `customer` is shown only its link and its routes. */
export function topologyOf(router: Router, customer?: Principal): TopologyView {
  router.settle();
  const { core, rib } = router;
  const members = new Map<Principal, MemberView>();
  const links = new Map<string, TopologyView['links'][number]>();
  const announcements = rib.announcements();
  let partial = announcements.length > MAX_ANNOUNCEMENTS;
  const answers = (question: Question): string[] =>
    core.guard
      .ask(question)
      .proofs({ atLimit: [] })
      .map(({ values }) => String(toPlain(values[2] as Value)));
  const meet = (id: Principal, role: MemberView['role']): boolean => {
    if (members.has(id)) return true;
    if (members.size >= MAX_MEMBERS) partial = true;
    else members.set(id, { id, role, prefixes: [], tags: answers(questions.tags(id)).sort() });
    return members.has(id);
  };
  const join = (a: Principal, b: Principal, role: MemberView['role'], trouble?: string): void => {
    const key = [a, b].sort().join();
    if (!links.has(key) && members.has(a) && meet(b, role))
      links.set(key, { ends: [a, b], up: !trouble, ...(trouble && { trouble }) });
  };
  const note = (id: Principal, prefix: string): void => {
    const prefixes = members.get(id)?.prefixes;
    if (prefixes && prefixes.length < MAX_PREFIXES && !prefixes.includes(prefix)) prefixes.push(prefix);
  };

  meet(core.self, 'network');
  for (const { principal, record, trouble, parties } of router.links.all()) {
    if (customer && !parties.has(customer)) continue;
    join(core.self, principal, record.role === 'peer' ? 'network' : 'customer', trouble);
    if (record.role === 'customer')
      for (const block of answers(questions.blocks(principal)).sort(ipv4First)) note(principal, block);
  }
  for (const announcement of announcements.slice(0, MAX_ANNOUNCEMENTS)) {
    const routes = customer
      ? [...announcement.allLanes()].flatMap(({ outbound, chosen }) =>
          chosen && (outbound?.issuer ?? customer) === customer ? chosen.route : [],
        )
      : announcement.routes.filter(({ genuine }) => genuine);
    for (const { path } of routes)
      for (const [at, id] of path.entries())
        join(path[at - 1] ?? core.self, id, at === path.length - 1 ? 'customer' : 'network');
    if (routes.length > 0) note(announcement.origin, String(announcement.prefix));
  }
  return { members: [...members.values()], links: [...links.values()], partial };
}
