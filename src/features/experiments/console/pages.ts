import type { Page } from '../../../console/page.js';
import { ApprovalsPage } from './approvals.js';
import { ProposePage } from './propose.js';
import { ExperimentsPage } from './running.js';

const feature = { name: 'mux', lacking: 'is no point of presence for experiments' };
const SHARED = { group: 'Experiments', before: 'playground', feature };

export const PAGES: Readonly<Record<string, Page>> = {
  approvals: { ...SHARED, title: 'Approvals', for: 'approver', view: ApprovalsPage },
  propose: { ...SHARED, title: 'Proposal', for: 'anyone', view: ProposePage },
  experiments: { ...SHARED, title: 'Experiments', for: 'anyone', view: ExperimentsPage },
};
