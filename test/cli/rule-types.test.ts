import { describe, expect, it } from 'vitest';
import { loadConfig } from '../../src/app.js';
import { standardRules } from '../../src/client/home/standard.js';
import { checkTypes, query } from '../../src/logic/index.js';
import { controllerSignatures, Statements } from '../../src/trust/index.js';
import { terminal } from '../support/command.js';
import { freePort } from '../support/scratch.js';

const ID = 'a1'.repeat(32);

describe("an operator's own rules", () => {
  function load(text, parameters = {}) {
    const user = terminal();
    user.write('own.trust', text);
    user.write('vrps.json', { roas: [] });
    const trust = { rules: ['own.trust'], parameters };
    const file = { name: 'east', dataDir: 'data', names: { mallory: ID }, trust, rpki: { files: 'vrps.json' } };
    return loadConfig(user.write('east.json', file)).trust;
  }

  it.each([
    ['refuseRoute(?P, _) :- ?P <: "10.0.0.0/8".', {}, 'refuseRoute(ipv4"10.1.0.0/16", [x])'],
    ['refuseRoute(_, ?Path) :- member(?N, ?Path), member(?N, $Bad).', { Bad: '@mallory' }, `refuseRoute(1, ["${ID}"])`],
    [`refuseRoute(_, ["${ID.toUpperCase()}"|_]).`, {}, `refuseRoute(1, ["${ID}"])`],
    ['refuseAnnouncement(_, _, ?Path) :- member($As, ?Path).', { As: 'AS174' }, 'refuseAnnouncement(x, 1, [1, 174])'],
    ['routePreference(_, _, "5").', {}, 'routePreference(1, [], 5)'],
    ['"try": allocate($Self, "10.0.0.0/9"). root("try", ipv4"10.0.0.0/8").', {}, 'holds(self, ipv4"10.0.0.0/9")'],
  ])('read `%s` as it is meant', (text, given, goal) => {
    const { rules, parameters } = load(text, given);
    expect(query(rules, goal, { parameters }).answers).toHaveLength(1);
  });

  it('give the RPKI an AS number and a validity that it knows', () => {
    const { rules } = load('refuseRoute(?P, _) :- originValidity(?P, "AS1", "Invalid").');
    expect(rules.at(-1).text).toBe('refuseRoute(?P, _) :- originValidity(?P, 1, "invalid").');
  });

  it.each([
    ['refuseRoute(_, ?Path) :- member(mallory, ?Path).', '`mallory` is a name'],
    ['refuseRoute(_, [?N|_]) :- hasTag(?N, "mallory:bad").', '`mallory` is a name'],
    ['refuseRoute(_, ?Path) :- member(64496, ?Path).', '`64496` is not a principal'],
    ['refuseRoute(?Path, ?P) :- ?P <: ipv4"10.0.0.0/8".', '`?P` is a list, but here it must be a prefix'],
    ['refuseRoute(?P, [?N|_]) :- originValidity(?P, ?N, invalid).', '`?N` is a principal, but here it must be an AS'],
    ['refuseRoute(?P, _) :- originValidity(?P, 1, bad).', '`validity` is never `bad`'],
    ['routePreference(_, _, high).', 'is not an integer'],
  ])('refuse `%s`', (text, words) => {
    expect(() => load(text)).toThrow(words);
  });
});

it('finds nothing to change in the standard rules', () => {
  const sources = standardRules();
  const checked = checkTypes(sources, { signatures: controllerSignatures(sources, new Map()) });
  expect(checked).toEqual({ sources, errors: [], warnings: [], conversions: [] });
});

describe('rules that are signed', () => {
  const sign = (text, parameters) =>
    new Statements(ID, new Map()).custom('rules', { source: { name: 'own.trust', text }, parameters }).logic;

  it('carry their values as every controller reads them', () => {
    expect(sign('announceTo(_, _, ?Asn, _) :- ?Asn != $Not.', { Not: 'AS65002' })).toBe(
      'announceTo(_, _, ?Asn, _) :- ?Asn != 65002.\n',
    );
    expect(() => sign('ok(?Who) :- $Verifier: holds(?Who, 10).')).toThrow('`10` is not a prefix');
  });

  it("may give the names of the controller's predicates another meaning", () => {
    expect(sign('holds(1, "10.0.0.0/8"). avoid(evil).')).toBe('holds(1, "10.0.0.0/8").\navoid("evil").\n');
  });

  it('cost a bounded effort to check, however they call each other', () => {
    const calls = Array.from({ length: 40 }, (_, n) => `p${n}(?X) :- p${n + 1}([a, ?X]), p${n + 1}([b, ?X]).`);
    const text = `${calls.join('\n')} small(?N) :- ?N < "5".`;
    const { sources, warnings } = checkTypes([{ name: 'own.trust', text }], { untrusted: true });
    expect(warnings.map(({ message }) => message)).toEqual([expect.stringContaining('too many ways')]);
    expect(sources[0].text).toContain('?N < 5.');
  });
});

describe('the command', () => {
  it('underlines a bad value in a file by itself, and warns of one in a query', async () => {
    const user = terminal();
    user.write('border.trust', 'accept.\nreject :- originAs("AS6449x").\n');
    user.write('try.trust', 'inside(?P) :- ?P <: "10.0.0.0/8".');
    const [check, asked] = await Promise.all([
      user.run('check border.trust'),
      user.run('query try.trust --goal inside(ipv4"10.1.0.0/16")'),
    ]);
    expect(check.status).toBe(2);
    expect(check.stderr).toContain('2 | reject :- originAs("AS6449x").\n  |                    ^^^^^^^^^\n');
    expect(asked).toMatchObject({ status: 1, stderr: expect.stringContaining('help: write `ipv4"10.0.0.0/8"`') });
  });

  it('warns of a neighbor that does not exist, in a check, at a start and at a reload', async () => {
    const user = terminal();
    user.write('p.trust', 'accept :- from(local). accept :- to(transit). bad(trasnit). reject :- from(?N), bad(?N).');
    const neighbors = [{ name: 'transit', address: '127.0.0.2', asn: 65001, passive: true, import: 'p' }];
    const listen = `127.0.0.1:${await freePort()}`;
    const bgp = { asn: 65000, routerId: '10.0.0.1', listen, neighbors, policies: { p: { rules: 'p.trust' } } };
    user.write('pop.json', { name: 'pop', dataDir: 'data', api: { listen: await freePort() }, bgp });
    expect((await user.json('check pop.json')).warnings).toMatchObject([
      { message: 'no neighbor is named `trasnit`', help: 'did you mean `transit`?', column: 51 },
    ]);
    const { log } = await user.serve('pop.json');
    expect(log.join()).toContain('p.trust:1:51: no neighbor is named `trasnit`');
    user.write('p.trust', 'accept. reject :- to(campus).');
    await user.ok('reload --at pop.json');
    await expect.poll(() => log.join()).toContain('no neighbor is named `campus`');
    expect((await user.json('status --at pop.json')).warnings).toEqual([expect.stringContaining('`campus`')]);
  }, 30_000);
});
