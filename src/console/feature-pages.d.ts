/** The build makes this module from the `pages` of each feature. */
declare module 'trustplex:feature-pages' {
  export const FEATURE_PAGES: Readonly<Record<string, import('./page.js').Page>>;
}
