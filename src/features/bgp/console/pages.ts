import type { Page } from '../../../console/page.js';
import { BgpPage } from './page.js';

const feature = { name: 'bgp', lacking: 'speaks no BGP' };

export const PAGES: Readonly<Record<string, Page>> = {
  bgp: { title: 'BGP', group: 'Network', before: 'flows', for: 'operator', feature, view: BgpPage },
};
