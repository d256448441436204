import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { ApiError } from '../../../console/api.js';
import { useLive, useTask } from '../../../console/live.js';
import { ActionButton } from '../../../console/parts/action-button.js';
import { Field, Form, type Values } from '../../../console/parts/form.js';
import { Card, Empty, Loaded, Problem } from '../../../console/parts/states.js';
import { Words } from '../../../console/parts/text.js';
import { linkTo } from '../../../console/place.js';
import { signIn } from '../../../console/sign-in.js';
import { useSite } from '../../../console/site.js';
import { type Proposal, ProposalText, readTerms, TermFields } from './terms.js';

function ProposalForm({ earlier, onDone }: { earlier: Proposal | undefined; onDone(): void }): JSX.Element {
  const { call } = useSite();
  const { error, busy, run } = useTask<void>();
  const submit = (values: Values): void =>
    run(async () => {
      const { name = '', title, description = '', contact } = values;
      if (!/^[A-Za-z][\w-]{0,31}$/.test(name))
        throw new ApiError(
          'bad-name',
          `\`${name}\` cannot be a name`,
          'use a letter, and then up to 31 letters, digits, `_` and `-`',
        );
      if (description === '') throw new ApiError('bad-request', 'say what the experiment does');
      const texts = { name, title: title || undefined, description, contact: contact || undefined };
      await call('POST /v1/proposals', { ...texts, ...readTerms(values), tunnelKey: signIn?.tunnelKey });
      onDone();
    });
  return (
    <Form class="stack" onSubmit={submit}>
      <div class="row">
        <Field name="name" label="Name" hint="anycast" initial={earlier?.name} required />
        <Field name="title" label="Title" initial={earlier?.title} longest={200} />
        <Field name="contact" label="How to reach you" initial={earlier?.contact} longest={200} />
      </div>
      <label>
        Goals and plan
        <textarea name="description" rows={6} maxLength={4000} defaultValue={earlier?.description} required />
      </label>
      <TermFields initial={earlier ?? {}} />
      {error && <Problem error={error} />}
      <div>
        <ActionButton class="primary" busy={busy}>
          Submit the proposal
        </ActionButton>
      </div>
    </Form>
  );
}

export function ProposePage(): JSX.Element {
  const { call, caller, lab } = useSite();
  const [editing, setEditing] = useState(false);
  const live = useLive(() => call('GET /v1/proposals', {}), []);
  if (lab)
    return (
      <Card title="Propose an experiment">
        <Empty>
          <Words text="A researcher proposes with a key of their own. In the lab's home, run `trustplex key new NAME`, and then `trustplex console --at POP --as NAME`." />
        </Empty>
      </Card>
    );
  return (
    <Loaded live={live}>
      {({ proposals }) => {
        const own = proposals.find(({ principal }) => principal === caller.id);
        if (!own || editing)
          return (
            <Card title="Propose an experiment">
              <p class="quiet">
                An administrator reads this. If it is approved, the key that you signed in with gets the certificates.
                {own && ' It replaces your earlier proposal.'}
              </p>
              <ProposalForm earlier={own} onDone={() => setEditing(false)} />
            </Card>
          );
        const again = (
          <button type="button" onClick={() => setEditing(true)}>
            Change it
          </button>
        );
        return (
          <Card title="Your proposal" aside={again}>
            <ProposalText proposal={own} />
            {own.state === 'pending' && (
              <div class="notice" role="status">
                It is waiting for an administrator. The answer will show here.
              </div>
            )}
            {own.state === 'approved' && (
              <div class="notice good" role="status">
                It is approved. See <a href={linkTo('experiments')}>what it has</a>, and connect with{' '}
                <code>trustplex experiment up --at {location.origin}</code>.
              </div>
            )}
          </Card>
        );
      }}
    </Loaded>
  );
}
