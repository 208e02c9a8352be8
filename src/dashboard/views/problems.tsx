import type { VNode } from 'preact';
import type { RegionSummary } from '../../edge/admin/schemas.ts';
import { linkTo } from '../address.ts';
import { clock, counted, listed, whole } from '../format.ts';
import { ledgersOnScreen } from '../selection.ts';
import { refreshMsOf, type State, type ViewProps } from '../state.ts';
import { Badge, Button, Panel } from './controls.tsx';
import { describeHeld } from './usage.tsx';

const LISTED = 4;

/** What is wrong with the page's own figures, or with the whole fleet at once. */
export function Notices({ state, actions }: ViewProps): VNode {
  const { failure, regions, readMs, reset } = state;
  const age = regions ? ` These figures are from ${clock(readMs)}.` : '';
  const allOut =
    regions?.some(({ drain }) => drain) && regions.every(({ status }) => status === 'drained' || status === 'down');
  const next = refreshMsOf(state) > 0 ? ' The page keeps trying.' : '';
  return (
    <>
      {failure && (
        <div class="notice bad" role="alert">
          <p>{failure + age + next}</p>
          <Button onClick={actions.retry}>Try now</Button>
        </div>
      )}
      {allOut && (
        <p class="notice bad" role="alert">
          No region is in service, so every call is refused.
        </p>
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
export function Problems({ state }: { state: State }): VNode | null {
  const line = (status: string, region: string, text: string): VNode => (
    <li>
      <Badge status={status} />
      <p>
        <RegionLink region={region} state={state} /> {text}
      </p>
    </li>
  );
  const ailing = (state.regions ?? []).filter((summary) => reasonsOf(summary).length > 0);
  const lines = [
    ...ailing
      .sort((a, b) => Number(b.status === 'down') - Number(a.status === 'down'))
      .map((summary) => line(summary.status, summary.region, reasonsOf(summary).join(' · '))),
    ...ledgersOnScreen(state).flatMap(({ region, functions }) =>
      functions.flatMap(({ name, problem, held }) => [
        ...(problem ? [line('function', region, `${name}: ${problem}`)] : []),
        // The pods of a Service that is passed through are where they should be.
        ...held
          .filter(({ cause }) => cause !== 'passed-through')
          .map((part) => line('held', region, `${name}: ${describeHeld(part)}`)),
      ]),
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

export function RegionLink({ region, state }: { region: string; state: State }): VNode {
  return (
    <a title={`Show all of ${region}`} href={linkTo(state, 'regions', region)}>
      {region}
    </a>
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
