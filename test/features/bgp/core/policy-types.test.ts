import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { parseAddress, parsePrefix } from '../../../../src/base/net/index.js';
import { RulePolicy } from '../../../../src/features/bgp/core/index.js';
import { announcement, Rig } from './rig.js';

const rules = (text, parameters) => new RulePolicy([{ name: 'policy.trust', text }], { asn: 65000, parameters });

function route(prefix, path, more = {}) {
  const { attributes } = announcement(prefix, path, more);
  const from = { name: 'transit', asn: path[0], kind: 'external' };
  return { prefix: parsePrefix(prefix), attributes, from, preference: 100, validity: 'not-found' };
}

const BAD = route('20.1.0.0/16', [65001, 64496], {
  nextHop: parseAddress('192.0.2.2'),
  med: 5,
  communities: ['65535:666'],
});
const GOOD = {
  ...route('2001:db8::/48', [65002, 7], { nextHop: parseAddress('2001:db8::1'), med: 0 }),
  validity: 'valid',
};
const CROSSES = 'reject :- path(?P), member(?A, ?P), member(?A, $Banned).';

function tellsApart(text, parameters) {
  const policy = rules(`accept.\n${text}`, parameters);
  expect([policy.import(BAD).accept, policy.import(GOOD).accept]).toEqual([false, true]);
}

