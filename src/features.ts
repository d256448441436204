// The only list of the optional features. They start in this order and stop in reverse, so each comes after those
// that it needs.
import type { Feature } from './controller/feature.js';
import { type BgpConfig, bgp } from './features/bgp/index.js';
import { type BridgeSettings, bridge } from './features/bridge/index.js';
import { type DescriptorsConfig, descriptors } from './features/descriptors/index.js';
import { experiments, type MuxConfig } from './features/experiments/index.js';
import { type RpkiConfig, rpki } from './features/rpki/index.js';
import { type TransitSettings, transit } from './features/transit/index.js';

export const FEATURES: readonly Feature[] = [bgp, rpki, bridge, transit, descriptors, experiments];

/** What the features add to the exported `Config`. Each is undefined when its feature is off. */
export interface FeatureSettings {
  readonly bgp: (BgpConfig & { readonly descriptors: DescriptorsConfig | undefined }) | undefined;
  readonly rpki: RpkiConfig | undefined;
  readonly bridge: BridgeSettings | undefined;
  readonly transit: TransitSettings | undefined;
  readonly mux: MuxConfig | undefined;
}
