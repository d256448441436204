import type { Prefix } from '../../../base/net/index.js';
import { formatTime } from '../../../base/time/index.js';
import type { Output } from '../../../client/protocol/index.js';
import type { Principal } from '../../../trust/index.js';
import { ALL_LOST, type Contract, idOf, type Listing, type Steering, type TunnelRecord } from '../core/index.js';
import type { TransitService } from '../service.js';

type ListingView = Output<'GET /v1/transit/atlas'>['networks'][number];

function placeView({ pop, routers }: { pop: string; routers: readonly Prefix[] }): {
  pop: string;
  addresses: string[];
} {
  return { pop, addresses: routers.map(({ address }) => address) };
}

export function listingView({ portals }: TransitService, listing: Listing): ListingView {
  const { network, report, offers, pops, adjacent, measured, spare } = listing;
  return {
    network,
    url: portals.urlOf(network),
    asOf: formatTime(report.notBefore),
    offers: offers.map(({ certificate: _, ingress, egress, ...terms }) => ({
      ...terms,
      ingress: ingress.map(placeView),
      egress: placeView(egress),
      spare: spare.get(terms.name) ?? 0,
    })),
    pops: pops.map((pop) => ({ ...placeView(pop), serves: pop.serves.map(String) })),
    adjacent: [...adjacent],
    measured: measured.map(({ pop, target, latency, loss }) => ({
      pop,
      target: String(target),
      latency: loss < ALL_LOST ? latency : undefined,
      loss,
    })),
  };
}

export function contractView(
  { machine }: TransitService,
  contract: Contract,
  reader: Principal,
): Output<'GET /v1/transit/contracts/:id'> {
  const { record, offer, state, mtu, alarms } = contract;
  const { id, name, buyer, kind, kilobits, since, generation, next, certificate, until, relinquished = until } = record;
  const secrets = reader === buyer && !contract.ended;
  return {
    ...{
      id,
      name,
      buyer,
      offer: offer.name,
      kind,
      state,
      kilobits,
      price: offer.price,
      mtu,
      since: formatTime(since),
      until: formatTime(relinquished),
      generation,
    },
    addresses: offer.ingress.flatMap((place) => placeView(place).addresses),
    next: next && [...next.addresses],
    authenticator: secrets ? contract.authenticator : undefined,
    collector: secrets && contract.mailbox ? contract.collector : undefined,
    usage: machine.portal.usage.of(contract),
    alarms,
    certificate,
  };
}

export function steeringView(steering: Steering): Output<'POST /v1/transit/steerings'> {
  const { record, mtu, suspended, moves, objections, watches } = steering;
  const { id, name, owner, src, dst, mail } = record;
  const ways = record.ways.map(({ crosses }, at) => ({
    crosses,
    refused: objections[at],
    routers: [...watches].flatMap(([edge, { lines, active }]) => {
      const { state = 'new', stops = [] } = lines[at] ?? {};
      const legs = stops.flatMap((from, index) => {
        const to = stops[index + 1];
        return to
          ? {
              from: from.address.address,
              to: to.address.address,
              latency: Math.max(0, Math.round((from.roundTrip - to.roundTrip) / 2)),
            }
          : [];
      });
      return { router: edge.name, active: active === at, state, legs };
    }),
  }));
  return { id, name, owner, src, dst, mtu, mail: mail?.role, suspended, moves, ways };
}

export function tunnelView(
  { tunnels, machine }: TransitService,
  record: TunnelRecord,
): Output<'GET /v1/transit/tunnels/:id'> {
  const { id, name, owner, src, dst, kilobits, until, state, generation, far } = record;
  const { self, now } = machine.dataplane.core;
  const steering = tunnels.steeringOf(record);
  return {
    ...{ id, name, owner, src, dst, kilobits, until: formatTime(until), generation },
    state: state === 'open' && until <= now ? 'expired' : state,
    far: far?.id,
    paths: record.paths.map(({ direction, path, contracts }) => ({
      direction,
      ...path,
      contracts: contracts.map((each) => idOf(self, each.name)),
    })),
    steering: steering && steeringView(steering),
  };
}
