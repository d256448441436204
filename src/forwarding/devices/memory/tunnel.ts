import type { Prefix } from '../../../base/net/index.js';
import { echoReply, GENEVE_PORT, readGeneve, readIp, readUdp, writeGeneve, writeUdp } from '../../packet/index.js';
import type { MemorySwitch } from './switch.js';

/**
 * Gives a memory switch a Geneve port at an address, which also answers ping, as the machine under a real
 * one does. It sends IP packets by `transmit`, and receives them by the function that is returned.
 */
export function plugTunnel(
  target: MemorySwitch,
  name: string,
  address: Prefix,
  transmit: (packet: Buffer) => void,
): (packet: Buffer) => void {
  const receive = target.plug(name, {
    up: true,
    carry: (frame, envelope) => {
      if (envelope) transmit(writeUdp(address, envelope.remote, GENEVE_PORT, writeGeneve({ ...envelope, frame })));
    },
  });
  return (bytes) => {
    const packet = readIp(bytes);
    if (!packet?.dst.equals(address)) return;
    const [datagram, echo] = [readUdp(packet), echoReply(packet)];
    const wrapped = datagram?.port === GENEVE_PORT && readGeneve(datagram.data);
    if (echo) transmit(echo);
    if (!wrapped) return;
    const { frame, ...marks } = wrapped;
    receive(frame, { remote: packet.src, ...marks });
  };
}
