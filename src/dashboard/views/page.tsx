import type { VNode } from 'preact';
import { clock } from '../format.ts';
import { refreshMsOf, type State, type ViewProps } from '../state.ts';
import { Button, Empty, flag, Select } from './controls.tsx';
import { Flows } from './flows.tsx';
import { Decisions, Evictions } from './journal.tsx';
import { Notices, Problems } from './problems.tsx';
import { Regions } from './regions.tsx';
import { Shares } from './shares.tsx';
import { SignIn } from './sign-in.tsx';
import { Totals } from './totals.tsx';

const PACES = [
  [2000, 'Every 2 s'],
  [5000, 'Every 5 s'],
  [30_000, 'Every 30 s'],
  [0, 'Paused'],
] as const;

export function Page(props: ViewProps): VNode {
  const { signedIn } = props.state;
  return (
    <>
      <header>
        <h1>
          pcache<span>-router</span>
        </h1>
        {signedIn && <Connection {...props} />}
      </header>
      {signedIn ? (
        <main>
          <Notices {...props} />
          <Panels {...props} />
        </main>
      ) : (
        <SignIn {...props} />
      )}
    </>
  );
}

export function pageTitle({ failure, regions = [] }: State): string {
  const down = regions.filter(({ status }) => status === 'down').length;
  return `${failure ? 'No data · ' : down > 0 ? `${down} down · ` : ''}pcache-router`;
}

function Connection({ state, actions }: ViewProps): VNode {
  const refreshMs = refreshMsOf(state);
  const working = refreshMs === 0 ? 'paused' : state.regions ? 'live' : 'connecting';
  const status = state.failure ? 'offline' : working;
  return (
    <div class="connection">
      <span class="badge" role="status" data-status={status}>
        {status}
      </span>
      {state.regions && <span class="muted">{clock(state.readMs)}</span>}
      <Select
        label="Refresh"
        options={PACES}
        value={refreshMs}
        pick={(refreshMs: number) => actions.choose({ refreshMs })}
      />
      <Button onClick={actions.signOut}>Forget token</Button>
    </div>
  );
}

function Panels(props: ViewProps): VNode | null {
  const { state } = props;
  if (!state.regions)
    return state.failure ? null : <Empty>{refreshMsOf(state) > 0 ? 'Reading the regions…' : 'Paused.'}</Empty>;
  return (
    <div class="panels" data-stale={flag(!!state.failure)}>
      <Problems {...props} />
      <Totals state={state} />
      <Shares {...props} />
      <Flows state={state} />
      <Regions {...props} />
      <div class="journal">
        <Decisions {...props} />
        <Evictions {...props} />
      </div>
    </div>
  );
}
