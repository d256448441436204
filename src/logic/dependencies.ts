import { SourceError } from '../base/errors/index.js';
import { type Atom, type Clause, formatLiteral, formatTerm, type Literal, nameOf, type Term } from './syntax.js';

/** Each stratum is evaluated by a nested call, so their number is bounded. */
const MAX_STRATA = 64;

/** One speaker's predicate, or with `*` as the speaker, anyone's. */
interface Node {
  readonly edges: { readonly to: Node; readonly via: Atom | undefined }[];
  defined: boolean;
  order: number;
  low: number;
  component: Component | undefined;
}

interface Component {
  stratum: number;
  /** A condition, reached from here, that these statements alone cannot settle. */
  outside: Atom | undefined;
}

export function definitionKey(atom: Atom): string {
  const speaker = atom.terms[0] as Term;
  return `${atom.predicate} ${speaker.kind === 'variable' ? '*' : formatTerm(speaker)}`;
}

/** Tarjan's algorithm without recursion. Calls `close` for each component, those depended on first. */
function eachComponent(nodes: Iterable<Node>, close: (members: Node[]) => void): void {
  let counter = 0;
  const open: Node[] = [];
  const trail: { node: Node; next: number }[] = [];
  const enter = (node: Node): void => {
    node.order = node.low = ++counter;
    open.push(node);
    trail.push({ node, next: 0 });
  };
  for (const root of nodes) {
    if (root.order === 0) enter(root);
    for (let top = trail.at(-1); top; top = trail.at(-1)) {
      const { node } = top;
      const to = node.edges[top.next++]?.to;
      if (to?.order === 0) enter(to);
      else if (to) node.low = to.component ? node.low : Math.min(node.low, to.order);
      else {
        trail.pop();
        const parent = trail.at(-1)?.node;
        if (parent) parent.low = Math.min(parent.low, node.low);
        if (node.low === node.order) close(open.splice(open.lastIndexOf(node)));
      }
    }
  }
}

export interface Dependencies {
  /** The conditions that can lead back to their own rule. */
  readonly recursive: ReadonlySet<Literal>;
  /** By `definitionKey`, the predicates that a negation rests on, each with that negation. */
  readonly closed: ReadonlyMap<string, Atom>;
}

/** Finds recursion, and refuses a negation that is not stratified or that rests on statements made elsewhere. */
export function analyse(clauses: readonly Clause[], rules: readonly Clause[]): Dependencies {
  const nodes = new Map<string, Node>();
  const keys = new Map<Node, string>();
  const nodeFor = (key: string): Node => {
    const node = nodes.get(key) ?? { edges: [], defined: false, order: 0, low: 0, component: undefined };
    nodes.set(key, node);
    keys.set(node, key);
    return node;
  };
  const conditions = rules.flatMap((rule) =>
    rule.body.flatMap((atom) =>
      atom.kind === 'atom'
        ? [{ rule, atom, from: nodeFor(definitionKey(rule.head)), to: nodeFor(definitionKey(atom)) }]
        : [],
    ),
  );
  for (const { from, to, atom } of conditions) from.edges.push({ to, via: atom });
  for (const { head } of rules) {
    nodes.get(`${head.predicate} *`)?.edges.push({ to: nodeFor(definitionKey(head)), via: undefined });
  }
  const negations = conditions.filter(({ atom }) => atom.negated);
  for (const { head } of negations.length > 0 ? clauses : []) {
    const node = nodes.get(definitionKey(head));
    if (node) node.defined = true;
  }
  eachComponent(nodes.values(), (members) => {
    const component: Component = { stratum: 0, outside: undefined };
    for (const member of members) member.component = component;
    for (const { to, via } of members.flatMap((member) => member.edges)) {
      const below = to.component as Component;
      component.outside ??= to.defined ? below.outside : via;
      if (below !== component) component.stratum = Math.max(component.stratum, below.stratum + (via?.negated ? 1 : 0));
    }
  });

  const closed = new Map<string, Atom>();
  for (const { rule, atom, from, to } of negations) {
    const refuse = (message: string, help?: string): SourceError =>
      new SourceError('bad-logic', message, rule.source, atom.start, atom.end, help);
    const name = nameOf(atom.predicate);
    const { outside, stratum } = to.component as Component;
    const help =
      'only what this file or certificate defines wholly by itself can be negated, so that holding a statement back never proves anything';
    if (!to.defined) throw refuse(`\`${name}\` is negated, but its statements are not all made here`, help);
    if (from.component === to.component)
      throw refuse(`\`${name}\` depends on its own negation`, 'negation must be stratified');
    if (outside) {
      const needed = formatLiteral(outside, formatTerm(atom.terms[0] as Term));
      throw refuse(`\`${name}\` is negated, but rests on \`${needed}\`, which is not defined here`, help);
    }
    if (stratum >= MAX_STRATA) throw refuse(`negations nest deeper than ${MAX_STRATA}`);
    for (let [node, reach] = [to as Node | undefined, [] as Node[]]; node; node = reach.pop()) {
      const key = keys.get(node) as string;
      if (!closed.has(key)) for (const edge of node.edges) reach.push(edge.to);
      closed.set(key, atom);
    }
  }
  const recursive = conditions.filter(({ from, to }) => from.component === to.component).map(({ atom }) => atom);
  return { recursive: new Set(recursive), closed };
}
