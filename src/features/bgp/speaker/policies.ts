import type { SourceText } from '../../../base/errors/index.js';
import type { Plain } from '../../../logic/index.js';
import { type BgpPolicy, RulePolicy } from '../core/index.js';
import { ModulePolicy } from './module-policy.js';

export interface RuleSource {
  readonly rules: readonly SourceText[];
  readonly parameters?: Readonly<Record<string, Plain>> | undefined;
  readonly steps?: number | undefined;
}

export interface ModuleSource {
  /** The path of its file. */
  readonly module: string;
  /** A digest of the file's text, by which a reload tells that it has changed. */
  readonly digest?: string | undefined;
  readonly options?: Readonly<Record<string, unknown>> | undefined;
  readonly folder: string;
  /** In milliseconds. */
  readonly timeout?: number | undefined;
}

export type PolicySource = RuleSource | ModuleSource;

const DEFAULT_HOOK_TIMEOUT = 5000;

/** The policies of one configuration, running. */
export class Policies {
  private constructor(
    readonly byName: ReadonlyMap<string, BgpPolicy>,
    private readonly sources: Readonly<Record<string, PolicySource>>,
  ) {}

  static readonly NONE: Policies = new Policies(new Map(), {});

  /**
   * Loads the next set, all or nothing. Rules that are as they were are carried over. A module is always
   * started afresh, since there is no telling whether the files that it reads have changed.
   */
  async next(
    sources: Readonly<Record<string, PolicySource>>,
    asn: number,
    warn: (text: string) => void,
  ): Promise<Policies> {
    const byName = new Map<string, BgpPolicy>();
    const next = new Policies(byName, sources);
    try {
      for (const [name, source] of Object.entries(sources)) {
        if ('module' in source) {
          const { module: file, options = {}, folder, timeout = DEFAULT_HOOK_TIMEOUT } = source;
          byName.set(name, await ModulePolicy.start({ file, options, folder, asn, timeout }, warn));
        } else {
          const same =
            JSON.stringify(source) === JSON.stringify(this.sources[name]) ? this.byName.get(name) : undefined;
          byName.set(name, same ?? new RulePolicy(source.rules, { ...source, asn }));
        }
      }
    } catch (error) {
      await next.close();
      throw error;
    }
    return next;
  }

  async close(): Promise<void> {
    await Promise.all([...this.byName.values()].map((policy) => policy instanceof ModulePolicy && policy.close()));
  }
}
