import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { ProofStep } from '../../logic/index.js';
import { show } from '../names.js';
import { CertificateLink, type Holding } from './certificate.js';

/** A step that is used twice is shown twice, so opening all of a large proof could have no end. */
const MAX_OPENED = 500;

interface Props extends Holding {
  readonly steps: readonly ProofStep[];
  /** Whether it starts opened down to its statements. */
  readonly unfolded: boolean;
}

/** A browser would break a line between `?` and a variable's name. */
function Rule({ text }: { text: string }): JSX.Element {
  const parts = show(text).split(/(\?\w+)/);
  return <code>{parts.map((part, at) => (at % 2 ? <var key={at}>{part}</var> : part))}</code>;
}

function Step({ at, ...props }: Props & { at: number }): JSX.Element {
  const { steps, unfolded, ...holding } = props;
  const [open, setOpen] = useState(unfolded);
  const { conclusion, source, rule, premises } = steps[at] as ProofStep;
  const [, speaker = '', said = conclusion] = /^"([^"\\]*)": (.*)$/s.exec(conclusion) ?? [];
  const signed = /^[0-9a-f]{64}$/.test(source);
  const statement = (
    <code class="statement">
      {speaker && <span class="speaker">{show(speaker)}: </span>}
      {show(said)}
    </code>
  );
  const origin = signed ? (
    <CertificateLink token={source} {...holding}>
      signed by {show(speaker)}
    </CertificateLink>
  ) : (
    <span class="quiet">in {show(source)}</span>
  );
  if (!rule)
    return (
      <li class={signed ? 'leaf signed' : 'leaf'}>
        {statement} {origin}
      </li>
    );
  return (
    <li>
      <details open={open} onToggle={({ currentTarget }) => setOpen(currentTarget.open)}>
        <summary>{statement}</summary>
        {open && (
          <ul>
            <li class="rule">
              by the rule <Rule text={rule} /> {origin}
            </li>
            {premises.map((premise, index) => (
              <Step key={`${index} ${steps[premise]?.conclusion}`} {...props} at={premise} />
            ))}
          </ul>
        )}
      </details>
    </li>
  );
}

function treeSize(steps: readonly ProofStep[]): number {
  const sizes: number[] = [];
  for (const { premises } of steps) sizes.push(premises.reduce((sum, at) => sum + (sizes[at] as number), 1));
  return sizes.at(-1) ?? 0;
}

/** A conclusion that opens, rule by rule, down to the statements that it rests on. */
export function Proof({ steps, unfolded, ...holding }: Props): JSX.Element {
  const whole = unfolded && treeSize(steps) <= MAX_OPENED;
  return (
    <ul class="tree proof">
      <Step key={String(whole)} steps={steps} at={steps.length - 1} unfolded={whole} {...holding} />
    </ul>
  );
}
