// The protocol between peering controllers: one session for each peer, which sends numbered batches of certificates,
// routes and signals, and repeats each until it is acknowledged. `Peers` is the entry point, and belongs to the router.
// The folder keeps in memory what each peer has yet to be told. It does no I/O, and imports only from `routing` and
// the layers below. Other layers use only the queue, which also serves the shared store and the PoPs.
export { CertificateQueue } from './certificate-queue.js';
