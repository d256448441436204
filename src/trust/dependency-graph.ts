import { Context, Library, type Module, type Program } from '../logic/index.js';
import type { CatalogView } from './catalog.js';
import type { Certificate } from './certificate.js';
import { FairWalk } from './fair-walk.js';
import type { Token } from './label.js';
import type { Split } from './partial-search.js';

/** Bounds the links to absent certificates, which cost their issuer nothing. */
const TOKENS_FOR_EACH_CERTIFICATE = 4;
const MIN_SWEEP = 1024;
const NONE: readonly never[] = [];

/**
 * A cached verdict. It is evaluated again when a certificate that it depends on changes. Once it is released, it has no
 * dependencies.
 */
export interface Dependent {
  dependencies: readonly DependencyNode[];
}

/** One token that some question has looked up, whether or not it was found. */
export class DependencyNode {
  /** Undefined unless the certificate is held and valid. */
  certificate: Certificate | undefined = undefined;
  /**
   * Links lead only to credentials and plain statements. Otherwise a network could link a customer's laxer policy
   * from its own credentials, and have it read together with the strict one.
   */
  linkable = true;
  /** Undefined until they are followed. */
  links: readonly DependencyNode[] | undefined = undefined;
  linkers: Set<DependencyNode> | undefined = undefined;
  /** Every certificate reachable from here, cached once a question has started from this node. */
  library: Library | undefined = undefined;
  /** Too many certificates are reachable from here to cache them in `library`. */
  tooLarge = false;
  /** Increases whenever a certificate reachable from here changes. */
  version = 0;
  /** The verdicts that start from this node. Released ones are removed in bulk, once they are half of the list. */
  dependents: Dependent[] | undefined = undefined;
  dependentCount = 0;
  /** The number of the last traversal that visited this node, which saves a set of visited nodes. */
  walk = 0;

  constructor(readonly token: Token) {}
}

/**
 * The links between certificates, as far as questions have followed them. When a certificate changes, the links are
 * followed backward to find the cached verdicts that depend on it.
 */
export class DependencyGraph {
  private readonly byToken = new Map<Token, DependencyNode>();
  private readonly changed = new Set<DependencyNode>();
  private readonly invalidated = new Set<DependencyNode>();
  private walks = 0;
  /** How many nodes may have become unused since the last sweep. */
  private loose = 0;

  /** `most` is the number of certificates that one root may lead to. */
  constructor(
    private readonly view: CatalogView,
    private readonly most: number,
  ) {}

  /** Call when a token's certificate was added or replaced, or began or ended. */
  change(token: Token): void {
    const node = this.byToken.get(token);
    if (node) this.changed.add(node);
  }

  /** The nodes of some tokens. The next call may remove those that have not been given a dependent by then. */
  of(roots: readonly Token[]): DependencyNode[] {
    this.tidy();
    const dependencies: DependencyNode[] = new Array(roots.length);
    for (let at = 0; at < roots.length; at++) dependencies[at] = this.at(roots[at] as Token);
    return dependencies;
  }

  /** Removes the nodes that no verdict depends on, once they may be half of the graph. */
  tidy(): void {
    if (this.loose > MIN_SWEEP && 2 * this.loose > this.byToken.size) this.sweep();
  }

  addDependent(dependent: Dependent, dependencies: readonly DependencyNode[]): void {
    dependent.dependencies = dependencies;
    for (const node of dependencies) {
      node.dependentCount++;
      if (node.dependents) node.dependents.push(dependent);
      else node.dependents = [dependent];
    }
  }

  release(dependent: Dependent): void {
    const { dependencies } = dependent;
    dependent.dependencies = NONE;
    for (const node of dependencies) {
      if (--node.dependentCount === 0) {
        node.dependents = undefined;
        this.loose++;
      } else if (2 * node.dependentCount < (node.dependents?.length ?? 0)) node.dependents = dependentsOf(node);
    }
  }

  /** Every dependent that has not been released. */
  everything(): Set<Dependent> {
    return new Set([...this.byToken.values()].flatMap(dependentsOf));
  }

