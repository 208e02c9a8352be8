import type { VNode } from 'preact';
import { WINDOWS } from '../address.ts';
import { type Calls, OUTCOMES, sumCalls, totalOf } from '../calls.ts';
import { clock, duration, extent, percent, rate } from '../format.ts';
import type { ViewProps } from '../state.ts';
import type { Bucket } from '../traffic.ts';
import { Empty, flag, Panel, Select, Table } from './controls.tsx';

const COLUMNS = 60;
const LAST = COLUMNS - 1;
const STEPS: Record<string, number | undefined> = { ArrowLeft: -1, ArrowRight: 1, Home: -COLUMNS, End: COLUMNS };

export function Shares({ state, actions }: ViewProps): VNode {
  const { windowMs, column } = state;
  const buckets = state.traffic.buckets(COLUMNS, windowMs, state.readMs);
  const picked = column === undefined ? undefined : buckets[column];
  const peakPerSecond = Math.max(...buckets.map(callsPerSecond));
  const hint = picked?.watchedMs ? `${rate(callsPerSecond(picked))} calls/s` : 'not watched';
  const aside = (
    <Select
      label="Time shown"
      options={WINDOWS}
      value={windowMs}
      pick={(windowMs: number) => actions.choose({ windowMs })}
    />
  );
  return (
    <Panel id="shares" title="How calls were served" aside={aside}>
      <div class="chart-and-legend">
        <div class="chart">
          <div class="scale">
            <span>100%</span>
            <span>50%</span>
            <span>0</span>
          </div>
          <span class="volume-label">calls</span>
          <Plot
            buckets={buckets}
            peakPerSecond={peakPerSecond}
            column={column}
            read={(column) => actions.choose({ column })}
          />
          <div class="axis">
            <span>{duration(windowMs)} ago</span>
            <span>{picked ? hint : peakPerSecond > 0 && `peak ${rate(peakPerSecond)} calls/s`}</span>
            <span>{clock(state.readMs)}</span>
          </div>
        </div>
        <Legend
          heading={picked ? clock(picked.fromMs) : 'Shown'}
          shown={picked?.calls ?? sumCalls(buckets)}
          ever={sumCalls(state.regions ?? [])}
        />
      </div>
    </Panel>
  );
}

interface PlotProps {
  buckets: Bucket[];
  peakPerSecond: number;
  column: number | undefined;
  read(column?: number): void;
}

/** To a keyboard or a screen reader, it is a slider through time. */
function Plot({ buckets, peakPerSecond, column, read }: PlotProps): VNode {
  const at = column ?? LAST;
  const onKeyDown = (event: KeyboardEvent): void => {
    const step = STEPS[event.key];
    if (!step) return;
    event.preventDefault();
    read(Math.max(0, Math.min(LAST, at + step)));
  };
  return (
    <div
      class="plot"
      role="slider"
      tabIndex={0}
      aria-label="Shares over time"
      aria-valuemin={0}
      aria-valuemax={LAST}
      aria-valuenow={at}
      // Fixed until a column is picked, or every poll would be read aloud.
      aria-valuetext={column === undefined ? 'Arrow keys step through time' : spoken(buckets[at] as Bucket)}
      onKeyDown={onKeyDown}
      onBlur={() => read()}
      onMouseLeave={() => read()}
    >
      {buckets.map((bucket, index) => (
        <div
          key={bucket.fromMs}
          class="column"
          aria-hidden="true"
          data-picked={flag(index === column)}
          data-watched={flag(bucket.watchedMs > 0)}
          onMouseEnter={() => read(index)}
        >
          <Stack calls={bucket.calls} />
          <div class="volume">
            <i style={{ height: extent(callsPerSecond(bucket), peakPerSecond) }} />
          </div>
        </div>
      ))}
      {peakPerSecond === 0 && <Empty>No calls yet in this time. The chart fills while the page is open.</Empty>}
    </div>
  );
}

function Stack({ calls }: { calls: Calls }): VNode {
  return (
    <div class="stack">
      {OUTCOMES.filter((outcome) => calls[outcome] > 0).map((outcome) => (
        <i key={outcome} class={outcome} style={{ height: extent(calls[outcome], totalOf(calls)) }} />
      ))}
    </div>
  );
}

function Legend({ heading, shown, ever }: { heading: string; shown: Calls; ever: Calls }): VNode {
  const headings = (
    <>
      <th>Route</th>
      <th class="number">{heading}</th>
      <th class="number">All time</th>
    </>
  );
  return (
    <Table headings={headings}>
      {OUTCOMES.toReversed().map((outcome) => (
        <tr key={outcome}>
          <td>
            <i class={`swatch ${outcome}`} />
            {outcome}
          </td>
          <td class="number">{percent(shown[outcome], totalOf(shown))}</td>
          <td class="number muted">{percent(ever[outcome], totalOf(ever))}</td>
        </tr>
      ))}
    </Table>
  );
}

function callsPerSecond({ calls, watchedMs }: Bucket): number {
  return watchedMs > 0 ? (1000 * totalOf(calls)) / watchedMs : 0;
}

function spoken({ fromMs, calls, watchedMs }: Bucket): string {
  const parts = OUTCOMES.filter((outcome) => calls[outcome] > 0).map(
    (outcome) => `${percent(calls[outcome], totalOf(calls))} ${outcome}`,
  );
  return `${clock(fromMs)}: ${parts.join(', ') || (watchedMs > 0 ? 'no calls' : 'not watched')}`;
}
