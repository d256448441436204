import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { parsePrefix } from '../../../../src/base/net/index.js';
import { RulePolicy } from '../../../../src/features/bgp/core/index.js';
import { announcement, Rig } from './rig.js';

const P = '10.1.0.0/16';
const rules = (text, options) => new RulePolicy([{ name: 'policy.trust', text }], { asn: 65000, ...options });

function importing(policy) {
  const rig = new Rig();
  return { rig, from: rig.peer('a', 65001, { import: policy }), to: rig.peer('b', 65002) };
}

describe('rules', () => {
  it.each([
    ['direction(import), family(4), from(a), fromAs(65001), fromKind(external), not to(_)', true],
    ['prefix(?P), ?P <: ipv4"10.0.0.0/8", prefixLength(16)', true],
    ['prefix(?P), ?P <: ipv4"10.1.0.0/24"', false],
    ['path([65001, 7, 9]), pathLength(3), originAs(9), origin(igp)', true],
    ['path(?Path), member($Asn, ?Path)', false],
    ['nextHop(?Hop), ?Hop <: ipv4"192.0.2.0/24", med(5), preference(100)', true],
    ['community("65001:01"), community("1:2:3"), community("blackhole")', true],
    ['not community("65001:1")', false],
    ['not community("65001:2"), validity("not-found")', true],
  ])('can ask `%s`', (body, holds) => {
    const { rig, from } = importing(rules(`accept :- ${body}.`));
    from.announce(P, [65001, 7, 9], { med: 5, communities: ['65001:1', '65535:666', '1:2:3'] });
    expect(rig.explain(P)[0].reason).toBe(holds ? undefined : 'the rules do not prove `accept`');
  });

  it('judge each prefix of an UPDATE by itself', () => {
    const { rig, from, to } = importing(rules('accept. reject("too long") :- prefixLength(?L), ?L > 24.'));
    const { attributes } = announcement(P, [65001]);
    const prefixes = [P, '10.2.0.0/25', '10.3.0.0/24'].map(parsePrefix);
    from.update({ announced: prefixes.map((prefix) => ({ prefix, attributes })) });
    expect([to.news(), rig.explain('10.2.0.0/25')[0].reason]).toEqual([[`+${P}`, '+10.3.0.0/24'], 'too long']);
  });

  it('set the preference and communities on import, and the MED and prepending on export', () => {
    const policy = rules(
      `accept. setPreference(200). setPreference($Low) :- originAs(9).
       removeCommunity(?C) :- direction(import), community(?C). addCommunity("65000:1") :- from(a).
       setMed(7) :- to(b). prepend(2) :- toAs(65002). addCommunity("no-export") :- to(b).`,
      { parameters: { Low: 50 } },
    );
    const { rig, from, to } = importing(policy);
    rig.change('b', { export: policy });
    from.announce(P, [65001, 9], { communities: ['1:1', 'blackhole'] });
    expect(rig.explain(P)).toMatchObject([
      { preference: 50, attributes: { communities: ['65000:1'] }, received: { communities: ['1:1', '65535:666'] } },
    ]);
    expect(to.paths).toEqual([`${P} 65000 65000 65000 65001 9`]);
    expect(to.routes.get(P)).toMatchObject({ med: 7, communities: ['65000:1', '65535:65281'] });
  });

  it.each([
    ['accept. reject :- comunity("1:1").', '`comunity/1` is not defined', 'did you mean `community/1`?'],
    ['accept. rejct :- med(1).', '`rejct/0` is neither a conclusion nor used by a rule', 'did you mean `reject/0`?'],
    ['accept. validity(valid).', '`validity/1` is a fact of the route, which no rule can state', undefined],
    ['accept :- community("1-1").', '`1-1` is not a community', expect.stringContaining('65000:1')],
    ['accept. reject :- validity(invalide).', '`validity` is never `invalide`', 'did you mean `invalid`?'],
  ])('refuse `%s`', (text, message, help) => {
    expect(() => rules(text)).toThrow(expect.objectContaining({ message, help, line: 1 }));
  });

  it.each([
    [
      'accept. n(high). setPreference(?N) :- n(?N). reject :- n(low), n(high).',
      {},
      'takes 0 to 4294967295, not `high`',
    ],
    ['accept. reject :- path(?P), member(1, ?P).', { steps: 3 }, 'limit reached'],
  ])('reject a route for which `%s` cannot be settled', (text, options, words) => {
    const { rig, from } = importing(rules(text, options));
    from.announce(P);
    expect(rig.explain(P)).toMatchObject([{ status: 'rejected', reason: expect.stringContaining(words) }]);
  });
});