  /** Adds to `stale` the dependents of every certificate that has changed since the last call. */
  takeInvalidated(stale: Set<Dependent>): void {
    this.trace();
    for (const node of this.invalidated) for (const dependent of dependentsOf(node)) stale.add(dependent);
    this.invalidated.clear();
  }

  has(token: Token): boolean {
    return this.byToken.has(token);
  }

  /** The tokens that some verdict depends on, directly or through links. */
  inUse(): ReadonlyMap<Token, unknown> {
    if (this.loose > 0 || this.changed.size > 0) this.sweep();
    return this.byToken;
  }

  /**
   * What a question may read: `program`, `extra`, and the certificates reachable from `roots`. Undefined when that is
   * too many certificates.
   */
  context(program: Program, roots: readonly DependencyNode[], extra: readonly Module[] = NONE): Context | undefined {
    this.trace();
    let modules = extra;
    let libraries: readonly Library[] = NONE;
    for (const root of roots) {
      // Nothing links an announcement or a policy, so a library of its own would serve few questions.
      if (!root.linkable) {
        const own = this.modulesFrom(root, roots);
        if (!own) return undefined;
        modules = modules.length > 0 ? own.concat(modules) : own;
        continue;
      }
      if (!root.tooLarge) root.library ??= this.gather(root);
      root.tooLarge = !root.library;
      if (!root.library) return undefined;
      if (libraries.length === 0) libraries = [root.library];
      else if (!libraries.includes(root.library)) libraries = libraries.concat(root.library);
    }
    const context = new Context(program, modules, libraries);
    if (context.size <= this.most) return context;
    return new Set([context, ...libraries].flatMap((part) => part.modules)).size <= this.most ? context : undefined;
  }

  /**
   * What `root` leads to, nearest first and itself included, without going through any of `apart`.
   * It stops soon after it has more than `most` certificates.
   */
  follow(root: DependencyNode, apart: readonly DependencyNode[] = NONE): { found: DependencyNode[]; whole: boolean } {
    const walk = ++this.walks;
    for (const node of apart) node.walk = walk;
    root.walk = walk;
    const found = [root];
    let certificates = 0;
    for (const node of found) {
      if (!node.certificate) continue;
      for (const link of this.linksOf(node)) {
        if (link.walk === walk || !link.linkable) continue;
        link.walk = walk;
        found.push(link);
      }
      if (++certificates > this.most || found.length > TOKENS_FOR_EACH_CERTIFICATE * this.most)
        return { found, whole: false };
    }
    return { found, whole: true };
  }

  /**
   * Splits what is reachable from `roots` into credentials, which can be searched in part, and the rest. Undefined if
   * there are no credentials, or the rest is over the limit by itself.
   */
  split(roots: readonly DependencyNode[], extra: readonly Module[] = NONE): Split | undefined {
    const own = [...extra];
    const walks: FairWalk<DependencyNode>[] = [];
    const reached = new Set(roots);
    for (const node of reached) {
      const { certificate } = node;
      if (certificate?.purpose.kind === 'credentials') walks.push(this.walkFairly(node));
      else if (certificate) {
        own.push(certificate.module);
        for (const link of this.linksOf(node)) if (link.linkable) reached.add(link);
      }
      if (own.length + walks.length > this.most || reached.size > TOKENS_FOR_EACH_CERTIFICATE * this.most)
        return undefined;
    }
    return walks.length > 0 ? { own, walks } : undefined;
  }

  /** The grants that some credentials link and that say just what their labels do, and so on through their issuers'. */
  plainGrants(credentials: DependencyNode): Module[] {
    const modules: Module[] = [];
    const reached = new Set([credentials]);
    for (const holder of reached) {
      for (const grant of holder.certificate?.purpose.kind === 'credentials' ? this.linksOf(holder) : NONE) {
        if (!grant.certificate || !isPlainGrant(grant.certificate)) continue;
        if (modules.push(grant.certificate.module) >= this.most) return modules;
        for (const link of this.linksOf(grant)) reached.add(link);
      }
    }
    return modules;
  }

