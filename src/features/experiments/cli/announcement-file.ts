import { Document, readText } from '../../../base/files/index.js';
import { parsePrefix } from '../../../base/net/index.js';
import { ANNOUNCEMENTS, PEERING_ANNOUNCEMENTS } from '../api/endpoints.js';
import { fromPeering, type PeeringRequest, type Request } from '../core/index.js';

/** Reads our own form, or that of the PEERING testbed's client, whose keys are prefixes. */
export function readAnnouncements(file: string): Request {
  const source = readText(file);
  const ours = Document.keysOf(source).some((key) => !/[./:]/.test(key));
  const document = new Document<Request & PeeringRequest>(source, ours ? ANNOUNCEMENTS : PEERING_ANNOUNCEMENTS);
  const request = ours ? document.value : fromPeering(document.value);
  if (!request.announce?.length && !request.withdraw?.length)
    throw document.error([], 'this file neither announces nor withdraws anything');
  for (const kind of ['announce', 'withdraw'] as const)
    for (const [index, { prefix }] of (request[kind] ?? []).entries())
      document.read(ours ? [kind, index, 'prefix'] : [prefix], () => parsePrefix(prefix));
  return request;
}
