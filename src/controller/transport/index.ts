// How a controller reaches others: socket addresses, signed calls to other controllers, and sending certificates in
// the background. It stores nothing. It may import `client` and the layers below, and never a feature.
export { formatSocketAddress, freePort, listenError, parseSocketAddress, type SocketAddress } from './address.js';
export { CertificateSender } from './certificate-sender.js';
export { PeerClient } from './peer-client.js';
