export { type BmpView, encodeBmp } from './messages.js';
export { Monitor, type MonitoredView } from './monitor.js';
export { MonitoredRouter, type RouterEvent } from './monitored-router.js';
