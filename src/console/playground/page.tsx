import type { JSX } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { Cell, useCell } from '../cell.js';
import { Proof } from '../parts/proof.js';
import { Card, Empty, Loading } from '../parts/states.js';
import { count, Words } from '../parts/text.js';
import { Editor } from './editor.js';
import { EXAMPLES } from './examples.js';
import type { Draft, Outcome, Remark } from './trial.js';

const TYPING_PAUSE = 250;
/** The budget in steps ends a question long before this. */
const TIMEOUT_MS = 30_000;

/** It outlasts a visit to another page. */
const current = new Cell(Object.values(EXAMPLES)[0] as Draft);

/** The latest outcome, and the draft that it is of. A new draft ends the work on the one before. */
function useOutcome(draft: Draft): (Outcome & { readonly draft: Draft }) | undefined {
  const [outcome, setOutcome] = useState<Outcome & { draft: Draft }>();
  const idle = useRef<Worker | undefined>(undefined);
  useEffect(() => {
    let busy: Worker | undefined;
    const fail = (message: string): void => {
      busy?.terminate();
      setOutcome({ draft, remarks: [{ level: 'error', message }] });
    };
    let timer = setTimeout(() => {
      busy = idle.current ?? new Worker('worker.js');
      idle.current = undefined;
      timer = setTimeout(fail, TIMEOUT_MS, `no answer came in ${TIMEOUT_MS / 1000} seconds`);
      busy.onerror = () => {
        clearTimeout(timer);
        fail('the playground could not start; is the controller running?');
      };
      busy.onmessage = ({ data }: MessageEvent<Outcome>) => {
        clearTimeout(timer);
        [idle.current, busy] = [busy, undefined];
        setOutcome({ ...data, draft });
      };
      busy.postMessage(draft);
    }, TYPING_PAUSE);
    return () => {
      clearTimeout(timer);
      busy?.terminate();
    };
  }, [draft]);
  useEffect(() => () => idle.current?.terminate(), []);
  return outcome;
}

function Answers({ result: { total, answers, reason } }: { result: NonNullable<Outcome['result']> }): JSX.Element {
  const many = total > answers.length ? `, of which these are the first ${answers.length}` : '';
  return (
    <>
      <div class={`notice ${total > 0 ? 'good' : 'bad'}`} role="status">
        <strong>{total > 0 ? 'Yes' : 'No'}:</strong>{' '}
        <Words text={reason ?? `${count(total)} ${total === 1 ? 'answer' : 'answers'}${many}`} />
      </div>
      {answers.map(({ words, proof }) => (
        <div key={words}>
          <h3 class="mono">{words}</h3>
          {proof && <Proof steps={proof} unfolded={total <= 3} />}
        </div>
      ))}
    </>
  );
}

export function PlaygroundPage(): JSX.Element {
  const draft = useCell(current);
  const outcome = useOutcome(draft);
  const fresh = outcome?.draft === draft ? outcome : undefined;
  const rules = useRef<HTMLTextAreaElement>(null);
  const goal = useRef<HTMLInputElement>(null);
  const edit = (changes: Partial<Draft>): void => current.set({ ...current.value, ...changes });
  const visit = (place: NonNullable<Remark['place']>): void => {
    const field = (place.in === 'goal' ? goal : rules).current;
    field?.focus();
    field?.setSelectionRange(place.start, place.end);
  };
  const examples = (
    <label class="inline">
      Example
      <select onChange={({ currentTarget }) => current.set(EXAMPLES[currentTarget.value] as Draft)}>
        {Object.keys(EXAMPLES).map((name) => (
          <option key={name}>{name}</option>
        ))}
      </select>
    </label>
  );
  return (
    <div class="columns even">
      <Card title="Try rules" aside={examples}>
        <Editor
          text={draft.rules}
          remarks={fresh?.remarks ?? []}
          field={rules}
          onInput={(text) => edit({ rules: text })}
        />
        <label>
          Goal
          <input
            ref={goal}
            class="mono"
            value={draft.goal}
            spellcheck={false}
            aria-invalid={fresh?.remarks.some(({ place }) => place?.in === 'goal')}
            onInput={({ currentTarget }) => edit({ goal: currentTarget.value })}
          />
        </label>
        {outcome?.remarks.map(({ level, message, help, place }) => (
          <div key={message} class={`notice ${level === 'error' ? 'bad' : 'warn'}`} role="alert">
            {place && (
              <button type="button" class="link" onClick={() => visit(place)}>
                {place.in === 'goal' ? 'In the goal:' : `Line ${place.line}:`}
              </button>
            )}{' '}
            <Words text={message} />
            {help && (
              <div class="help">
                <Words text={help} />
              </div>
            )}
          </div>
        ))}
        <div class="card-head">
          <label class="inline">
            <input
              type="checkbox"
              checked={draft.standard}
              onChange={({ currentTarget }) => edit({ standard: currentTarget.checked })}
            />
            With the standard rules
          </label>
          <button
            type="button"
            disabled={fresh?.formatted === undefined}
            onClick={() => edit({ rules: fresh?.formatted ?? draft.rules })}
          >
            Format
          </button>
        </div>
        <p class="quiet">This runs in your browser, within a budget of steps. No controller sees it.</p>
      </Card>
      <Card title="Answers" aside={!fresh && <span class="quiet">Working…</span>}>
        {!outcome && <Loading />}
        {outcome?.result && <Answers result={outcome.result} />}
        {outcome && !outcome.result && (
          <Empty>
            {outcome.draft.goal.trim() ? 'There is no answer while there is an error.' : 'Write a goal to ask.'}
          </Empty>
        )}
      </Card>
    </div>
  );
}
