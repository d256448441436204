import { SourceError } from '../../base/errors/index.js';
import { parsePrefix } from '../../base/net/index.js';
import { type Atom, type Clause, itemsOf, type Term } from '../../logic/index.js';
import { bitsOf, type Datum } from './bundle.js';
import { compound, listOf, numeral, type PrologTerm, variable } from './prolog.js';

/** Whether the auditor's own rules say something, or a certificate does. */
export type Origin = 'own' | 'signed';

function textTerm(text: string): PrologTerm {
  const colon = text.indexOf(':');
  return compound('text', compound(text), colon > 0 ? compound('root', textTerm(text.slice(0, colon))) : listOf([]));
}

function termOf(datum: Datum): PrologTerm {
  if (typeof datum === 'string') return textTerm(datum);
  if (typeof datum === 'number') return compound('int', numeral(datum));
  return 'prefix' in datum
    ? compound('prefix', compound(bitsOf(parsePrefix(datum.prefix))))
    : listOf(datum.map(termOf));
}

export function conclusionOf(predicate: string, values: readonly Datum[], origin: Origin): PrologTerm {
  return compound('says', compound(predicate), compound(origin), ...values.map(termOf));
}

/** The statements of one rule file or one certificate, as terms for Prolog. */
export class Theory {
  private readonly rules = new Map<string, PrologTerm[]>();

  constructor(
    clauses: readonly Clause[],
    private readonly origin: Origin,
    private readonly parameters: ReadonlyMap<string, Datum>,
  ) {
    for (const clause of clauses) {
      const { predicate } = clause.head;
      const rules = this.rules.get(predicate) ?? [];
      rules.push(this.translate(clause));
      this.rules.set(predicate, rules);
    }
  }

  rulesFor(predicate: string): readonly PrologTerm[] {
    return this.rules.get(predicate) ?? [];
  }

  private translate({ head, body, source }: Clause): PrologTerm {
    const [atoms, tests, negations]: [PrologTerm[], PrologTerm[], PrologTerm[]] = [[], [], []];
    const translate = (term: Term): PrologTerm => {
      switch (term.kind) {
        case 'variable':
          return variable(`Slot${term.slot}`);
        case 'parameter': {
          const value = this.parameters.get(term.name);
          if (value !== undefined) return termOf(value);
          throw new SourceError('bad-logic', `\`$${term.name}\` has no value`, source, term.start, term.end);
        }
        case 'pattern': {
          const rest = term.rest && translate(term.rest);
          // Prolog would let anything follow the bar.
          if (rest && !(term.rest?.kind === 'variable' && term.rest.name === '_')) tests.push(compound('list', rest));
          return listOf(term.items.map(translate), rest);
        }
        case 'list':
          return listOf(itemsOf(term).map(translate));
        default:
          return termOf(term.kind === 'prefix' ? { prefix: String(term.value) } : term.value);
      }
    };
    const says = ({ predicate, terms }: Atom, origin: PrologTerm): PrologTerm =>
      compound('says', compound(predicate), origin, ...terms.map(translate));
    for (const [at, literal] of body.entries()) {
      if (literal.kind === 'built-in')
        tests.push(compound('test', compound(literal.operator), ...literal.terms.map(translate)));
      else {
        const origin = this.asksVerifier(literal) ? compound('own') : variable(`Origin${at}`);
        (literal.negated ? negations : atoms).push(says(literal, origin));
      }
    }
    return compound('rule', says(head, compound(this.origin)), listOf(atoms), listOf(tests), listOf(negations));
  }

  /**
   * The auditor's rules speak under the controller's id, and so does any certificate that the controller signs.
   * What is asked of the verifier must come from the rules, or a controller could sign itself a root.
   */
  private asksVerifier({ terms: [speaker] }: Atom): boolean {
    if (speaker?.kind !== 'parameter') return false;
    return speaker.name === 'Verifier' || (speaker.name === 'Self' && this.origin === 'own');
  }
}
