import type { JSX } from 'preact';
import type { Output } from '../../client/protocol/index.js';
import { useLive } from '../live.js';
import { findId, idOf, knownNames } from '../names.js';
import { Choice, Search, SearchField } from '../parts/form.js';
import { Card, Loaded } from '../parts/states.js';
import { Pager, Table, usePage } from '../parts/table.js';
import { Name, State, When, Words } from '../parts/text.js';
import { linkTo, usePlace } from '../place.js';
import { useSite } from '../site.js';

export type Decision = Output<'GET /v1/decisions'>['decisions'][number];

const OUTCOMES = ['allowed', 'denied', 'limit', 'failed'] as const;

/** A refusal's reason, with a way to the delegations that it turns on. */
export function Reason({ decision: { reason = '', actor } }: { decision: Decision }): JSX.Element {
  const [, who = actor, prefix] = /([0-9a-f]{64}) does not hold ([\da-f.:/]+[\d])/.exec(reason) ?? [];
  const [, tag, root] = /has no tag `([\w.-]+)`.*? from `([0-9a-f]{64})`/.exec(reason) ?? [];
  return (
    <>
      <Words text={prefix || tag ? `${reason}.` : reason} />{' '}
      {prefix && <a href={linkTo('delegations', { of: prefix, for: who })}>Who holds it?</a>}
      {tag && <a href={linkTo('delegations', { of: `${root}:${tag}` })}>Who has it?</a>}
    </>
  );
}

export function DecisionsPage(): JSX.Element {
  const { call } = useSite();
  const { text, actor, outcome: wanted } = usePlace().settings;
  const page = usePage();
  const outcome = OUTCOMES.find((known) => known === wanted);
  const live = useLive(
    async () =>
      call('GET /v1/decisions', {
        text: text && (findId(text) ?? text),
        actor: actor && idOf(actor),
        outcome,
        ...page,
      }),
    [text, actor, outcome, page],
  );
  return (
    <Card title="Who asked for what, newest first">
      <Search>
        <SearchField name="text" label="About" hint="a prefix, a name or a word" />
        <SearchField name="actor" label="Asked by" hint="a name" suggestions={knownNames()} />
        <Choice
          name="outcome"
          label="Outcome"
          options={[['', 'Any'], ...OUTCOMES.map((word) => [word, word] as const)]}
        />
      </Search>
      <Loaded live={live}>
        {({ decisions, total }) => (
          <>
            <Table
              rows={decisions}
              empty={text || actor || outcome ? 'No decision matches.' : 'Nothing has been decided yet.'}
              columns={[
                ['When', ({ time }) => <When time={time} />, 'tight'],
                ['Outcome', (decision) => <State word={decision.outcome} />],
                ['Who', (decision) => <Name id={decision.actor} />, 'tight'],
                ['Action', ({ action }) => action, 'tight'],
                ['Subject', ({ subject }) => <Words text={subject} />],
                ['Reason', (decision) => <Reason decision={decision} />],
              ]}
            />
            <Pager total={total} />
          </>
        )}
      </Loaded>
    </Card>
  );
}
