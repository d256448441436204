import type { JSX } from 'preact';
import { useLive } from '../../../console/live.js';
import { show } from '../../../console/names.js';
import { Card, Empty, Loaded } from '../../../console/parts/states.js';
import { Table } from '../../../console/parts/table.js';
import { count, Name, State, When, Words } from '../../../console/parts/text.js';
import { useSite } from '../../../console/site.js';
import { capabilityWords } from './terms.js';

export function ExperimentsPage(): JSX.Element {
  const { call } = useSite();
  return (
    <Loaded live={useLive(() => call('GET /v1/experiments', {}), [])}>
      {({ experiments }) => (
        <>
          {experiments.length === 0 && (
            <Card title="Running">
              <Empty>No experiment that you may see is running.</Empty>
            </Card>
          )}
          {experiments.map(
            ({ name, principal, approver, expires, prefixes, asns, capabilities, link, announcements }) => (
              <Card
                key={principal}
                title={show(name)}
                aside={
                  <span class="quiet">
                    of <Name id={principal} />, approved by <Name id={approver} />, ends <When time={expires} />
                  </span>
                }
              >
                <dl>
                  <dt>Has</dt>
                  <dd class="mono">{[...prefixes, ...asns.map((asn) => `AS${asn}`)].join(', ')}</dd>
                  <dt>Capabilities</dt>
                  <dd>{capabilityWords(capabilities)}</dd>
                  <dt>Its router</dt>
                  <dd>{link ? <State word={link.session} /> : 'Has no link to this PoP'}</dd>
                </dl>
                <Table
                  rows={announcements}
                  empty="It announces nothing here."
                  columns={[
                    ['Prefix', ({ prefix }) => prefix, 'mono'],
                    ['By', ({ by }) => by],
                    ['AS path', ({ path }) => path?.join(' '), 'mono'],
                    ['Heard by', ({ neighbors, reason }) => <Words text={reason ?? neighbors.join(', ')} />],
                    ['Updates', ({ updates }) => count(updates), 'number'],
                  ]}
                />
              </Card>
            ),
          )}
        </>
      )}
    </Loaded>
  );
}
