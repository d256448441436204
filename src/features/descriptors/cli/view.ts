import { stringify } from 'yaml';
import type { Output } from '../../../client/protocol/index.js';

export function formatDescriptors({ prefix, routes, aggregate }: Output<'GET /v1/bgp/descriptors'>): string {
  const blocks = routes.map(({ neighbor, status, reason, path, bytes, trimmed, protocols, unknownProtocols }) => {
    const facts = {
      path: path || undefined,
      bytes,
      trimmed: trimmed || undefined,
      ...protocols,
      'unknown protocols': unknownProtocols.join(', ') || undefined,
    };
    const lines = stringify(facts, { lineWidth: 0 }).trimEnd().replace(/^/gm, '  ');
    return `${prefix} from ${neighbor}: ${status}${reason ? `; ${reason}` : ''}\n${lines}`;
  });
  if (routes.length === 0) blocks.push(`no route covers ${prefix}`);
  if (aggregate?.obstacle) blocks.push(`${aggregate.prefix} is not aggregated: ${aggregate.obstacle}`);
  else if (aggregate) blocks.push(`${aggregate.prefix} is the aggregate of ${aggregate.parts.join(', ')}`);
  return blocks.join('\n\n');
}
