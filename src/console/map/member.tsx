import type { JSX } from 'preact';
import type { LabInput } from '../../client/protocol/index.js';
import { addressIn } from '../addresses.js';
import { callLab } from '../api.js';
import { useTask } from '../live.js';
import { show, spell } from '../names.js';
import { ActionButton, Toggle } from '../parts/action-button.js';
import { Field, Form } from '../parts/form.js';
import { Card, Problem } from '../parts/states.js';
import { Name, State, Words } from '../parts/text.js';
import { change, linkTo } from '../place.js';
import { useSite } from '../site.js';
import type { Member, Topology } from './trace.js';

type Action = LabInput<'POST /lab/actions'>['action'];

const DONE: Readonly<Record<Action, string>> = {
  fail: 'It carries nothing now.',
  repair: 'It is repaired.',
  grant: 'The tag is granted.',
  revoke: 'The tag is revoked.',
  announce: 'The announcement is accepted.',
};

function Details({ member, topology }: { member: Member; topology: Topology }): JSX.Element {
  const { lab, caller } = useSite();
  const task = useTask<{ action: Action; refusal?: string | undefined }>();
  const act = (action: Action, what: string): void =>
    task.run(async () => ({
      action,
      ...(await callLab('POST /lab/actions', { action, member: spell(member.id), what })),
    }));
  const has = (tag: string): boolean => member.tags.some((held) => held.endsWith(`:${tag}`));
  const tags = member.role === 'outside' ? [] : (lab?.tags ?? []);
  const links = topology.links.filter(({ ends }) => ends.includes(member.id));
  return (
    <>
      <dl>
        {member.prefixes.length > 0 && <dt>Prefixes</dt>}
        {member.prefixes.length > 0 && (
          <dd>
            {member.prefixes.map((prefix) => (
              <div key={prefix} class="chips">
                <span class="mono">{prefix}</span>
                <button type="button" class="small" onClick={() => change({ src: addressIn(prefix) })}>
                  From here
                </button>
                <button type="button" class="small" onClick={() => change({ dst: addressIn(prefix) })}>
                  To here
                </button>
              </div>
            ))}
          </dd>
        )}
        <dt>Tags</dt>
        <dd>
          <div class="chips">
            {member.tags.length === 0 && <span class="quiet">None known here</span>}
            {member.tags.map((tag) =>
              caller.operator ? (
                <a key={tag} href={linkTo('delegations', { of: tag })}>
                  {show(tag)}
                </a>
              ) : (
                <span key={tag}>{show(tag)}</span>
              ),
            )}
          </div>
          <div class="chips">
            {tags.map((tag) => (
              <Toggle
                key={tag}
                on={has(tag)}
                class={has(tag) ? 'small danger' : 'small'}
                busy={task.busy}
                onClick={() => act(has(tag) ? 'revoke' : 'grant', tag)}
              >
                {has(tag) ? 'Revoke' : 'Grant'} {tag}
              </Toggle>
            ))}
          </div>
        </dd>
        <dt>Links</dt>
        <dd>
          {links.length === 0 && <span class="quiet">None</span>}
          {links.map(({ ends, up, trouble, cuttable }) => {
            const other = ends.find((id) => id !== member.id) as string;
            return (
              <div key={other} class="chips">
                <Name id={other} />
                <State word={up && !trouble ? 'up' : 'down'} />
                {cuttable && (
                  <Toggle
                    on={up}
                    class={up ? 'small danger' : 'small'}
                    busy={task.busy}
                    onClick={() => act(up ? 'fail' : 'repair', spell(other))}
                  >
                    {up ? 'Cut' : 'Repair'} the link to {show(other)}
                  </Toggle>
                )}
                {trouble && (
                  <span class="quiet">
                    <Words text={trouble} />
                  </span>
                )}
              </div>
            );
          })}
        </dd>
      </dl>
      {member.dropping !== undefined && (
        <div>
          <Toggle
            on={member.dropping}
            class={member.dropping ? undefined : 'danger'}
            busy={task.busy}
            onClick={() => act(member.dropping ? 'repair' : 'fail', spell(member.id))}
          >
            {member.dropping ? 'Have it forward again' : 'Have it drop its packets'}
          </Toggle>
        </div>
      )}
      {lab && lab.kind !== 'transit' && member.role === 'customer' && (
        <Form onSubmit={({ prefix = '' }) => act('announce', prefix)}>
          <Field name="prefix" label="Announce a prefix" hint="try someone else's" required />
          <ActionButton busy={task.busy}>Announce</ActionButton>
        </Form>
      )}
      {task.error && <Problem error={task.error} />}
      {task.data && (
        <div class={`notice ${task.data.refusal ? 'bad' : 'good'}`} role="status">
          <Words text={task.data.refusal ? `Refused: ${task.data.refusal}` : DONE[task.data.action]} />
        </div>
      )}
    </>
  );
}

/** All that the map shows of one member, in words, and in a lab the means to change it. */
export function MemberCard(props: { topology: Topology; member: Member; onSelect(id: string): void }): JSX.Element {
  const { topology, member, onSelect } = props;
  const chooser = (
    <label class="inline">
      Member
      <select value={member.id} onChange={({ currentTarget }) => onSelect(currentTarget.value)}>
        {topology.members.map(({ id, role }) => (
          <option key={id} value={id}>
            {show(id)} ({role})
          </option>
        ))}
      </select>
    </label>
  );
  return (
    <Card title={useSite().lab ? 'Change the lab' : 'Members'} aside={chooser}>
      <Details key={member.id} member={member} topology={topology} />
    </Card>
  );
}
