import type { JSX } from 'preact';
import type { Output } from '../../../client/protocol/index.js';
import { useLive } from '../../../console/live.js';
import { show } from '../../../console/names.js';
import { Card, Empty, Loaded } from '../../../console/parts/states.js';
import { PAGE_SIZE, Pager, Table, usePage } from '../../../console/parts/table.js';
import { Badge, count, Name, State, side, When, Words } from '../../../console/parts/text.js';
import { useSite } from '../../../console/site.js';

type Tunnel = Output<'GET /v1/transit/tunnels'>['tunnels'][number];

function bandwidth(kilobits: number): string {
  const [size, unit] = kilobits >= 1e6 ? [1e6, 'G'] : kilobits >= 1e3 ? [1e3, 'M'] : [1, 'k'];
  return `${count(kilobits / size)} ${unit}bit/s`;
}

function latency(microseconds: number): string {
  return `${(microseconds / 1000).toFixed(2)} ms`;
}

function Contracts(): JSX.Element {
  const { call } = useSite();
  const page = usePage();
  return (
    <Loaded live={useLive(() => call('GET /v1/transit/contracts', page), [page])}>
      {({ contracts, total }) => (
        <>
          <Table
            rows={contracts}
            empty={<Words text="No contract has been made here. Hire a segment with `trustplex transit hire`." />}
            columns={[
              ['Contract', ({ name, id }) => <span title={id}>{show(name)}</span>],
              ['Buyer', ({ buyer }) => <Name id={buyer} />],
              ['Offer', ({ offer, kind }) => show(kind === 'mailbox' ? `${offer} (mailbox)` : offer)],
              ['State', ({ state }) => <State word={state} />],
              ['Bandwidth', ({ kilobits }) => bandwidth(kilobits), 'tight'],
              ['Next hop', ({ next }) => next?.join('\n') ?? 'unwraps', 'mono'],
              ['Ends', ({ until }) => <When time={until} />, 'tight'],
              ['Packets', ({ usage }) => count(usage.packets), 'number'],
              ['Bytes', ({ usage }) => count(usage.bytes), 'number'],
              ['Failovers', ({ alarms }) => count(alarms.moves), 'number'],
            ]}
          />
          <Pager total={total} />
        </>
      )}
    </Loaded>
  );
}

/** The ways out are watched from here, and those back from the far end. */
function wayState({ steering }: Tunnel, at: number, direction: string): JSX.Element | undefined {
  const way = direction === 'out' ? steering?.ways[at] : undefined;
  if (!way) return undefined;
  if (way.refused) return <Words text={`refused: ${way.refused}`} />;
  const up = way.routers.filter(({ state }) => state === 'up');
  if (up.some(({ active }) => active)) return <Badge tone="good">in use</Badge>;
  if (up.length > 0) return <Badge tone="plain">standing by</Badge>;
  return <State word={way.routers.some(({ state }) => state === 'down') ? 'down' : 'new'} />;
}

function TunnelView({ tunnel }: { tunnel: Tunnel }): JSX.Element {
  const { name, owner, src, dst, kilobits, until, state, paths, steering } = tunnel;
  const words = ({ kind, network, offer }: Tunnel['paths'][number]['stretches'][number]): string =>
    kind === 'segment' ? `${network} \`${offer}\`` : kind === 'legacy' ? 'legacy Internet' : 'direct link';
  return (
    <div>
      <div class="chips">
        <h3>{show(name)}</h3>
        <State word={state} />
        <span class="quiet">
          of <Name id={owner} />, from {side(src)} to {side(dst)}, {bandwidth(kilobits)}, ends <When time={until} />
        </span>
      </div>
      {steering?.suspended && (
        <div class="notice warn">
          <Words text={`Suspended: ${steering.suspended}`} />
        </div>
      )}
      <Table
        rows={paths.map((path, at) => ({ ...path, at }))}
        empty="It has no path yet."
        columns={[
          ['Way', ({ direction }) => direction],
          ['Path', ({ stretches }) => <Words text={stretches.map(words).join(' → ')} />],
          ['State', ({ at, direction }) => wayState(tunnel, at, direction)],
          ['Latency', (path) => latency(path.latency), 'number'],
          ['Price', ({ price }) => count(price), 'number'],
          ['MTU', ({ mtu }) => mtu, 'number'],
        ]}
      />
    </div>
  );
}

function Tunnels(): JSX.Element {
  const { call } = useSite();
  return (
    <Loaded live={useLive(() => call('GET /v1/transit/tunnels', { limit: PAGE_SIZE }), [])}>
      {({ tunnels, total }) => (
        <>
          {total === 0 && (
            <Empty>
              <Words text="No tunnel starts here. Open one with `trustplex tunnel open`." />
            </Empty>
          )}
          {tunnels.map((tunnel) => (
            <TunnelView key={tunnel.id} tunnel={tunnel} />
          ))}
          {total > tunnels.length && (
            <p class="quiet">
              These are the first {tunnels.length} of {count(total)}.
            </p>
          )}
        </>
      )}
    </Loaded>
  );
}

function Offers(): JSX.Element {
  const { call } = useSite();
  return (
    <Loaded live={useLive(() => call('GET /v1/transit/atlas', {}), [])}>
      {({ networks }) => (
        <Table
          rows={networks.flatMap(({ network, offers }) => offers.map((offer) => ({ network, ...offer })))}
          empty="No network that this controller knows has made an offer."
          columns={[
            ['Network', ({ network }) => <Name id={network} />],
            ['Offer', ({ name }) => show(name)],
            ['From', ({ ingress }) => show(ingress.map(({ pop }) => pop).join(', '))],
            ['To', ({ egress }) => show(egress.pop)],
            ['Spare', ({ spare, kilobits }) => `${bandwidth(spare)} of ${bandwidth(kilobits)}`],
            ['Latency', (offer) => latency(offer.latency), 'number'],
            ['Loss', ({ loss }) => `${loss / 10_000}%`, 'number'],
            ['Price', ({ price }) => count(price), 'number'],
          ]}
        />
      )}
    </Loaded>
  );
}

export function TransitPage(): JSX.Element {
  return (
    <>
      <Card title="Contracts">
        <Contracts />
      </Card>
      <Card title="Tunnels">
        <Tunnels />
      </Card>
      <Card title="Offers" aside={<span class="quiet">Prices are for a megabit a second for a day</span>}>
        <Offers />
      </Card>
    </>
  );
}
