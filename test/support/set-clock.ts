/** Tells one router that it is `time`, which may be earlier than it was, and lets all that follows from that happen. */
export function setClock(router, time) {
  const { catalog } = router.core;
  router.advance(time);
  if (catalog.now > time) {
    catalog.now = time;
    for (const { token } of [...catalog.certificates()]) catalog.put(catalog.entry(token));
  }
  router.settle();
}
