import { describe, expect, test } from 'vitest';
import { parsePrefix, parseRegion } from '../../src/base/net/index.js';
import { standardRules } from '../../src/client/home/standard.js';
import { credentialsOf, questions, revocation } from '../../src/trust/index.js';
import { A, B, federate, LONG, SECURE, SHORT, twoWays } from './rig.js';
import { MEMBER } from './sim/federation.js';
import { BLOATS, bloat, junk, range, runaway } from './sim/mischief.js';

const LIMITS = { contextCertificates: 200 };

/** A holder with no say over anything, whose harmless tag `holder` has taken up. */
function rate({ federation, root, settle }, holder) {
  const rater = federation.party('rater');
  federation.grant(root, rater, parsePrefix('10.254.0.0/16'));
  const grant = rater.wallet.sign(rater.wallet.statements.tag(holder.id, `${rater.id}:nice`, false));
  rater.wallet.keep([grant]);
  holder.takeUp(grant, rater.wallet.support([grant]));
  settle();
  const strike = (how) => {
    const certificates = bloat(rater, grant, holder, how, { most: LIMITS.contextCertificates });
    for (const network of federation.networks) network.hear(rater, [...rater.wallet.dossier(), ...certificates]);
    settle();
  };
  return { rater, grant, strike };
}

function restart(network, { settle }) {
  network.crash();
  network.start();
  settle();
}

describe.each(Object.keys(BLOATS))('a grant that comes to have %s', (how) => {
  test("takes away none of a network's peerings, tags or routes", () => {
    const refusing = { name: 'own', text: 'refuseRoute(_, ?Path) :- member(?N, ?Path), hasTag(?N, "nobody:bad").' };
    const rig = twoWays({ all: { limits: LIMITS, trust: { rules: [...standardRules(), refusing] } } });
    rig.policy(rig.A, 'outbound', '10.1.0.0/16', '*', SECURE);
    const { strike } = rate(rig, rig.N2);
    const before = rig.flowChanges();
    strike(how);
    const whole = rig.S1.router.core.guard.ask(questions.holds(rig.N2.id, parsePrefix('10.99.0.0/16'))).evaluation;
    expect([whole.outcome, rig.flowChanges() - before, rig.path()]).toEqual(['limit', 0, LONG]);
    restart(rig.S1, rig);
    expect(rig.path()).toBe(LONG);
  });

  test("takes nothing from those to whom the grantee's own grants go", () => {
    const rig = federate(['A S1 B'], { all: { limits: LIMITS } });
    const { federation, root, A: customer, S1, settle, path } = rig;
    const campus = federation.party('campus');
    federation.grant(root, campus, parsePrefix('10.4.0.0/16'));
    federation.grant(campus, customer, parsePrefix('10.4.1.0/24'));
    const { strike } = rate(rig, campus);
    S1.hear(campus, campus.wallet.dossier());
    strike(how);
    federation.announce(customer, parsePrefix('10.4.1.0/24'));
    settle();
    expect([path(customer, '10.4.1.9'), path(rig.B, B, '10.4.1.9')]).toEqual(['S1', 'S1']);
  });
});

test("a grant that rests on its issuer's own rules outlasts another's rules that run away", () => {
  const rig = federate(['A S1 S2 B']);
  const { root, S2, federation, path } = rig;
  const { label, links } = federation.draft(root, S2, MEMBER, false);
  const logic = `friend("${S2.id}").\ngrantTag(?Who, "${federation.tag(MEMBER)}", keep) :- friend(?Who).\n`;
  const byRule = root.wallet.sign({ label, logic, links });
  S2.hear(root, [byRule]);
  rate(rig, S2).strike('rules that run away');
  restart(rig.S1, rig);
  expect(path()).toBe('S1 S2');
});

test("what a network's grantor burns is not charged to the customer whose policy asks about that network", () => {
  const rig = twoWays();
  rate(rig, rig.N1).strike('rules that run away');
  const { guard, now } = rig.S1.router.core;
  rig.federation.policy(rig.A, 'outbound', parseRegion('10.1.0.0/16', '*'), SECURE);
  const question = rig.S1.router.rib.outbound.policies()[0].question(rig.N1.id);
  for (const _ of range(3)) guard.ask(question);
  const owes = (account) => guard.judge.accounts.clearAt([account], now) > now;
  expect([owes(rig.A.id), owes(credentialsOf(rig.N1.id))]).toEqual([false, true]);
});

