import type { ComponentChildren, JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';

/** Longer than it takes to notice a change and hold back a click. */
const SETTLE_MS = 1000;

/** False for a moment after `value` has changed, and unless `atFirst`, after the component has appeared. */
export function useSettled(value: string, atFirst = true): boolean {
  const [settled, setSettled] = useState(atFirst ? value : undefined);
  useEffect(() => {
    const timer = setTimeout(() => setSettled(value), SETTLE_MS);
    return () => clearTimeout(timer);
  }, [value]);
  return settled === value;
}

interface ActionProps {
  readonly busy: boolean;
  /** False while the button may not be the one that its user aimed at. */
  readonly settled?: boolean;
  /** Without this, it submits its form. */
  readonly onClick?: () => void;
  readonly class?: string | undefined;
  readonly name?: string;
  readonly value?: string;
  readonly children: ComponentChildren;
}

/** A button that changes something. It ignores the second half of a double click, which may have begun on another. */
export function ActionButton({ busy, settled = true, onClick, children, ...rest }: ActionProps): JSX.Element {
  const click = (event: MouseEvent): void => {
    if (!settled || event.detail > 1) event.preventDefault();
    else onClick?.();
  };
  return (
    <button {...rest} type={onClick ? 'button' : 'submit'} aria-busy={busy} aria-disabled={!settled} onClick={click}>
      {children}
    </button>
  );
}

/** A button that does one thing and then its opposite. `on` says which. */
export function Toggle({ on, ...rest }: Omit<ActionProps, 'settled'> & { on: boolean }): JSX.Element {
  return <ActionButton {...rest} settled={useSettled(String(on))} />;
}
