import type { FunctionComponent } from 'preact';

export interface Page {
  readonly title: string;
  readonly group: string;
  /** The page before which a feature's page goes in the menu. By default it goes last. */
  readonly before?: string;
  /** Who may see it. The controller checks each call for itself. */
  readonly for: 'operator' | 'customer' | 'approver' | 'anyone';
  /** The section of a configuration that it needs. Without that, it is not in the menu. */
  readonly feature?: { readonly name: string; readonly lacking: string };
  readonly view: FunctionComponent;
}
