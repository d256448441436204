import type { FunctionComponent } from 'preact';
import { BgpPage } from '../features/bgp/console/page.js';
import { ApprovalsPage } from '../features/experiments/console/approvals.js';
import { ProposePage } from '../features/experiments/console/propose.js';
import { ExperimentsPage } from '../features/experiments/console/running.js';
import { TransitPage } from '../features/transit/console/page.js';
import { MapPage } from './map/page.js';
import { DecisionsPage } from './pages/decisions.js';
import { DelegationsPage } from './pages/delegations.js';
import { ExpiryPage } from './pages/expiry.js';
import { FlowsPage } from './pages/flows.js';
import { PeersPage } from './pages/peers.js';
import { PoliciesPage } from './pages/policies.js';
import { RoutesPage } from './pages/routes.js';
import { PlaygroundPage } from './playground/page.js';
import type { Site } from './site.js';

export interface Page {
  readonly title: string;
  readonly group: string;
  /** Who may see it. The controller checks each call for itself. */
  readonly for: 'operator' | 'customer' | 'approver' | 'anyone';
  /** The section of a configuration that it needs. Without that, it is not in the menu. */
  readonly feature?: { readonly name: string; readonly lacking: string };
  readonly view: FunctionComponent;
}

const BGP = { name: 'bgp', lacking: 'speaks no BGP' };
const TRANSIT = { name: 'transit', lacking: 'neither sells nor hires transit' };
const MUX = { name: 'mux', lacking: 'is no point of presence for experiments' };

export const PAGES: Readonly<Record<string, Page>> = {
  map: { title: 'Map', group: 'Network', for: 'customer', view: MapPage },
  peers: { title: 'Peers', group: 'Network', for: 'operator', view: PeersPage },
  routes: { title: 'Routes', group: 'Network', for: 'customer', view: RoutesPage },
  bgp: { title: 'BGP', group: 'Network', for: 'operator', feature: BGP, view: BgpPage },
  flows: { title: 'Flows', group: 'Network', for: 'operator', view: FlowsPage },
  transit: { title: 'Transit', group: 'Network', for: 'anyone', feature: TRANSIT, view: TransitPage },
  decisions: { title: 'Decisions', group: 'Trust', for: 'operator', view: DecisionsPage },
  policies: { title: 'Policies', group: 'Trust', for: 'customer', view: PoliciesPage },
  delegations: { title: 'Delegations', group: 'Trust', for: 'operator', view: DelegationsPage },
  expiry: { title: 'Expiry', group: 'Trust', for: 'operator', view: ExpiryPage },
  approvals: { title: 'Approvals', group: 'Experiments', for: 'approver', feature: MUX, view: ApprovalsPage },
  propose: { title: 'Proposal', group: 'Experiments', for: 'anyone', feature: MUX, view: ProposePage },
  experiments: { title: 'Experiments', group: 'Experiments', for: 'anyone', feature: MUX, view: ExperimentsPage },
  playground: { title: 'Playground', group: 'Rules', for: 'anyone', view: PlaygroundPage },
};

export function maySee({ caller }: Site, page: Page): boolean {
  if (page.feature && !caller.features.includes(page.feature.name)) return false;
  return caller.operator || page.for === 'anyone' || caller[page.for];
}
