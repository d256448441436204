import { CORE_ENDPOINTS, type CoreCall, type Endpoint } from '../../client/protocol/index.js';
import { type Feature, type FeatureCode, settingsOf } from '../feature.js';
import type { Controller } from '../index.js';
import { CHANGES } from './changes.js';
import { COSTS, POSTED_READS } from './costs.js';
import { type ControllerCall, featureCall, type Handlers } from './handler.js';
import { OVERVIEW } from './overview.js';
import { PREVIEWS } from './previews.js';
import { READS } from './reads.js';
import { RESTRICTS } from './restrictions.js';

const HANDLERS: Handlers<CoreCall> = { ...OVERVIEW, ...READS, ...PREVIEWS, ...CHANGES };

/** How one call is served just now, whether it is the core's or a feature's. */
export interface Route {
  handle(input: object, visit: ControllerCall): unknown;
  /** In steps of logic. */
  cost(): number;
  /** It searches tables, and so waits until the caller's earlier reads are paid for. */
  readonly isRead: boolean;
  /** Present if the call can take trust back. Says whether this request does. */
  readonly takesTrustBack: ((input: object, visit: ControllerCall) => boolean) | undefined;
}

/** Every call that a controller has. Those of a feature that is off are there too, to say so. */
export class Calls {
  readonly endpoints = new Map<string, Endpoint>(Object.entries(CORE_ENDPOINTS));
  private readonly owners = new Map<string, Feature>();

  constructor(private readonly controller: Controller) {
    for (const feature of controller.features.all) {
      for (const [name, endpoint] of Object.entries(feature.endpoints)) {
        if (this.endpoints.has(name)) throw new Error(`the call \`${name}\` of the feature ${feature.name} is taken`);
        if (endpoint.access === 'public')
          throw new Error(`\`${name}\` has no caller, so it belongs in \`publicRoutes\``);
        this.endpoints.set(name, endpoint);
        this.owners.set(name, feature);
      }
    }
  }

  route(name: string): Route {
    const owner = this.owners.get(name);
    return owner ? this.featureRoute(owner, name) : this.coreRoute(name as CoreCall);
  }

  private coreRoute(name: CoreCall): Route {
    return {
      handle: HANDLERS[name] as Route['handle'],
      cost: () => COSTS[name]?.(this.controller) ?? 0,
      isRead: name.startsWith('GET ') || POSTED_READS.includes(name),
      takesTrustBack: RESTRICTS[name] as Route['takesTrustBack'],
    };
  }

  private featureRoute(feature: Feature, name: string): Route {
    const { features, config } = this.controller;
    const service = settingsOf(feature, config) === undefined ? undefined : features.services.get(feature.name);
    if (!service) {
      const handle: Route['handle'] = (input, visit) =>
        feature.whenOff(name, input, featureCall(visit, feature, undefined));
      return { handle, cost: () => 0, isRead: name.startsWith('GET '), takesTrustBack: undefined };
    }
    const { handlers, costs, postedReads, takesTrustBack } = features.code.get(feature) as FeatureCode;
    const [handler, test] = [handlers[name] as NonNullable<(typeof handlers)[string]>, takesTrustBack?.[name]];
    return {
      handle: (input, visit) => handler(input, featureCall(visit, feature, service)),
      cost: () => costs?.[name]?.(service) ?? 0,
      isRead: name.startsWith('GET ') || postedReads?.includes(name) === true,
      takesTrustBack: test && ((input, visit) => test(input, featureCall(visit, feature, service))),
    };
  }
}
