import type { VNode } from 'preact';
import { linkTo } from '../address.ts';
import { clock } from '../format.ts';
import { refreshMsOf, type State, type ViewProps } from '../state.ts';
import { Button, Empty, flag, Select } from './controls.tsx';
import { FleetFunctions } from './fleet-functions.tsx';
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
        {signedIn && <Sections state={props.state} />}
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

export function pageTitle({ failure, regions = [], section, opened }: State): string {
  const down = regions.filter(({ status }) => status === 'down').length;
  const alarm = failure ? 'No data' : down > 0 && `${down} down`;
  return [alarm, opened ?? (section === 'functions' && 'Functions'), 'pcache-router'].filter(Boolean).join(' · ');
}

function Sections({ state }: { state: State }): VNode {
  const link = (section: State['section'], label: string): VNode => (
    <a href={linkTo(state, section)} aria-current={section === state.section ? 'page' : undefined}>
      {label}
    </a>
  );
  return (
    <nav class="sections" aria-label="Views">
      {link('regions', 'Regions')}
      {link('functions', 'Functions')}
    </nav>
  );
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
      <Problems state={state} />
      {(state.section === 'regions' || !state.opened) && <Totals state={state} />}
      {state.section === 'functions' ? (
        <FleetFunctions {...props} />
      ) : (
        <>
          <Shares {...props} />
          <Flows state={state} />
          <Regions {...props} />
          <div class="journal">
            <Decisions {...props} />
            <Evictions {...props} />
          </div>
        </>
      )}
    </div>
  );
}
