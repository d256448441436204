// The devices that carry out a plan: OpenFlow switches, Linux, and a switch in memory for labs and tests.
// A `Reconciler` keeps a switch equal to its plan. Nothing is stored here: a device is read again when it connects.
// This is the only part of forwarding/ that does I/O. It may import base/, ../plan and ../packet, and never a feature.
export { Daemon } from './daemon.js';
export type { Device, DeviceEvent, FlowCounter, PacketIn, Port } from './device.js';
export type { LinkEnd, LinkOrder, LinkProvider } from './link-provider.js';
export { type Chain, NftablesFilter } from './linux/filter.js';
export { type KernelEvent, KernelRoutes, type KernelRoutesOptions, type TableStatus } from './linux/routes.js';
export { DELIVERY_TABLES, LinuxNetworkStack, type StackPlan, type StackRule } from './linux/stack.js';
export { MemoryDevice } from './memory/device.js';
export { MemoryLinks } from './memory/links.js';
export { MemorySwitch } from './memory/switch.js';
export { plugTunnel } from './memory/tunnel.js';
export { Wires } from './memory/wires.js';
export { parseSwitchAddress } from './openflow/address.js';
export { OpenFlowDevice, type OpenFlowOptions, type SwitchTarget } from './openflow/device.js';
export { SwitchListener } from './openflow/listener.js';
export { Reconciler, type SwitchEvent } from './reconciler.js';
export { findProgram, locate, type RunOptions, runProgram, startScript } from './run.js';
export { StaticLinks, type StaticPort } from './static-links.js';
export { VethLinks, type VethOptions } from './veth-links.js';
