export { schemaFault } from './check.js';
export {
  type Access,
  type Call,
  CORE_ENDPOINTS,
  type CoreCall,
  ENDPOINTS,
  type Endpoint,
  type Endpoints,
  type Input,
  type InputOf,
  type Output,
  type OutputOf,
} from './endpoints.js';
export { LAB_ENDPOINTS, type LabCall, type LabInput, type LabOutput } from './lab.js';
export { each, Strict } from './parts.js';
export { Problem } from './views.js';
