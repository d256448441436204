import type { JSX } from 'preact';
import type { Input, Output } from '../../../client/protocol/index.js';
import { looksLikeAddress } from '../../../console/addresses.js';
import { ApiError } from '../../../console/api.js';
import { useLive } from '../../../console/live.js';
import { show } from '../../../console/names.js';
import { Choice, Search, SearchField } from '../../../console/parts/form.js';
import { Card, Loaded } from '../../../console/parts/states.js';
import { PAGE_SIZE, Table, Turner } from '../../../console/parts/table.js';
import { count, State, When, Words } from '../../../console/parts/text.js';
import { linkTo, type Settings, usePlace } from '../../../console/place.js';
import { useSite } from '../../../console/site.js';

type Route = Output<'GET /v1/bgp/routes'>['routes'][number];

const VIEWS = [
  ['', 'Chosen'],
  ['received', 'Received'],
  ['sent', 'Sent'],
] as const;

function Routes({ routes, empty }: { routes: readonly Route[]; empty: string }): JSX.Element {
  const { settings } = usePlace();
  return (
    <Table
      rows={routes}
      empty={empty}
      columns={[
        ['Prefix', ({ prefix }) => <a href={linkTo('bgp', { ...settings, why: prefix })}>{prefix}</a>, 'mono'],
        ['Neighbour', ({ neighbor }) => show(neighbor), 'tight'],
        ['Status', ({ status, stale }) => <State word={stale ? `${status}, stale` : status} />],
        ['AS path', ({ path }) => <code class="bare">{path}</code>],
        ['Next hop', ({ nextHop }) => nextHop, 'mono'],
        ['RPKI', ({ validity }) => validity && <State word={validity} />],
        [
          'Note',
          ({ reason, communities }) =>
            reason ? (
              <Words text={reason} />
            ) : (
              <span class="quiet clipped" title={communities.join(' ')}>
                {communities.join(' ')}
              </span>
            ),
        ],
      ]}
    />
  );
}

function Why({ prefix }: { prefix: string }): JSX.Element {
  const { call } = useSite();
  return (
    <Loaded live={useLive(() => call('GET /v1/bgp/why', { prefix }), [prefix])}>
      {(answer) => (
        <>
          <Routes routes={answer.routes} empty={`No route covers ${answer.prefix}.`} />
          {answer.routes.length > 0 &&
            answer.exports.map(({ neighbor, reason }) => (
              <p key={neighbor} class="quiet">
                <Words text={reason ? `Not sent to ${neighbor}: ${reason}` : `Sent to ${neighbor}`} />
              </p>
            ))}
        </>
      )}
    </Loaded>
  );
}

/** `at` holds where each page so far began, since the server's cursor leads only forward. */
function queryOf({ find, neighbor, view, at = '' }: Settings): Input<'GET /v1/bgp/routes'> {
  const asn = /^(?:AS)?(\d+)$/i.exec(find ?? '')?.[1];
  if (find && !asn && !looksLikeAddress(find))
    throw new ApiError('bad-request', `\`${find}\` is not a prefix, an address or an AS number`);
  if (view === 'sent' && !neighbor)
    throw new ApiError('bad-request', 'choose a neighbour to see the routes sent to it');
  return {
    view: view === 'sent' || view === 'received' ? view : 'chosen',
    neighbor,
    ...(asn ? { asn: Number(asn) } : { within: find }),
    after: Number(at.split('.').at(-1)),
    limit: PAGE_SIZE,
  };
}

function Listing(): JSX.Element {
  const { call } = useSite();
  const { why: _why, ...settings } = usePlace().settings;
  const starts = settings.at?.split('.') ?? [];
  return (
    <Loaded live={useLive(async (signal) => call('GET /v1/bgp/routes', queryOf(settings), signal), [settings])}>
      {({ routes, next }) => (
        <>
          <Routes
            routes={routes}
            empty={settings.find || settings.neighbor ? 'No route matches.' : 'No route is known yet.'}
          />
          {(next !== undefined || starts.length > 0) && (
            <Turner
              label={`Page ${starts.length + 1}`}
              back={starts.length > 0 ? starts.slice(0, -1).join('.') : undefined}
              next={next === undefined ? undefined : [...starts, next].join('.')}
            />
          )}
        </>
      )}
    </Loaded>
  );
}

export function BgpPage(): JSX.Element {
  const { call } = useSite();
  const { settings } = usePlace();
  const { find = '', why } = settings;
  const live = useLive(() => call('GET /v1/bgp/neighbors', {}), []);
  const { asn, prefixes = 0, neighbors = [], feeds = [] } = live.data ?? {};
  if (why)
    return (
      <Card
        title={`Every route to ${why}`}
        aside={<a href={linkTo('bgp', { ...settings, why: undefined })}>Back to the table</a>}
      >
        <Why prefix={why} />
      </Card>
    );
  return (
    <>
      <Card title="Neighbours" aside={asn !== undefined && <span class="quiet">We are AS{asn}</span>}>
        <Loaded live={live}>
          {() => (
            <Table
              rows={neighbors}
              empty={<Words text="There is no neighbour. Add one under `bgp.neighbors` in the configuration." />}
              columns={[
                ['Name', ({ name }) => <a href={linkTo('bgp', { neighbor: name, view: 'received' })}>{show(name)}</a>],
                ['Address', ({ address }) => address, 'mono'],
                ['AS', (neighbor) => neighbor.asn, 'mono'],
                ['State', ({ state }) => <State word={state} />],
                ['Since', ({ since }) => <When time={since} />, 'tight'],
                ['Received', ({ received }) => count(received), 'number'],
                ['Accepted', ({ accepted }) => count(accepted), 'number'],
                ['Sent', ({ sent }) => count(sent), 'number'],
                ['Last error', ({ lastError = '' }) => <Words text={lastError} />],
              ]}
            />
          )}
        </Loaded>
      </Card>
      <Card title="Routes" aside={live.data && <span class="quiet">{count(prefixes)} prefixes</span>}>
        <Search>
          <SearchField name="find" label="Prefix, address or AS" hint="192.0.2.0/24, or AS64500" />
          <Choice name="view" label="Show" options={VIEWS} />
          <Choice
            name="neighbor"
            label="Neighbour or feed"
            options={[['', 'All'], ...[...neighbors, ...feeds].map(({ name }) => [name, show(name)] as const)]}
          />
        </Search>
        {looksLikeAddress(find) && !find.includes('/') ? <Why prefix={find} /> : <Listing />}
      </Card>
    </>
  );
}
