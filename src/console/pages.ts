import { FEATURE_PAGES } from 'trustplex:feature-pages';
import { MapPage } from './map/page.js';
import type { Page } from './page.js';
import { DecisionsPage } from './pages/decisions.js';
import { DelegationsPage } from './pages/delegations.js';
import { ExpiryPage } from './pages/expiry.js';
import { FlowsPage } from './pages/flows.js';
import { PeersPage } from './pages/peers.js';
import { PoliciesPage } from './pages/policies.js';
import { RoutesPage } from './pages/routes.js';
import { PlaygroundPage } from './playground/page.js';
import type { Site } from './site.js';

const CORE_PAGES: Readonly<Record<string, Page>> = {
  map: { title: 'Map', group: 'Network', for: 'customer', view: MapPage },
  peers: { title: 'Peers', group: 'Network', for: 'operator', view: PeersPage },
  routes: { title: 'Routes', group: 'Network', for: 'customer', view: RoutesPage },
  flows: { title: 'Flows', group: 'Network', for: 'operator', view: FlowsPage },
  decisions: { title: 'Decisions', group: 'Trust', for: 'operator', view: DecisionsPage },
  policies: { title: 'Policies', group: 'Trust', for: 'customer', view: PoliciesPage },
  delegations: { title: 'Delegations', group: 'Trust', for: 'operator', view: DelegationsPage },
  expiry: { title: 'Expiry', group: 'Trust', for: 'operator', view: ExpiryPage },
  playground: { title: 'Playground', group: 'Rules', for: 'anyone', view: PlaygroundPage },
};

const pages = Object.entries(CORE_PAGES);
for (const entry of Object.entries(FEATURE_PAGES)) {
  const at = pages.findIndex(([name]) => name === entry[1].before);
  pages.splice(at < 0 ? pages.length : at, 0, entry);
}

/** In the order of the menu. */
export const PAGES: Readonly<Record<string, Page>> = Object.fromEntries(pages);

export function maySee({ caller }: Site, page: Page): boolean {
  if (page.feature && !caller.features.includes(page.feature.name)) return false;
  return caller.operator || page.for === 'anyone' || caller[page.for];
}
