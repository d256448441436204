import type { Peer, Route } from './policy.js';

/** A whole number from 0 to 4294967295, of which the highest wins, or `'reject'`. */
export type Preference = number | 'reject';

export interface PreferenceContext {
  /** Aborts when the route is replaced or withdrawn, or the first answer is overdue. */
  readonly signal: AbortSignal;
}

/** A hook that is left out changes nothing. One that throws, hangs or returns nonsense rejects its route. */
export interface PolicyHooks {
  /** On import. The first value of an async iterable is the answer, and each later one revises it. */
  localPreference?(
    route: Route,
    context: PreferenceContext,
  ): Preference | Promise<Preference> | AsyncIterable<Preference>;
  /** On import, before `localPreference`: all the communities that the route is to have. */
  updateCommunities?(route: Route): readonly string[] | Promise<readonly string[]>;
  /** Whether `to` may hear of the route. */
  filterExport?(route: Route, to: Peer): boolean | Promise<boolean>;
}

export interface PolicyContext {
  /** The `options` of this policy in the configuration. */
  readonly options: Readonly<Record<string, unknown>>;
  /** The configuration's folder, to which paths in `options` are relative. */
  readonly folder: string;
  /** Our own AS. */
  readonly asn: number;
  /** Writes to the controller's log. */
  warn(message: string): void;
}

/** A module's default export: its hooks, or a function that makes them once as the module starts. */
export type PolicyModule = PolicyHooks | ((context: PolicyContext) => PolicyHooks | Promise<PolicyHooks>);
