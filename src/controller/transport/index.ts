export { formatSocketAddress, freePort, listenError, parseSocketAddress, type SocketAddress } from './address.js';
export { Courier } from './courier.js';
