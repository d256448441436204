// Section numbers in this folder are those of the OpenFlow Switch Specification 1.3.5.
import { TrustplexError } from '../../../base/errors/index.js';

export const VERSION = 4;
export const HEADER_BYTES = 8;

/** `ofp_type` (7.1.1), as far as we use it. */
export const TYPE = {
  hello: 0,
  error: 1,
  echoRequest: 2,
  echoReply: 3,
  experimenter: 4,
  featuresRequest: 5,
  featuresReply: 6,
  setConfig: 9,
  packetIn: 10,
  portStatus: 12,
  packetOut: 13,
  flowMod: 14,
  multipartRequest: 18,
  multipartReply: 19,
  barrierRequest: 20,
  barrierReply: 21,
  roleRequest: 24,
  roleReply: 25,
  setAsync: 28,
  meterMod: 29,
} as const;

/** `ofp_multipart_type` (7.3.5). */
export const MULTIPART = { flows: 1, meterCounts: 9, meters: 10, meterFeatures: 11, ports: 13 } as const;

/** The ONF extensions that bring two features of OpenFlow 1.4 to 1.3: EXT-191 and EXT-230. */
export const ONF = { experimenter: 0x4f4e4600, roleStatus: 1911, bundleControl: 2300, bundleAdd: 2301 } as const;

/** Open vSwitch's own extensions, which tunnels need: messages, and then actions. */
export const NICIRA = {
  experimenter: 0x2320,
  mapOption: 24,
  optionsRequest: 25,
  optionsReply: 26,
  load: 33,
  checkLength: 49,
} as const;

/** `ofp_controller_role` (7.3.9), by number. */
export const ROLES = ['unchanged', 'equal', 'master', 'slave'] as const;
export type Role = (typeof ROLES)[number];

/** `ofp_port_no` (7.2.1). Numbers above `last` are not physical ports. */
export const PORT = { last: 0xffffff00, ingress: 0xfffffff8, pipeline: 0xfffffff9, controller: 0xfffffffd } as const;

/** `ofp_meter_flags` and the drop band (7.3.4.4). */
export const METER = { kilobits: 1, packets: 2, burst: 4, statistics: 8, dropBand: 1 } as const;

/** The wildcard for ports, groups, meters and buffers alike. */
export const ANY = 0xffffffff;
export const ALL_TABLES = 0xff;
export const ALL_BITS = 0xffff_ffff_ffff_ffffn;
/** `OFPCML_NO_BUFFER`: send the controller the whole frame. */
export const WHOLE_FRAME = 0xffff;

/** The cookie on every flow of ours: "tpx". */
export const COOKIE = 0x747078n;

export function malformed(cause: string): TrustplexError {
  return new TrustplexError('invalid', 'openflow-malformed', `malformed OpenFlow message: ${cause}`);
}

/** How many bytes bring `length` to a multiple of eight. */
export function padding(length: number): number {
  return -length & 7;
}
