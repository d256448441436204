import type { Page } from '../../../console/page.js';
import { TransitPage } from './page.js';

const feature = { name: 'transit', lacking: 'neither sells nor hires transit' };

export const PAGES: Readonly<Record<string, Page>> = {
  transit: { title: 'Transit', group: 'Network', before: 'decisions', for: 'anyone', feature, view: TransitPage },
};
