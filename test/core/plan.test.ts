import { describe, expect, it } from 'vitest';
import type { Observation } from '../../src/core/cluster.ts';
import { Pool } from '../../src/core/pool/pool.ts';
import { planFor } from '../../src/core/upkeep/plan.ts';
import { spec } from './rig.ts';

const MARK = 10;
const SPEC = spec('f');

type Change = (pool: Pool) => void;

/** That many ready containers, pinned so. */
function warm(count: number): Change {
  return (pool) => {
    pool.counts.adopt(count, count, 0);
    pool.pin.see(count);
  };
}

const starting: Change = (pool) => pool.counts.adopt(pool.containers + 1, pool.ready, 0);
const owed: Change = (pool) => pool.pin.owe();
const writing: Change = (pool) => pool.pin.beginWrite(0);
const writeFailed: Change = (pool) => pool.pin.failed(0);
const leased: Change = (pool) => pool.leases.add({ pool } as never);
const evicted: Change = (pool) => {
  pool.counts.evict();
  pool.drains.begin(100, 30_000);
  pool.pin.beginShrink(0);
  pool.pin.owe();
};
const evictionWritten: Change = (pool) => {
  evicted(pool);
  writing(pool);
  pool.pin.written(pool.containers, pool.containers);
};
const overdue: Change = (pool) => pool.drains.begin(100, -60_000);

const CASES: [what: string, pool: Change[], seen: Partial<Observation>, plan: object][] = [
  ['agreement', [warm(2)], { pinned: 2, ready: 2 }, { containers: 2, ready: 2, leavingMib: 0, pin: 'right' }],
  ['a Revision that was never pinned', [], { ready: 1, starting: 1 }, { containers: 2, ready: 1, pin: 'wrong' }],
  ["an earlier ledger's pin", [], { pinned: 3, ready: 2 }, { containers: 3, ready: 2, pin: 'right' }],
  ['scaling by hand', [warm(1)], { pinned: 3, ready: 1 }, { containers: 3, ready: 1, pin: 'right' }],
  ['annotations removed by hand', [warm(1)], { ready: 2 }, { containers: 2, pin: 'wrong' }],
  ['another annotation changed', [warm(1)], { pinned: 1, ready: 1, drifted: true }, { containers: 1, pin: 'wrong' }],
  ['a pod woken by a direct call', [warm(0)], { pinned: 0, ready: 1 }, { containers: 1, ready: 1, pin: 'wrong' }],
  [
    "a new Revision's pod, woken by a request while the old one drains",
    [warm(0), (pool) => pool.drains.begin(100, 30_000), leased],
    { pinned: 0, ready: 1, stoppingMib: 100 },
    { containers: 1, leavingMib: 100, pin: 'wrong' },
  ],
  ['a crash', [warm(1)], { pinned: 1, starting: 1 }, { containers: 1, ready: 0, failure: undefined }],
  ['a second crash', [warm(1)], { pinned: 1, starting: 1, failure: 'Crash' }, { failure: 'Crash' }],
  ['a failure with nothing starting', [warm(1)], { pinned: 1, ready: 1, failure: 'Crash' }, { failure: undefined }],
  ['a start not yet written', [warm(1), starting, owed], { pinned: 1, ready: 1 }, { containers: 2, pin: 'leave' }],
  [
    'a failed write that landed',
    [warm(1), starting, writeFailed, owed],
    { pinned: 2, ready: 1, starting: 1 },
    { containers: 2, leavingMib: 0, pin: 'leave' },
  ],
  [
    'a shrink not yet written',
    [warm(2), evicted],
    { pinned: 2, ready: 2 },
    { containers: 1, leavingMib: 100, callOffShrink: false, pin: 'leave' },
  ],
  [
    'a request ahead of that shrink',
    [warm(2), evicted, leased],
    { pinned: 2, ready: 2 },
    { containers: 2, leavingMib: 0, callOffShrink: true, pin: 'right' },
  ],
  ['an evicted pod still up', [warm(1), evictionWritten], { pinned: 0, ready: 1 }, { containers: 0, leavingMib: 100 }],
  [
    'an evicted pod that still runs a request',
    [warm(1), evictionWritten, leased],
    { pinned: 0, ready: 1 },
    { containers: 0 },
  ],
  ['a pod that outlived its eviction', [warm(0), overdue], { pinned: 0, ready: 1 }, { takenBack: 1, containers: 1 }],
  ['one that a request keeps up', [warm(0), overdue, leased], { pinned: 0, ready: 1 }, { takenBack: 0, awake: true }],
  [
    'one that a request has just left',
    [warm(0), overdue, (pool) => pool.drains.seeAwake(-1000)],
    { pinned: 0, ready: 1 },
    { takenBack: 0, leavingMib: 100 },
  ],
  ['an evicted pod gone', [warm(1), evictionWritten], { pinned: 0 }, { containers: 0, leavingMib: 0, pin: 'right' }],
  [
    'a redeploy',
    [warm(2), writing],
    { spec: { ...SPEC, revision: '2' }, stoppingMib: 200 },
    { reset: true, containers: 0, leavingMib: 200, pin: 'wrong' },
  ],
  ['a Service that came back', [(pool) => pool.retire()], { ready: 1 }, { reset: true, containers: 1 }],
  [
    'a Service that cannot be routed',
    [warm(1)],
    { spec: { ...SPEC, problem: 'no' }, ready: 1 },
    { reset: true, containers: 0, leavingMib: 100, pin: 'leave' },
  ],
  ['an overtaken reading', [(pool) => pool.marks.observe(MARK + 1)], { ready: 5 }, { kind: 'ignore' }],
  ['a reading during a write', [starting, writing], { ready: 5 }, { kind: 'good-news', newlyReady: 1 }],
  ['bad news during a write', [warm(2), writing], { ready: 0 }, { kind: 'good-news', newlyReady: 0 }],
  [
    'a reading from before a shrink',
    [starting, (pool) => pool.marks.shrink(MARK + 1)],
    { ready: 1 },
    { kind: 'good-news', newlyReady: 0 },
  ],
];

describe('the plan for', () => {
  it.each(CASES)('%s', (_, changes, seen, plan) => {
    const pool = new Pool(SPEC);
    for (const change of changes) change(pool);
    const nothing = { spec: SPEC, pinned: undefined, drifted: false, ready: 0, starting: 0, stoppingMib: 0 };
    expect(planFor(pool, { ...nothing, ...seen }, MARK, 0)).toMatchObject({ kind: 'adopt', ...plan });
  });
});
