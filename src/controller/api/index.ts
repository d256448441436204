export { addConsoleFiles } from './console-files.js';
export { sendProblem } from './problem.js';
export { addSecurityHeaders } from './security-headers.js';
export { type ServeOptions, type Service, serveWith } from './serve.js';
