import type { VNode } from 'preact';
import { sumOf } from '../../core/util/sum.ts';
import { counted, percent, whole } from '../format.ts';
import { matches, openedRegion } from '../selection.ts';
import type { State } from '../state.ts';
import { Empty, Meter, Panel, Table } from './controls.tsx';

interface Flow {
  home: string;
  region: string;
  calls: number;
}

const LISTED = 6;

export function Flows({ state }: { state: State }): VNode {
  const all = (state.regions ?? []).flatMap(({ region, flows }) =>
    Object.entries(flows).map(([home, calls]): Flow => ({ home, region, calls })),
  );
  const opened = openedRegion(state)?.region;
  const narrowed = opened ?? state.regionSearch.trim();
  const crossing = all
    .filter(({ home, region }) => home !== region)
    .filter(({ home, region }) => (opened ? home === opened || region === opened : matches(narrowed, home, region)))
    .sort((a, b) => b.calls - a.calls);
  const rest = crossing.slice(LISTED);
  const callsIn = (some: Flow[]): number => sumOf(some, ({ calls }) => calls);
  const headings = (
    <>
      <th colspan={2}>Home → served in</th>
      <th class="number">Calls</th>
      <th class="number" title="The share of all served calls from that home">
        Of home
      </th>
    </>
  );
  return (
    <Panel
      id="flows"
      title="Flows between regions"
      aside={<span class="muted">{narrowed ? `All time, for “${narrowed}”` : 'All time'}</span>}
    >
      {crossing.length === 0 ? (
        <Empty>No call has left its home region.</Empty>
      ) : (
        <Table headings={headings}>
          {crossing.slice(0, LISTED).map(({ home, region, calls }) => (
            <tr key={`${home} ${region}`}>
              <td class="name">
                {home}
                <span class="muted"> → </span>
                {region}
              </td>
              <td class="gauge">
                <Meter part={calls} total={crossing[0]?.calls ?? 0} />
              </td>
              <td class="number">{whole(calls)}</td>
              <td class="number muted">{percent(calls, callsIn(all.filter((flow) => flow.home === home)))}</td>
            </tr>
          ))}
          {rest.length > 0 && (
            <tr class="muted">
              <td colspan={2}>{counted(rest.length, 'smaller flow')}</td>
              <td class="number">{whole(callsIn(rest))}</td>
              <td />
            </tr>
          )}
        </Table>
      )}
    </Panel>
  );
}
