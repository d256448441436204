// Reads and writes the packets that a controller handles itself: Ethernet, IP, ICMP, Geneve, ARP and neighbour
// discovery. Only the `Resolver` keeps state: the MACs of one link, in memory.
// This folder does no I/O and reads no clock. It may import only base/.
export { fragment } from './fragment.js';
export {
  checksum,
  ETH_TYPE,
  type Frame,
  ICMP_PROTOCOL,
  ipOf,
  type ParsedIp,
  readFrame,
  readIp,
  setTtl,
  writeFrame,
  writeIp,
} from './frame.js';
export { ENVELOPE_BYTES, GENEVE_OPTION, GENEVE_PORT, readGeneve, readUdp, writeGeneve, writeUdp } from './geneve.js';
export {
  deservesError,
  echoReply,
  echoRequest,
  QUOTED_BYTES,
  readEchoAnswer,
  readIcmp,
  readTooBig,
  timeExceeded,
  tooBig,
  writeIcmp,
} from './icmp.js';
export {
  answerAs,
  askFor,
  NEIGHBOUR_ADVERTISEMENT,
  NEIGHBOUR_SOLICITATION,
  readNeighbourMessage,
  type Station,
} from './neighbour.js';
export { NEXT_HOP_OPTIONS, type Neighbour, Resolver } from './resolver.js';
