import type { VNode } from 'preact';
import type { RegionSummary } from '../../edge/admin/schemas.ts';
import { clock, counted, whole } from '../format.ts';
import { ledgersOnScreen } from '../selection.ts';
import { type Actions, refreshMsOf, type ViewProps } from '../state.ts';
import { Badge, Button, Panel } from './controls.tsx';

const LISTED = 4;

/** What is wrong with the page's own figures. */
export function Notices({ state, actions }: ViewProps): VNode {
  const { failure, regions, readMs, reset } = state;
  const age = regions ? ` These figures are from ${clock(readMs)}.` : '';
  const next = refreshMsOf(state) > 0 ? ' The page keeps trying.' : '';
  return (
    <>
      {failure && (
        <div class="notice bad" role="alert">
          <p>{failure + age + next}</p>
          <Button onClick={actions.retry}>Try now</Button>
        </div>
      )}
      {reset && (
        <div class="notice" role="status">
          <p>
            The counters of {listed(reset.regions)} went back at {clock(reset.atMs)}, as they can when a ledger
            restarts. The totals are lower for it, and the chart skips that step.
          </p>
          <Button onClick={actions.dismissReset}>Dismiss</Button>
        </div>
      )}
    </>
  );
}

/** What is wrong with the fleet. */
export function Problems({ state, actions }: ViewProps): VNode | null {
  const line = (status: string, region: string, text: string): VNode => (
    <li>
      <Badge status={status} />
      <p>
        <RegionLink region={region} actions={actions} /> {text}
      </p>
    </li>
  );
  const ailing = (state.regions ?? []).filter((summary) => reasonsOf(summary).length > 0);
  const lines = [
    ...ailing
      .sort((a, b) => Number(b.status === 'down') - Number(a.status === 'down'))
      .map((summary) => line(summary.status, summary.region, reasonsOf(summary).join(' · '))),
    ...ledgersOnScreen(state).flatMap(({ region, functions }) =>
      functions.flatMap(({ name, problem }) => (problem ? [line('function', region, `${name}: ${problem}`)] : [])),
    ),
  ];
  const rest = lines.slice(LISTED);
  if (lines.length === 0) return null;
  return (
    <Panel id="problems" title={counted(lines.length, 'problem')}>
      <ul>{lines.slice(0, LISTED)}</ul>
      {rest.length > 0 && (
        <details>
          <summary>{whole(rest.length)} more</summary>
          <ul>{rest}</ul>
        </details>
      )}
    </Panel>
  );
}

export function RegionLink({ region, actions }: { region: string; actions: Actions }): VNode {
  return (
    <button type="button" class="link" title={`Show all of ${region}`} onClick={() => actions.open(region)}>
      {region}
    </button>
  );
}

/** `problem` often repeats what the origin says. */
export function reasonsOf({ problem, origin }: RegionSummary): string[] {
  const more = (label: string, reason: string | null): string | false =>
    !!reason && !problem?.includes(reason) && `${label} ${reason}`;
  return [problem, more('Kubernetes API:', origin.api), more('Its gateway', origin.gateway)].filter(
    (reason): reason is string => !!reason,
  );
}

function listed(names: string[]): string {
  return names.slice(0, 3).join(', ') + (names.length > 3 ? ` and ${names.length - 3} more` : '');
}
