// The BGP Monitoring Protocol (RFC 7854), in both roles: `Monitor` reports our sessions to a collector, and
// `MonitoredRouter` reads another router's reports. Each keeps the state of one connection; the caller owns the socket.
// It may import base/ and the BGP core.

export { type BmpView, encodeBmp } from './messages.js';
export { Monitor, type MonitoredView } from './monitor.js';
export { MonitoredRouter, type RouterEvent } from './monitored-router.js';
