import type { JSX } from 'preact';
import { useRef, useState } from 'preact/hooks';
import type { Output } from '../../../client/protocol/index.js';
import { ApiError } from '../../../console/api.js';
import { useLive, useTask } from '../../../console/live.js';
import { show } from '../../../console/names.js';
import { ActionButton, useSettled } from '../../../console/parts/action-button.js';
import { Field, Form, type Values } from '../../../console/parts/form.js';
import { Card, Empty, Loaded, Problem } from '../../../console/parts/states.js';
import { Pager, Table, usePage } from '../../../console/parts/table.js';
import { Name, State, When, Words } from '../../../console/parts/text.js';
import { useSite } from '../../../console/site.js';
import { capabilityWords, type Proposal, ProposalText, readTerms, TermFields } from './terms.js';

type Approval = Output<'POST /v1/approvals'>;

/** What came of the last decision. It is shown above the list, since the proposal may have left that. */
interface Outcome {
  readonly words: string;
  readonly made: boolean;
}

function grantWords({ terms: { name, prefixes, asns, capabilities, rate }, term, issued }: Approval): string {
  const given = [...prefixes, ...asns.map((asn) => `AS${asn}`), ...(rate ? [`up to ${rate}`] : [])].join(', ');
  return `\`${name}\` ${issued ? 'has' : 'would have'}, for ${term}: ${given}. Capabilities: ${capabilityWords(capabilities)}.`;
}

/** Every word here has passed the controller's checks, so none means anything to a shell. */
function commandFor(
  { terms: { principal, name, prefixes, asns, capabilities, rate }, term }: Approval,
  edition: string | undefined,
): string {
  const options = {
    edition,
    name,
    for: term.replace(/\s/g, ''),
    prefix: prefixes.join(),
    ...(asns.length > 0 ? { asn: asns.join() } : { asns: '0' }),
    capability: Object.entries(capabilities)
      .map((pair) => pair.join('='))
      .join(),
    rate,
    at: location.origin,
  };
  const given = Object.entries(options).flatMap(([option, value]) => (value ? `--${option} ${value}` : []));
  return `trustplex proposal approve ${principal} ${given.join(' ')} --as KEY`;
}

interface VerdictProps {
  /** The edition on the screen. */
  readonly proposal: Proposal;
  readonly settled: boolean;
  onOutcome(outcome: Outcome): void;
}

function Verdict({ proposal, settled, onOutcome }: VerdictProps): JSX.Element {
  const { call } = useSite();
  const { data, error, busy, run } = useTask<{ preview: Approval; command?: string } | undefined>();
  // The fields are the approver's own from here on, whatever a later edition asks for.
  const [initial] = useState({ ...proposal, capabilities: {} });
  const { principal, name, tunnelKey, edition } = proposal;
  const decide: typeof run = (work) =>
    run(() =>
      work().catch((refusal) => {
        if (!(refusal instanceof ApiError && refusal.code === 'stale-edition')) throw refusal;
        onOutcome({ words: `Nothing is decided: ${refusal.message}.`, made: false });
        return undefined;
      }),
    );
  const approve = (values: Values): void =>
    decide(async () => {
      const prefixes = values.prefixes ? values.prefixes.split(/[\s,]+/).filter(Boolean) : undefined;
      const terms = { principal, edition, name, tunnelKey, prefixes, ...readTerms(values) };
      const preview = await call('POST /v1/approvals', { ...terms, dryRun: true });
      if (values.step === 'preview') return { preview };
      try {
        onOutcome({ words: grantWords(await call('POST /v1/approvals', terms)), made: true });
        return undefined;
      } catch (refusal) {
        if (!(refusal instanceof ApiError && refusal.code === 'pop-not-approver')) throw refusal;
        return { preview, command: commandFor(preview, edition) };
      }
    });
  const reject = ({ reason = '' }: Values): void =>
    decide(async () => {
      if (reason === '') throw new ApiError('bad-request', 'give a reason');
      await call('POST /v1/rejections', { principal, edition, reason });
      onOutcome({ words: `\`${name}\` is rejected.`, made: true });
      return undefined;
    });
  return (
    <div class="stack verdict-form">
      <Form class="stack" onSubmit={approve}>
        <TermFields initial={initial} />
        <div class="row">
          <Field name="prefixes" label="These prefixes" hint="by default, the pool's next" />
          <button type="submit" name="step" value="preview" aria-busy={busy}>
            Preview
          </button>
          <ActionButton name="step" value="approve" class="primary" busy={busy} settled={settled}>
            Approve
          </ActionButton>
        </div>
      </Form>
      <Form onSubmit={reject}>
        <Field name="reason" label="Reason to reject" longest={4000} required />
        <ActionButton class="danger" busy={busy} settled={settled}>
          Reject
        </ActionButton>
      </Form>
      {error && <Problem error={error} />}
      {data && (
        <div class={data.command ? 'notice warn' : 'notice'} role="status">
          <Words text={grantWords(data.preview)} />
          {data.command && (
            <>
              <p>
                Nothing is granted yet. This PoP is not among the platform's <code>approvers</code>, so it cannot sign
                for you. Run this where your key is:
              </p>
              <pre>{data.command}</pre>
            </>
          )}
        </div>
      )}
    </div>
  );
}

