export { schemaFault } from './check.js';
export { type Access, type Call, ENDPOINTS, type Endpoint, type Input, type Output } from './endpoints.js';
export { LAB_ENDPOINTS, type LabCall, type LabInput, type LabOutput } from './lab.js';
export { each, Strict } from './parts.js';
export { Problem } from './views.js';
