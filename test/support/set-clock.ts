/** Tells one router that it is `time`, which may be earlier than it was, and lets all that follows from that happen. */
export function setClock(router, time) {
  router.advance(time);
  router.settle();
}
