export { approve, revokeExperiment } from './approver.js';
export { birdConfig, type RouterPlan, type RouterRoute, type RouterSession } from './bird.js';
export { askBird } from './bird-socket.js';
export { type PopDataplane, type PopSettings, Presence } from './presence.js';
export { EXPERIMENT_TABLE, pairOf, seatOf } from './seat.js';
export { tunnelIdentity } from './tunnel-identity.js';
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
