import { table } from '../../../cli/output.js';
import type { Output } from '../../../client/protocol/index.js';
import { formatBandwidth } from '../core/index.js';

type Path = Output<'POST /v1/transit/paths'>['paths'][number];
type Listing = Output<'GET /v1/transit/atlas'>['networks'][number];
type Contract = Output<'GET /v1/transit/contracts/:id'>;
type Tunnel = Output<'GET /v1/transit/tunnels/:id'>;

export function formatLatency(microseconds: number | undefined): string {
  return microseconds === undefined ? '-' : `${(microseconds / 1000).toFixed(2)} ms`;
}

function formatLoss(millionths: number): string {
  return `${millionths / 10_000}%`;
}

function indented(text: string): string {
  return text.replace(/^/gm, '  ');
}

export function offerTable(listings: readonly Pick<Listing, 'network' | 'offers'>[]): string {
  const rows = listings.flatMap(({ network, offers }) =>
    offers.map(({ name, ingress, egress, price, kilobits, spare, latency, loss }) => [
      network,
      name,
      ingress.map(({ pop }) => pop).join(','),
      egress.pop,
      price,
      `${formatBandwidth(spare)} of ${formatBandwidth(kilobits)}`,
      formatLatency(latency),
      formatLoss(loss),
    ]),
  );
  return table(['NETWORK', 'OFFER', 'INGRESS', 'EGRESS', 'PRICE', 'SPARE', 'LATENCY', 'LOSS'], rows);
}

export function measurementTable(listings: readonly Listing[]): string {
  const places = new Map(
    listings.flatMap(({ network, pops }) =>
      pops.flatMap(({ pop, addresses }) =>
        addresses.map((address) => [`${address}/32`, `${address} (${network} ${pop})`]),
      ),
    ),
  );
  const rows = listings.flatMap(({ network, measured }) =>
    measured.map(({ pop, target, latency, loss }) => [
      network,
      pop,
      places.get(target) ?? target,
      formatLatency(latency),
      formatLoss(loss),
    ]),
  );
  return table(['NETWORK', 'POP', 'TO', 'LATENCY', 'LOSS'], rows);
}

export function describePath(title: string, { stretches, price, latency, loss, mtu }: Path): string {
  const by = { legacy: 'legacy Internet (no tags)', direct: 'a direct link' };
  const rows = stretches.map((each) => [
    each.from,
    each.to,
    each.kind === 'segment' ? `${each.network} ${each.offer}` : by[each.kind],
    each.price,
    formatLatency(each.latency),
    formatLoss(each.loss),
  ]);
  const head = `${title}: price ${price}, ${formatLatency(latency)}, loss ${formatLoss(loss)}, MTU ${mtu}`;
  return `${head}\n${indented(table(['FROM', 'TO', 'BY', 'PRICE', 'LATENCY', 'LOSS'], rows))}`;
}

export function contractTable(contracts: readonly Contract[]): string {
  const rows = contracts.map(({ name, id, buyer, offer, state, kilobits, until, usage }) => [
    name,
    id,
    buyer,
    offer,
    state,
    formatBandwidth(kilobits),
    until,
    usage.packets,
    usage.bytes,
  ]);
  return table(['NAME', 'ID', 'BUYER', 'OFFER', 'STATE', 'BANDWIDTH', 'UNTIL', 'PACKETS', 'BYTES'], rows);
}

export function describeContract({
  name,
  offer,
  kilobits,
  state,
  until,
  addresses,
  authenticator,
  collector,
  next,
  mtu,
}: Contract): string {
  return [
    `${name}: ${formatBandwidth(kilobits)} of ${offer}, ${state} until ${until}`,
    `  ingress:       ${addresses.join(',')}`,
    ...(authenticator ? [`  authenticator: ${authenticator}`] : []),
    collector ? `  collector:     ${collector}` : `  next:          ${next?.join(',') ?? 'none; it unwraps'}`,
    `  MTU:           ${mtu}`,
  ].join('\n');
}

export function describeTunnel({ name, src, dst, kilobits, state, until, paths, steering }: Tunnel): string {
  const lines = paths.map((path, at) => {
    const rank = paths.slice(0, at).filter(({ direction }) => direction === path.direction).length;
    if (steering?.mail) return describePath(`mailbox ${at + 1}`, path);
    const way = path.direction === 'out' ? steering?.ways[at] : undefined;
    const watched = (way?.routers ?? []).flatMap(({ router, active, state: found, legs }) => [
      `  from ${router}: ${way?.refused ? `refused: ${way.refused}` : found}${active ? ', in use' : ''}`,
      ...(found === 'up' ? legs.map(({ from, to, latency }) => `    ${from} to ${to}: ${formatLatency(latency)}`) : []),
    ]);
    return [describePath(`${rank > 0 ? 'backup' : 'path'} ${path.direction}`, path), ...watched].join('\n');
  });
  const head = `${name}: ${src} to ${dst}, ${formatBandwidth(kilobits)}, ${state} until ${until}`;
  return [head, ...(steering?.suspended ? [`suspended: ${steering.suspended}`] : []), ...lines].join('\n');
}

export function describePing(
  network: string,
  { from, to, latency, loss, route = [] }: Output<'POST /v1/transit/contracts/:id/pings'>,
): string {
  const head = `${network} ${from} to ${to}: ${latency === undefined ? 'no answer' : `${formatLatency(latency)} one way`}, loss ${formatLoss(loss)}`;
  return [
    head,
    ...route.map(
      ({ address, roundTrip }, at) =>
        `  ${at + 1}  ${address ? `${address}  ${formatLatency(roundTrip)} and back` : '*'}`,
    ),
  ].join('\n');
}