  walkFairly(root: DependencyNode): FairWalk<DependencyNode> {
    return new FairWalk(root, {
      certificateAt: ({ certificate }) => certificate,
      linksOf: (node) => this.linksOf(node).filter(({ linkable }) => linkable),
    });
  }

  private gather(root: DependencyNode): Library | undefined {
    const modules = this.modulesFrom(root, NONE);
    return modules && new Library(modules);
  }

  private modulesFrom(root: DependencyNode, apart: readonly DependencyNode[]): Module[] | undefined {
    if (root.certificate?.links.length === 0) return [root.certificate.module];
    const { found, whole } = this.follow(root, apart);
    if (!whole) return undefined;
    return found.filter(({ certificate }) => certificate).map(({ certificate }) => (certificate as Certificate).module);
  }

  /** The node of one token. Unlike `of`, this never sweeps, so nodes that were returned earlier stay usable. */
  at(token: Token): DependencyNode {
    let node = this.byToken.get(token);
    if (node) return node;
    node = new DependencyNode(token);
    this.byToken.set(token, node);
    this.loose++;
    this.read(node);
    return node;
  }

  private read(node: DependencyNode): void {
    const certificate = this.view.entry(node.token)?.certificate;
    const kind = certificate?.purpose.kind ?? 'statement';
    node.linkable = kind === 'statement' || kind === 'credentials';
    node.certificate = certificate && this.view.standing(certificate) === 'valid' ? certificate : undefined;
  }

  private linksOf(node: DependencyNode): readonly DependencyNode[] {
    if (node.links) return node.links;
    node.links = (node.certificate as Certificate).links.map((token) => this.at(token));
    // A token fixes its certificate's label, so one that is not linkable never will be.
    for (const link of node.links) if (link.linkable) link.linkers = (link.linkers ?? new Set()).add(node);
    return node.links;
  }

  private unlink(node: DependencyNode): void {
    for (const link of node.links ?? NONE) link.linkers?.delete(node);
    node.links = undefined;
  }

  /** Reloads the changed certificates, and invalidates every node from which one of them is reachable. */
  private trace(): void {
    if (this.changed.size === 0) return;
    const walk = ++this.walks;
    const affected = [...this.changed];
    this.changed.clear();
    for (const node of affected) {
      node.walk = walk;
      this.loose += node.links?.length ?? 0;
      this.unlink(node);
      this.read(node);
    }
    for (const node of affected) {
      [node.library, node.tooLarge] = [undefined, false];
      node.version++;
      if (node.dependentCount > 0) this.invalidated.add(node);
      if (!node.linkable) node.linkers = undefined;
      for (const linker of node.linkers ?? NONE) {
        if (linker.walk !== walk) affected.push(linker);
        linker.walk = walk;
      }
    }
  }

  /** Mark and sweep: links can form cycles, so reference counts would miss unused nodes. */
  private sweep(): void {
    this.trace();
    const walk = ++this.walks;
    const used = [...this.byToken.values()].filter(({ dependentCount }) => dependentCount > 0);
    for (const node of used) node.walk = walk;
    for (const { links = NONE } of used) {
      for (const link of links) {
        if (link.walk !== walk && link.linkable) used.push(link);
        link.walk = walk;
      }
    }
    for (const node of this.byToken.values()) {
      if (node.walk === walk && (node.linkable || node.dependentCount > 0)) continue;
      this.unlink(node);
      this.byToken.delete(node.token);
    }
    this.loose = 0;
  }
}

function isPlainGrant({ label, links, module: { clauses } }: Certificate): boolean {
  const predicate = label.startsWith('prefix/') ? 'allocate/2' : label.startsWith('tag/') && 'grantTag/3';
  const [clause] = clauses;
  return links.length <= 1 && clauses.length === 1 && clause?.head.predicate === predicate && clause.body.length === 0;
}

function dependentsOf({ dependents }: DependencyNode): Dependent[] {
  return dependents?.filter(({ dependencies }) => dependencies.length > 0) ?? [];
}
