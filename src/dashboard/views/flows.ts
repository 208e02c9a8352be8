import { sumOf } from '../../core/util/sum.ts';
import { el, h, type View } from '../dom.ts';
import { counted, percent, whole } from '../format.ts';
import { matches, openedRegion } from '../selection.ts';
import type { State } from '../state.ts';
import { empty, meter, panel, table } from './controls.ts';

interface Flow {
  home: string;
  region: string;
  calls: number;
}

const LISTED = 6;

export function flows(state: State): View {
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
  const row = ({ home, region, calls }: Flow): View =>
    h(
      'tr',
      { key: `${home} ${region}` },
      el('td.name', home, el('span.muted', ' → '), region),
      el('td.gauge', meter(calls, crossing[0]?.calls ?? 0)),
      el('td.number', whole(calls)),
      el('td.number.muted', percent(calls, callsIn(all.filter((flow) => flow.home === home)))),
    );
  const shareHeading = h('th.number', { title: 'The share of all served calls from that home' }, 'Of home');
  return panel(
    'flows',
    'Flows between regions',
    el('span.muted', narrowed ? `All time, for “${narrowed}”` : 'All time'),
    crossing.length === 0
      ? empty('No call has left its home region.')
      : table(
          [h('th', { colspan: 2 }, 'Home → served in'), el('th.number', 'Calls'), shareHeading],
          [
            crossing.slice(0, LISTED).map(row),
            rest.length > 0 &&
              el(
                'tr.muted',
                h('td', { colspan: 2 }, counted(rest.length, 'smaller flow')),
                el('td.number', whole(callsIn(rest))),
                el('td'),
              ),
          ],
        ),
  );
}
