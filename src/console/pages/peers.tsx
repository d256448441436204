import type { JSX } from 'preact';
import type { Output } from '../../client/protocol/index.js';
import { useLive } from '../live.js';
import { show, spell } from '../names.js';
import { Card, Loaded } from '../parts/states.js';
import { Table } from '../parts/table.js';
import { count, State, Words } from '../parts/text.js';
import { linkTo } from '../place.js';
import { useSite } from '../site.js';

type Link = Output<'GET /v1/status'>['links'][number];

function Links({ links, empty }: { links: readonly Link[]; empty: string }): JSX.Element {
  return (
    <Table
      rows={links}
      empty={<Words text={empty} />}
      columns={[
        [
          'Name',
          ({ parties }) => <a href={linkTo('routes', { via: spell(parties[0] ?? '') })}>{show(parties.join(', '))}</a>,
        ],
        ['Link', ({ up }) => <State word={up ? 'up' : 'down'} />],
        ['Port', (link) => show(`${link.switch}/${link.port}${link.vlan ? `, VLAN ${link.vlan}` : ''}`), 'mono'],
        ['Address', ({ url, gateways }) => show(url ?? gateways.join('\n')), 'mono'],
        ['Note', ({ trouble, queued }) => <Words text={trouble ?? (queued ? `${count(queued)} still to send` : '')} />],
      ]}
    />
  );
}

export function PeersPage(): JSX.Element {
  const { call } = useSite();
  return (
    <Loaded live={useLive(() => call('GET /v1/status', {}), [])}>
      {({ links, switches, trunks, warnings }) => (
        <>
          {warnings.map((warning) => (
            <div key={warning} class="notice warn">
              <Words text={warning} />
            </div>
          ))}
          <Card title="Peers">
            <Links
              links={links.filter(({ role }) => role === 'peer')}
              empty="No other network is linked to this one. Link to one with `trustplex peer`."
            />
          </Card>
          <Card title="Customers">
            <Links
              links={links.filter(({ role }) => role === 'customer')}
              empty="No customer is stitched here. Let one in with `trustplex invite`."
            />
          </Card>
          <Card title="Switches">
            <Table
              rows={switches}
              empty="This controller has no switch."
              columns={[
                ['Name', ({ name }) => show(name)],
                ['State', ({ connected }) => <State word={connected ? 'connected' : 'down'} />],
                ['Entries sent', ({ entriesSent }) => count(entriesSent), 'number'],
              ]}
            />
          </Card>
          {trunks.length > 0 && (
            <Card title="Trunks">
              <Table
                rows={trunks}
                empty=""
                columns={[
                  ['Ends', ({ ends }) => show(ends.join(' — ')), 'mono'],
                  ['State', ({ up }) => <State word={up ? 'up' : 'down'} />],
                ]}
              />
            </Card>
          )}
        </>
      )}
    </Loaded>
  );
}
