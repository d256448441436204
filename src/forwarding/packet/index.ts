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
