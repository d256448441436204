import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { parsePrefix } from '../../../src/base/net/index.js';
import { standardRules } from '../../../src/client/home/standard.js';
import { rpkiOracles } from '../../../src/features/rpki/core/index.js';
import { questions } from '../../../src/trust/index.js';
import { federate } from '../../routing/rig.js';
import { PROJECT } from '../../support/command.js';
import { setOf } from './records.js';

/** Customers A and B at the ends of two networks, whose own rules are made from the federation. */
function federation(rules, ...first) {
  let records = setOf(...first);
  const rig = federate(['A S1 S2 B'], { all: { oracles: rpkiOracles(() => records) }, tags: { B: ['AS64502'] } });
  const own = { name: 'own.trust', text: rules(rig) };
  for (const network of rig.federation.networks) {
    network.act((router) => {
      const { settings } = router.core;
      router.configure({ ...settings, trust: { ...settings.trust, rules: [...standardRules(), own] } });
    });
  }
  rig.settle();
  const publish = (...texts) => {
    records = setOf(...texts);
    for (const network of rig.federation.networks) network.act((router) => router.core.guard.consultAgain());
    rig.settle();
  };
  return { ...rig, publish, guard: rig.S1.router.core.guard };
}

const REFUSE_INVALID = ({ B }) => `
  asOf("${B.id}", 64502).
  refuseRoute(?Prefix, ?Path) :- member(?Who, ?Path), asOf(?Who, ?Asn), originValidity(?Prefix, ?Asn, invalid).`;

describe("a federation's rules", () => {
  it('refuse a route while it is invalid, and take it back on a new ROA', () => {
    const { path, publish } = federation(REFUSE_INVALID);
    expect(path()).toBe('S1 S2');
    publish('10.0.0.0/8-24 AS1');
    expect(path()).toBe('drop');
    publish('10.0.0.0/8-24 AS1', '10.2.0.0/16-16 AS64502');
    expect(path()).toBe('S1 S2');
  });

  it('are not run again for a change that touches no route', () => {
    const { guard, publish } = federation(REFUSE_INVALID, '10.2.0.0/16-16 AS64502');
    const before = guard.evaluations;
    publish('10.2.0.0/16-16 AS64502', '11.0.0.0/8-8 AS1');
    expect(guard.evaluations).toBe(before);
    publish('11.0.0.0/8-8 AS1');
    expect(guard.evaluations).toBe(before + 1);
  });

  it('take a ROA in the place of a delegation, for as long as it stands', () => {
    const rules = ({ federation: world }) => `
      asTag("${world.tag('AS64502')}", 64502).
      allocated(?Who, ?Block) :- asTag(?Tag, ?Asn), hasTag(?Who, ?Tag), roa(?Block, _, ?Asn).`;
    const { A, B, federation: world, guard, path, publish, settle } = federation(rules, '10.9.0.0/16-16 AS64502');
    const block = parsePrefix('10.9.0.0/16');
    world.announce(B, block);
    settle();
    expect(path(A, '10.1.0.9', '10.9.0.9')).toBe('S1 S2');
    expect(guard.ask(questions.holds(A.id, block)).isYes({ atLimit: false })).toBe(false);
    publish('10.9.0.0/16-16 AS1');
    expect(path(A, '10.1.0.9', '10.9.0.9')).toBe('drop');
    expect(guard.ask(questions.holds(B.id, block)).isYes({ atLimit: false })).toBe(false);
    publish('10.9.0.0/16-16 AS64502');
    expect(path(A, '10.1.0.9', '10.9.0.9')).toBe('S1 S2');
  });

  it('work as the manual shows them', () => {
    const manual = readFileSync(join(PROJECT, 'docs/guides/rpki.md'), 'utf8');
    const example = /```prolog\n(% The registry.*?)```/s.exec(manual)[1];
    const rules = ({ federation: world }) => example.replace('$As64500', `"${world.tag('AS64502')}"`);
    const { A, B, federation: world, path, publish, settle } = federation(rules, '10.8.0.0/15-16 AS64500');
    world.announce(B, parsePrefix('10.9.0.0/16'));
    settle();
    expect(path(A, '10.1.0.9', '10.9.0.9')).toBe('S1 S2');
    publish('10.8.0.0/15-15 AS64500');
    expect(path(A, '10.1.0.9', '10.9.0.9')).toBe('drop');
  });

  it('refuse when they ask without an AS, and say why', () => {
    const { B, guard, path } = federation(() => 'refuseRoute(?Prefix, _) :- originValidity(?Prefix, _, invalid).');
    expect(path()).toBe('drop');
    expect(guard.explain(questions.refuseRoute(parsePrefix('10.2.0.0/16'), [B.id]))).toContain(
      'needs the prefix and the AS to have values',
    );
  });
});