test('the keys that a holder makes for itself share its steps', () => {
  const { A: customer, S1, federation } = federate(['A S1 B']);
  const { guard } = S1.router.core;
  const before = guard.steps;
  for (const at of range(30)) {
    const key = federation.party(`key${at}`);
    federation.grant(customer, key, parsePrefix(`10.1.${at}.0/24`));
    const policy = key.wallet.policy('outbound', parseRegion(`10.1.${at}.0/24`, '*'), {
      rules: { source: { name: 'own', text: runaway('carrier(_)') } },
    });
    expect(() => S1.submit(key, 'certificates', policy, key.wallet.support(policy))).toThrow('limit reached');
  }
  expect(guard.steps - before).toBeLessThan(12_000_000);
});

test('a network can drop a grant, and only one that it has taken up', () => {
  const rig = federate(['A S1 S2 B']);
  const { grant } = rate(rig, rig.S2);
  const drop = () => rig.S2.change((router) => router.submissions.takeUp([], [], [grant.token]));
  drop();
  rig.settle();
  expect(rig.S1.router.core.catalog.get(credentialsOf(rig.S2.id)).links).not.toContain(grant.token);
  expect([rig.path(), rig.refusal(rig.S2, drop).code]).toEqual(['S1 S2', 'not-taken-up']);
});

describe('an outbound policy whose issuer cannot be checked within the limits', () => {
  /** Credentials whose own rules and links are too much, so that not even a part of them proves anything. */
  const bury = ({ wallet }) => {
    const notes = range(40).map((at) => wallet.sign({ label: `note${at}`, logic: 'note.\n', links: [] }));
    const links = [...notes.map(({ token }) => token), ...wallet.own('credentials').links];
    const certificates = [...notes, wallet.sign(wallet.statements.credentials(links))];
    wallet.keep(certificates);
    return certificates;
  };
  const start = () => {
    const rig = twoWays({ all: { limits: { contextCertificates: 12 } } });
    const owner = rig.federation.party('owner');
    const set = (by, block = '10.1.0.0/16') => {
      const policy = by.wallet.policy('outbound', parseRegion(block, '*'), rig.federation.carriers(SECURE));
      rig.S1.hear(by, [...by.wallet.dossier(), ...policy]);
      rig.settle();
    };
    return { ...rig, owner, set };
  };

  test('stays in force, also after a restart, until the grant that it rested on is revoked', () => {
    const rig = start();
    const { federation, root, owner, S1, set, path, settle } = rig;
    const grant = federation.grant(root, owner, parsePrefix('10.1.0.0/16'));
    set(owner);
    S1.hear(owner, bury(owner));
    settle();
    const question = questions.holds(owner.id, parsePrefix('10.1.0.0/16'));
    expect([S1.router.core.guard.ask(question).evaluation.outcome, path()]).toEqual(['limit', LONG]);
    restart(S1, rig);
    expect(path()).toBe(LONG);
    S1.hear(root, [root.wallet.sign(revocation(grant.label))]);
    settle();
    expect(path()).toBe(SHORT);
  });

  test("restricts nobody else's traffic if its issuer was never shown to hold the source", () => {
    const { federation, root, owner, set, path } = start();
    federation.grant(root, owner, parsePrefix('10.9.0.0/16'));
    bury(owner);
    set(owner);
    expect(path()).toBe(SHORT);
  });

  test("closes the region to the issuer's own packets, and says so", () => {
    const { federation, root, A: customer, S1, set, path, why } = start();
    const campus = federation.party('campus');
    federation.grant(root, campus, parsePrefix('10.0.0.0/8'));
    federation.grant(campus, customer, parsePrefix('10.0.0.0/9'), { at: [] });
    S1.hear(campus, bury(campus));
    set(customer, '10.0.0.0/9');
    expect(path()).toBe('drop');
    expect(why(S1, A, B, customer).reason).toMatch(/checking its outbound policy reached a limit/);
    expect(S1.router.warnings).toEqual([expect.stringContaining('limits.contextCertificates')]);
  });
});

