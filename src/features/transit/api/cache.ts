import type { FastifyInstance } from 'fastify';
import { TrustplexError } from '../../../base/errors/index.js';
import { parseAddress } from '../../../base/net/index.js';
import type { RankedReplica } from '../core/index.js';
import type { TransitService } from '../service.js';

/** Anyone may ask. The only address that a stranger can have measured is the one that it connects from. */
export function serveCaches(app: FastifyInstance, service: () => TransitService): void {
  const schema = { summary: 'Redirects to the replica of a cache that is nearest to the client' };
  app.get<{ Params: { name: string } }>('/cache/:name/*', { schema }, async ({ params: { name }, ip, url }, reply) => {
    const transit = service();
    const client = parseAddress(ip.replace(/^::ffff:(?=\d+\.)|%.*$/g, ''));
    const [nearest] =
      (await transit.ask<RankedReplica[]>((then) => transit.machine.caches.rank(name, client, then))) ?? [];
    if (!nearest) throw new TrustplexError('unavailable', 'no-replica', `no contract of the cache \`${name}\` stands`);
    return reply.header('cache-control', 'private').redirect(nearest.url + url.split('/').slice(3).join('/'));
  });
}
