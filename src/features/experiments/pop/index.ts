// Runs a point of presence (PoP): connects the state machine in `../core` to the BGP speaker, the dataplane, the
// experiments' tunnels and the other PoPs. It also sets up a researcher's own machine (`Workstation`), and signs an
// approver's grants. Proposals and the state machine's records are kept in the controller's store. It may import the
// rest of this feature, the BGP feature and the core's layers.
export { approve, revokeExperiment } from './approver.js';
export { birdConfig, type RouterPlan, type RouterRoute, type RouterSession } from './bird.js';
export { askBird } from './bird-socket.js';
export { type PopDataplane, PopRuntime, type PopSettings } from './pop-runtime.js';
export { tunnelIdentity } from './tunnel-identity.js';
export { EXPERIMENT_TABLE, pairOf, uplinkOf } from './uplink.js';
export {
  type ExperimentView,
  experimentView,
  outcomeView,
  type PopView,
  popView,
  proposalView,
  termsView,
} from './views.js';
export { type Uplink, Workstation } from './workstation.js';