describe('a grantor that issues its harmless tag again', () => {
  const reissue = ({ wallet }, { label, logic, links }, more) =>
    wallet.sign({ label, logic: logic + (more.logic ?? ''), links: [...links, ...(more.links ?? [])] });

  test("with a rule that cannot run does not block the policies of the grantee's customers", () => {
    const rig = federate(['A S1 B']);
    const { rater, grant } = rate(rig, rig.S1);
    rig.S1.hear(rater, [reissue(rater, grant, { logic: `grantTag("${rig.S1.id}", _, ?K) :- ?K < 3.\n` })]);
    const set = (terms) => rig.refusal(rig.S1, () => rig.policy(rig.A, 'outbound', '10.1.0.0/16', '*', terms));
    expect([set(SECURE), set({ rules: 'carrier(_) :- low(_).\nlow(?K) :- ?K < 3.' }).code]).toEqual([
      'it was allowed',
      'bad-logic',
    ]);
  });

  test('with a block in it does not put the grantee under its own quotas', () => {
    const rig = federate(['A S1 B']);
    const { federation, root, S1, world } = rig;
    const [campus, lab] = ['campus', 'lab'].map((name) => federation.party(name));
    const { rater, grant } = rate(rig, lab);
    federation.grant(root, campus, parsePrefix('10.4.0.0/16'));
    federation.grant(campus, lab, parsePrefix('10.4.1.0/24'));
    S1.hear(lab, lab.wallet.dossier());
    S1.hear(rater, [reissue(rater, grant, { logic: `allocate("${lab.id}", ipv4"10.254.9.0/24").\n` })]);
    expect(world.spell(String(S1.router.core.guard.chainOf(lab.id)))).toBe('campus,lab');
  });

  test('with the runaway rules of many keys does not hide a grant that lies deep', () => {
    const rig = federate(['A S1 B']);
    const { federation, root, A: customer, S1, world, path } = rig;
    const campus = federation.party('campus');
    for (const at of range(60)) federation.grant(root, campus, parsePrefix(`10.${100 + at}.0.0/16`), { at: [] });
    federation.grant(campus, customer, parsePrefix('10.100.1.0/24'), { at: [] });
    federation.announce(customer, parsePrefix('10.100.1.0/24'));
    const { rater, grant } = rate(rig, customer);
    const picks = [...'ABCDEFGHIJ'].map((name) => `n(?${name})`).join();
    const logic = `n(1). n(2). n(3). n(4). allocate("${customer.id}", ipv4"10.0.0.0/8") :- ${picks}, ?J > 9.`;
    const rules = range(17).map((at) => federation.party(`key${at}`).wallet.sign({ label: 'x', logic, links: [] }));
    const large = bloat(rater, { ...grant, label: 'large' }, customer, 'thousands of dangling links');
    const links = [...rules, large.at(-1)].map(({ token }) => token);
    S1.hear(rater, [...rules, ...large, reissue(rater, grant, { links })]);
    S1.crash();
    S1.start();
    world.run(10_000);
    expect(path(rig.B, B, '10.100.1.9')).toBe('S1');
  });

  test("and is a stranger cannot fill the grantee's quota by making what it links larger", () => {
    const { federation, A: customer, S1 } = federate(['A S1 B']);
    const outsider = federation.party('outsider');
    const pad = junk(outsider, 'pad', { bytes: 1 });
    outsider.wallet.keep([pad]);
    customer.takeUp(
      reissue(outsider, outsider.wallet.statements.tag(customer.id, `${outsider.id}:nice`, false), {
        links: [pad.token],
      }),
      [pad],
    );
    const before = S1.router.ledger.usage.of(customer.id);
    S1.hear(outsider, [junk(outsider, 'pad', { bytes: 8000 })]);
    expect(S1.router.ledger.usage.of(customer.id)).toBeLessThan(before);
  });
});

test('a policy pays for the runaway rules in credentials that it links itself', () => {
  const { federation, A: customer, S1 } = federate(['A S1 B']);
  const key = federation.party('key');
  const hidden = key.wallet.sign({ label: 'credentials', logic: runaway('never'), links: [] });
  const rules = { source: { name: 'own', text: `carrier(_) :- "${key.id}": never.` }, links: [hidden.token] };
  const policies = range(15).flatMap((at) =>
    customer.wallet.policy('outbound', parseRegion(`10.1.${at}.0/24`, '*'), { rules }),
  );
  const before = S1.router.core.guard.steps;
  S1.hear(customer, [hidden, ...policies]);
  expect(S1.router.core.guard.steps - before).toBeLessThan(12_000_000);
});