describe('a value in a BGP policy', () => {
  it.each([
    ['reject :- originAs("64496").'],
    ['reject :- fromAs("AS65001").'],
    ['reject :- originAs(as64496).'],
    ['reject :- prefix("20.1.0.0/16").'],
    ['reject :- prefix(?P), ?P <: "20.0.0.0/8".'],
    ['reject :- nextHop("192.0.2.2").'],
    ['reject :- nextHop($Hop).', { Hop: '192.0.2.2' }],
    ['reject :- family(ipv4).'],
    ['reject :- prefixLength(?L), ?L < "17".'],
    ['reject :- med("5").'],
    ['reject :- validity(not_found).'],
    ['reject :- path(["AS65001", "64496"]).'],
    ['reject :- path([_|["AS64496"|_]]).'],
    ['reject :- path(?P), member("AS64496", ?P).'],
    ['reject :- originAs(?A), ?A != "AS7".'],
    ['reject :- originAs(?A), ?A >= "AS64496".'],
    ['reject :- ?B = "AS64496", ?A = ?B, originAs(?A).'],
    ['reject :- not originAs("AS7").'],
    [CROSSES, { Banned: ['AS64496', 1] }],
    [CROSSES, { Banned: 64496 }],
    [CROSSES, { Banned: 'AS64496' }],
    ['reject :- community(?C), member(?C, [blackhole, "no-export"]).'],
    ['bad("65535:0666"). reject :- community(?C), bad(?C).'],
    ['bad("AS64496"). reject :- originAs(?A), bad(?A).'],
    ['ours("AS7"). reject :- originAs(?A), not ours(?A).'],
    ['bad($Banned). reject :- bad(?L), member(?A, ?L), originAs(?A).', { Banned: ['AS64496'] }],
    ['via(?A) :- path(?P), member(?A, ?P). reject :- via("AS64496").'],
    ['bad(?A) :- member(?A, ["AS64496"]). reject :- originAs(?A), bad(?A).'],
    ['reject :- member([?B, ?M], [["20.0.0.0/8", "8"]]), prefix(?P), ?P <: ?B, prefixLength(?L), ?L > ?M.'],
    ['last([?X], ?X). last([_|?R], ?X) :- last(?R, ?X). reject :- path(?P), last(?P, "AS64496").'],
    [
      'in(?P, [?B|_]) :- ?P <: ?B. in(?P, [_|?R]) :- in(?P, ?R). reject :- prefix(?P), in(?P, $Blocks).',
      { Blocks: ['10.0.0.0/8', '11.0.0.0/8', '20.0.0.0/8'] },
    ],
  ])('is read as it is meant in `%s`', tellsApart);

  it.each([
    [
      'bad(64496). bad(ipv4"9.0.0.0/8"). bad(campus). reject :- originAs(?X), bad(?X). reject :- prefix(?X), bad(?X). reject :- from(?X), bad(?X).',
    ],
    ['is(longest, 17). is(owner, "alice"). is(name, "24"). reject :- prefixLength(?L), is(longest, ?M), ?L < ?M.'],
    ['is(as, 64496). is(note, "x"). get(?K, ?V) :- is(?K, ?V). reject :- originAs(?A), get(as, ?A).'],
    ['in(?X, ?L) :- member(?X, ?L). reject :- originAs(?A), in(?A, [64496]). reject :- from(?N), in(?N, ["64496"]).'],
    ['bad(64496, "10.0.0.0/8"). reject(?Why) :- originAs(?A), bad(?A, ?Why).'],
    [
      'row(as, 64496). row(peer, campus). has(as, ?V) :- originAs(?V). has(peer, ?V) :- from(?V). reject :- row(?K, ?V), has(?K, ?V).',
    ],
    ['reject :- originAs(64496), ?M = $Mode, ?M = strict. reject :- $Mode = lax.', { Mode: 'strict' }],
    ['reject :- member([as, ?A], [[as, 64496], [note, "x"]]), originAs(?A).'],
    ['hop(?H) :- med(?H). hop(none) :- not med(_). reject :- hop(?H), ?H != none, ?H != 0.'],
    ['reject :- prefixLength(?L), ?L < 200, ?L > -1, ?L != 48.'],
    ['even([]). even([_|?R]) :- odd(?R). odd([_|?R]) :- even(?R). reject :- path(?P), even(?P), med(5).'],
    ['"list": bad(64496). reject :- ?Who: bad(?A), originAs(?A).'],
  ])('is left as it is written in `%s`', tellsApart);

  it.each([
    ['reject :- originAs("AS6449x").', '"AS6449x"', '`"AS6449x"` is not an AS number'],
    ['reject :- originAs(4294967296).', '4294967296', 'is not an AS number'],
    ['reject :- prefix("20.1.2.3/16").', '"20.1.2.3/16"', 'did you mean `20.1.0.0/16`?'],
    ['reject :- nextHop(ipv4"192.0.2.0/24").', 'ipv4"192.0.2.0/24"', 'is not an address'],
    ['reject :- family(5).', '5', 'is not an address family'],
    ['reject :- community(666).', '666', 'is not a community'],
    ['reject :- path(64496).', '64496', 'is not a list'],
    ['reject :- originAs([1, 2]).', '[1, 2]', 'a list is not an AS number'],
    ['reject :- originAs($List).', '$List', 'in `$List`, a list is not an AS number'],
    ['reject :- originAs(?A), member(?A, $List).', '$List', 'in `$List`, `"two"` is not an AS number'],
    ['reject :- originAs(?A), member(?A, [1, [2|[3]], four]).', '[2|[3]]', 'a list is not'],
    ['bad(1). bad(two). reject :- originAs(?A), bad(?A).', 'two', 'is not an AS number'],
    ['bad(invalide). reject :- validity(?V), bad(?V).', 'invalide', '`validity` is never `invalide`'],
    ['reject :- prefix(?P), ?P > 24.', '?P', '`?P` is a prefix, but here it must be an integer'],
    ['reject :- path(?P), originAs(?P).', '?P', '`?P` is a list, but here it must be an AS number'],
    ['reject :- path(?P), from(?N), member(?N, ?P).', '?N', 'but here it must be an AS number'],
    ['long(?L) :- ?L > 24. reject :- prefix(?P), long(?P).', '?P', '`?P` is a prefix, but here it must be an integer'],
    ['bad("AS1"). reject :- originAs(?A), bad(?A). reject :- bad("AS1"), med(1).', '"AS1"', 'and also in another way'],
    ['setPreference(high).', 'high', 'is not a 32-bit number'],
    ['prepend(33).', '33', 'is not a number of times to prepend'],
    ['reject :- transit: originAs(1).', 'transit: originAs(1)', 'is never said by "transit"'],
  ])('is refused in `%s`, at %s', (text, underlined, words) => {
    let error = {};
    try {
      rules(`accept. ${text}`, { List: [1, 'two'] });
    } catch (thrown) {
      error = thrown;
    }
    expect(error.message).toContain(words);
    expect(error.source.text.slice(error.start, error.end)).toBe(underlined);
  });
});

describe('the shipped border policy', () => {
  it('prefers a valid route, but not one that is about to be shut down', () => {
    const rig = new Rig();
    rig.core.setValidator(() => 'valid');
    const policy = rules(readFileSync('controllers/bgp-border.trust', 'utf8'));
    const [a, b] = [rig.peer('a', 65001, { import: policy }), rig.peer('b', 65002, { import: policy })];
    a.announce('20.1.0.0/16', [65001], { communities: ['graceful-shutdown'] });
    b.announce('20.1.0.0/16', [65002, 9, 65001]);
    expect(rig.explain('20.1.0.0/16').map(({ from, preference }) => [from.name, preference])).toEqual([
      ['b', 120],
      ['a', 0],
    ]);
  });
});