describe('a change of policy', () => {
  it('keeps the sessions, and sends only what comes out differently', () => {
    const { rig, from, to } = importing(rules('accept :- not originAs(3).'));
    for (const origin of [1, 2, 3, 4]) from.announce(`10.${origin}.0.0/16`, [65001, origin]);
    to.news();
    rig.change('a', {
      import: rules('accept :- not originAs(1). setPreference(7). addCommunity("1:1") :- originAs(2).'),
    });
    expect(to.news().sort()).toEqual(['+10.2.0.0/16', '+10.3.0.0/16', '-10.1.0.0/16']);
    rig.change('b', { export: rules('accept :- not community("1:1").') });
    expect([to.news(), rig.whyNotSent('b', '10.2.0.0/16')]).toEqual([
      ['-10.2.0.0/16'],
      'the export policy withholds it',
    ]);
    expect([from.closed, to.closed]).toEqual([false, false]);
  });

  it('withdraws a route that begins to fail the export policy, or with `best-allowed`, sends the next best', () => {
    const rig = new Rig();
    const policy = rules('accept :- not community("1:1").');
    const others = ['best', 'best-allowed'].map((sendPaths) =>
      rig.peer(sendPaths, 65009, { export: policy, sendPaths }),
    );
    const [a, b] = [rig.peer('a', 65001), rig.peer('b', 65002)];
    a.announce(P);
    b.announce(P);
    a.announce(P, [65001], { communities: ['1:1'] });
    expect(others.map(({ paths }) => paths)).toEqual([[], [`${P} 65000 65002`]]);
  });

  it('follows new RPKI records in both directions, for the routes under them and no others', () => {
    const policy = rules('accept :- not validity(invalid).');
    const { rig, from, to } = importing(policy);
    const [open, strict] = [rig.peer('c', 65003), rig.peer('d', 65004, { export: policy })];
    let validity = 'invalid';
    rig.core.setValidator(() => validity);
    for (const prefix of [P, '10.2.0.0/16']) from.announce(prefix);
    open.announce('10.1.1.0/24');
    expect([to.news(), strict.news()]).toEqual([['+10.1.1.0/24'], []]);
    validity = 'valid';
    rig.core.reevaluate([parsePrefix('10.0.0.0/15')]);
    rig.run();
    expect([to.news(), strict.news().sort()]).toEqual([[`+${P}`], [`+${P}`, '+10.1.1.0/24']]);
  });
});

describe('a policy that answers later', () => {
  it('can revise its answer, until a newer update makes it stale', () => {
    const pendingQueries = [];
    const stale = [];
    const ask = (_, pendingQuery) => {
      const at = pendingQueries.push(pendingQuery) - 1;
      pendingQuery.onStale = () => stale.push(at);
      return { accept: true, preference: 200, provisional: true };
    };
    const { rig, from } = importing({ import: ask });
    rig.peer('c', 65003).announce(P);
    from.announce(P);
    const best = () => rig.explain(P)[0].from.name;
    pendingQueries[0].answer({ accept: true, preference: 1, provisional: true });
    expect(best()).toBe('c');
    from.announce(P, [65001, 9]);
    pendingQueries[0].answer({ accept: false, reason: 'late' });
    expect([best(), stale]).toEqual(['a', [0]]);
    from.drop();
    expect(stale).toEqual([0, 1]);
  });

  it('is asked only so much at once, and holds up no withdrawal and no other neighbour', () => {
    let asked = 0;
    const { rig, from, to } = importing('all');
    from.announce(P);
    rig.change('a', { import: { import: () => void asked++ } });
    from.update({
      announced: Array.from({ length: 5000 }, (_, at) => announcement(`11.${at >> 8}.${at & 255}.0/24`, [1])),
    });
    expect([asked, rig.explain('11.0.0.0/24')[0].status, rig.core.settled]).toEqual([4096, 'pending', false]);
    from.withdraw(P);
    rig.peer('c', 65003).announce('10.3.0.0/16');
    expect(to.paths).toEqual(['10.3.0.0/16 65000 65003']);
  });
});

describe('remembered answers', () => {
  it('are those that a new policy would give, whatever came before', () => {
    const text = `accept :- not community("65001:1"). accept :- prefix(?P), ?P <: ipv4"10.1.0.0/16".
      reject("invalid") :- validity(invalid), from(a). reject :- prefixLength(?L), ?L > 23, not med(1).
      setPreference(200) :- path(?Path), member(7, ?Path). setMed(?M) :- preference(?M), validity(valid).`;
    const peers = ['a', 'b'].map((name) => ({ name, asn: 65001, kind: 'external' }));
    const paths = [7, 8].flatMap((asn) =>
      [{}, { med: 1 }, { communities: ['65001:1'] }].map((more) => announcement(P, [65001, asn], more).attributes),
    );
    const route = fc.record({
      prefix: fc.constantFrom(...[P, '10.1.1.0/24', '10.2.0.0/16'].map(parsePrefix)),
      attributes: fc.constantFrom(...paths),
      from: fc.constantFrom(...peers),
      preference: fc.constantFrom(100, 50),
      validity: fc.constantFrom('valid', 'invalid', 'not-found'),
    });
    const used = rules(text);
    fc.assert(
      fc.property(route, (each) => void expect(used.import(each)).toEqual(rules(text).import(each))),
      { seed: 1, numRuns: 200 },
    );
  });
});
