import type { ComponentChildren, VNode } from 'preact';
import { extent, whole } from '../format.ts';
import type { Page } from '../selection.ts';

interface Children {
  children?: ComponentChildren;
}

/** For a `data-` attribute that CSS tests by its presence. */
export function flag(on: boolean): '' | undefined {
  return on ? '' : undefined;
}

export function Panel({
  id,
  title,
  aside,
  children,
}: Children & { id: string; title: string; aside?: ComponentChildren }): VNode {
  return (
    <section class={`panel ${id}`} aria-labelledby={id}>
      <div class="heading">
        <h2 id={id}>{title}</h2>
        {aside}
      </div>
      {children}
    </section>
  );
}

export function Button({ onClick, children }: Children & { onClick(): void }): VNode {
  return (
    <button type="button" onClick={() => onClick()}>
      {children}
    </button>
  );
}

export function Badge({ status }: { status: string }): VNode {
  return (
    <span class="badge" data-status={status}>
      {status}
    </span>
  );
}

interface SelectProps<Value> {
  label: string;
  options: readonly (readonly [value: Value, text: string])[];
  value: Value;
  pick(value: Value): void;
}

export function Select<Value extends string | number>({ label, options, value, pick }: SelectProps<Value>): VNode {
  return (
    <select
      aria-label={label}
      title={label}
      value={value}
      onChange={({ currentTarget }) => pick(options[currentTarget.selectedIndex]?.[0] ?? value)}
    >
      {options.map(([option, text]) => (
        <option key={option} value={option}>
          {text}
        </option>
      ))}
    </select>
  );
}

export function optionsOf<Key extends string>(orders: Record<Key, readonly [string, unknown]>): [Key, string][] {
  return (Object.keys(orders) as Key[]).map((key) => [key, orders[key][0]]);
}

export function Search({ label, value, type }: { label: string; value: string; type(value: string): void }): VNode {
  return (
    <input
      type="search"
      aria-label={label}
      placeholder={label}
      value={value}
      onInput={({ currentTarget }) => type(currentTarget.value)}
      autocapitalize="off"
      spellcheck={false}
    />
  );
}

export function Pager({
  noun,
  page,
  turn,
}: {
  noun: string;
  page: Page<unknown>;
  turn(index: number): void;
}): VNode | null {
  const { all, shown, index, size } = page;
  if (all.length <= size) return null;
  const first = index * size;
  // A button that is really disabled would drop the keyboard's focus.
  const step = (label: string, to: number): VNode => {
    const open = to >= 0 && to * size < all.length;
    return (
      <button type="button" aria-disabled={!open} onClick={() => open && turn(to)}>
        {label}
      </button>
    );
  };
  return (
    <nav class="pager" aria-label={`Pages of ${noun}`}>
      {step('Previous', index - 1)}
      <span role="status">{`${first + 1}–${first + shown.length} of ${whole(all.length)} ${noun}`}</span>
      {step('Next', index + 1)}
    </nav>
  );
}

export function Table({ headings, children }: Children & { headings: VNode }): VNode {
  return (
    <table>
      <thead>
        <tr>{headings}</tr>
      </thead>
      <tbody>{children}</tbody>
    </table>
  );
}

/** Drawn beside a figure that says the same. */
export function Meter({ part, total }: { part: number; total: number }): VNode {
  return (
    <span class="meter">
      <i style={{ width: extent(part, total) }} />
    </span>
  );
}

export function Empty({ children }: Children): VNode {
  return <p class="empty">{children}</p>;
}
