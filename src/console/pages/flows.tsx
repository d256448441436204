import type { JSX } from 'preact';
import { useLive } from '../live.js';
import { show } from '../names.js';
import { Choice } from '../parts/form.js';
import { Card, Loaded } from '../parts/states.js';
import { Pager, Table, usePage } from '../parts/table.js';
import { count } from '../parts/text.js';
import { usePlace } from '../place.js';
import { useSite } from '../site.js';

/** The numbers of the pipeline's tables, by name. The build fills them in. */
declare const FLOW_TABLES: readonly { number: number; name: string }[];
const TABLES = new Map(FLOW_TABLES.map(({ name, number }) => [number, `${number} ${name}`]));

function Fields({ text }: { text: string }): JSX.Element {
  return <code class="bare">{show(text).replaceAll(',', ', ')}</code>;
}

export function FlowsPage(): JSX.Element {
  const { call } = useSite();
  const { table, switch: name } = usePlace().settings;
  const query = { ...usePage(), switch: name, table: table === undefined ? undefined : Number(table) };
  const switches = useLive(() => call('GET /v1/status', {}), []).data?.switches ?? [];
  return (
    <Card title="Flows in the switches">
      <div class="row">
        <Choice
          name="switch"
          label="Switch"
          options={[['', 'All'], ...switches.map((each) => [each.name, each.name] as const)]}
        />
        <Choice
          name="table"
          label="Table"
          options={[['', 'All'], ...Array.from(TABLES, ([number, words]) => [String(number), words] as const)]}
        />
      </div>
      <Loaded live={useLive((signal) => call('GET /v1/flows', query, signal), [query])}>
        {({ flows, total }) => (
          <>
            <Table
              rows={flows}
              empty="No flow is installed there."
              columns={[
                ['Switch', (flow) => show(flow.switch), 'tight'],
                ['Table', (flow) => TABLES.get(flow.table) ?? flow.table, 'tight'],
                ['Priority', ({ priority }) => priority, 'number'],
                ['Match', ({ match }) => <Fields text={match || 'anything'} />],
                ['Effect', ({ effect }) => <Fields text={effect} />],
                ['Packets', ({ packets }) => count(packets), 'number'],
                ['Bytes', ({ bytes }) => count(bytes), 'number'],
              ]}
            />
            <Pager total={total} />
          </>
        )}
      </Loaded>
    </Card>
  );
}
