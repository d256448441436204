import type { Certificate } from './certificate.js';

/** A certificate takes one turn for this many characters, and one more for each statement. */
const CHARACTERS_PER_TURN = 128;
/** Bounds the work of one turn. A chain of delegations takes two links for each level. */
const MAX_DEPTH = 64;

export interface LinkGraph<Node> {
  /** Undefined if the certificate is absent or is to be ignored. */
  certificateAt(node: Node): Certificate | undefined;
  linksOf(node: Node): readonly Node[];
}

interface Branch<Node> {
  readonly node: Node;
  readonly certificate: Certificate | undefined;
  /** The turns still to be spent on it before it counts as found. Larger certificates cost more. */
  owed: number;
  /** The links that still lead to something new. `next` is the one that gets the next turn. */
  links: Branch<Node>[];
  next: number;
  /** The last turn that passed through it, which stops a cycle. */
  visited: number;
}

/**
 * Follows certificates' links round-robin. Each certificate shares its turns equally among its links, so a link that
 * leads to thousands of certificates cannot crowd out the others, as it would in a breadth-first walk.
 */
export class FairWalk<Node> {
  readonly found: Certificate[] = [];
  turns = 0;
  private readonly branches = new Map<Node, Branch<Node>>();
  private readonly root: Branch<Node>;
  private unpaid = 0;

  constructor(
    root: Node,
    private readonly graph: LinkGraph<Node>,
  ) {
    this.root = this.branchAt(root);
  }

  /** Everything that the root leads to has been found. */
  get finished(): boolean {
    return this.unpaid === 0;
  }

  /** Goes on until it has taken `turns` turns in all, or has found `most` certificates. */
  advance(turns: number, most: number): void {
    while (this.turns < turns && this.found.length < most && !this.finished) this.turn();
  }

  private turn(): void {
    const turn = ++this.turns;
    let branch = this.root;
    for (let depth = 0; branch.owed === 0; depth++) {
      if (branch.visited === turn || depth === MAX_DEPTH) return;
      branch.visited = turn;
      const link = nextLink(branch);
      if (!link) return;
      branch = link;
    }
    if (--branch.owed > 0) return;
    this.unpaid--;
    if (!branch.certificate) return;
    this.found.push(branch.certificate);
    branch.links = Array.from(new Set(this.graph.linksOf(branch.node)), (node) => this.branchAt(node));
  }

  private branchAt(node: Node): Branch<Node> {
    const known = this.branches.get(node);
    if (known) return known;
    const certificate = this.graph.certificateAt(node);
    const owed = certificate
      ? 1 + Math.floor(certificate.encoded.length / CHARACTERS_PER_TURN) + certificate.module.clauses.length
      : 1;
    const branch = { node, certificate, owed, links: [], next: 0, visited: 0 };
    this.branches.set(node, branch);
    this.unpaid++;
    return branch;
  }
}

function nextLink<Node>(branch: Branch<Node>): Branch<Node> | undefined {
  const { links } = branch;
  while (links.length > 0) {
    const at = branch.next % links.length;
    const link = links[at] as Branch<Node>;
    if (link.owed > 0 || link.links.length > 0) {
      branch.next = at + 1;
      return link;
    }
    links[at] = links.at(-1) as Branch<Node>;
    links.pop();
    branch.next = at;
  }
  return undefined;
}