interface WaitingProps {
  readonly latest: Proposal;
  /** Changes with anything that can move this card under the pointer. */
  readonly position: string;
  /** It came with the page, and so took no other card's place. */
  readonly original: boolean;
  onOutcome(outcome: Outcome): void;
}

/** A proposal stays as the approver read it until they ask for its new edition, and a decision names what they read. */
function Waiting({ latest, position, original, onOutcome }: WaitingProps): JSX.Element {
  const { caller } = useSite();
  const [read, setRead] = useState(latest);
  const proposal = caller.approver ? read : latest;
  const settled = useSettled(`${position} ${proposal.edition}`, original);
  return (
    <section class="card" aria-label={show(`Proposal ${proposal.name}`)}>
      <ProposalText proposal={proposal} />
      {proposal.edition !== latest.edition && (
        <div class="notice warn" role="alert">
          <p>This proposal has changed since you opened it. The terms that you have entered are kept.</p>
          <ActionButton busy={false} onClick={() => setRead(latest)}>
            Show the new edition
          </ActionButton>
        </div>
      )}
      {caller.approver && <Verdict proposal={proposal} settled={settled} onOutcome={onOutcome} />}
    </section>
  );
}

export function ApprovalsPage(): JSX.Element {
  const { call, caller } = useSite();
  const [outcome, setOutcome] = useState<Outcome>();
  const { offset, limit } = usePage();
  const first = useRef<readonly Proposal[]>(undefined);
  return (
    <Loaded live={useLive(() => call('GET /v1/proposals', {}), [])}>
      {({ proposals }) => {
        const waiting = proposals.filter(({ state }) => state === 'pending');
        const shown = waiting.slice(offset, offset + limit);
        first.current ??= shown;
        const above = (at: number): string =>
          shown
            .slice(0, at)
            .map(({ edition }) => edition)
            .join();
        return (
          <>
            {outcome && (
              <div class={outcome.made ? 'notice good' : 'notice bad'} role={outcome.made ? 'status' : 'alert'}>
                <Words text={outcome.words} />
              </div>
            )}
            {!caller.approver && (
              <div class="notice">
                <Words text={`${caller.id} may read these, but is not among the platform's \`approvers\`.`} />
              </div>
            )}
            {waiting.length === 0 && (
              <Card title="Waiting">
                <Empty>No proposal is waiting.</Empty>
              </Card>
            )}
            {shown.map((proposal, at) => (
              <Waiting
                key={proposal.principal}
                latest={proposal}
                position={`${outcome?.words} ${above(at)}`}
                original={first.current?.includes(proposal) === true}
                onOutcome={setOutcome}
              />
            ))}
            <Pager total={waiting.length} />
            <Card title="Latest decided">
              <Table
                rows={proposals
                  .filter(({ state }) => state !== 'pending')
                  .toReversed()
                  .slice(0, limit)}
                empty="None has been decided."
                columns={[
                  ['Name', ({ name }) => show(name)],
                  ['From', ({ principal }) => <Name id={principal} />],
                  ['Submitted', ({ submitted }) => <When time={submitted} />, 'tight'],
                  ['State', ({ state }) => <State word={state} />],
                  ['Note', ({ state, rejection = '', title = '' }) => show(state === 'rejected' ? rejection : title)],
                ]}
              />
            </Card>
          </>
        );
      }}
    </Loaded>
  );
}
