import { describe, expect, it } from 'vitest';
import { OWNER_VALUES } from '../../src/knative/annotations.ts';
import { AUTOSCALING, MIN_SCALE, REGIONS_ANNOTATION, SIDECAR_LIMIT } from '../../src/knative/keys.ts';
import type { Container, Pod, Strings } from '../../src/knative/resources.ts';
import { summarizePod, summarizeRevision, summarizeService, UNSIZED_MIB } from '../../src/knative/summaries.ts';

const SIDECAR_MIB = 10;
const NOW_MS = Date.parse('2026-01-01T01:00:00Z');
const limit = (memory: string | number): Container => ({ resources: { limits: { memory } } });
const revision = (containers: Container[], annotations: Strings = {}) =>
  summarizeRevision({ metadata: { name: 'a-1', annotations }, spec: { containers } }, SIDECAR_MIB);

describe('a Revision', () => {
  it.for([
    ['128Mi', 128],
    ['1.5Gi', 1536],
    ['131072Ki', 128],
    ['129M', 124],
    ['1G', 954],
    ['129e6', 124],
    ['134217728', 128],
    [134217728, 128],
    ['134217728000m', 128],
    ['plenty', UNSIZED_MIB],
  ] as const)('with a limit of %s is charged %i MiB and its sidecar', ([memory, mib]) => {
    expect(revision([limit(memory)]).memoryMib).toBe(mib + SIDECAR_MIB);
  });

  it('is charged for every container, by its request if it has no limit, and for the sidecar that it asks for', () => {
    const containers = [limit('100Mi'), { resources: { requests: { memory: '20Mi' } } }];
    expect(revision(containers, { [SIDECAR_LIMIT]: '3Mi' })).toMatchObject({ memoryMib: 123, unsized: false });
  });

  it("has its owner's scale, in either spelling, and never the router's pin", () => {
    expect(revision([], { [`${AUTOSCALING}minScale`]: '2' }).minScale).toBe(2);
    expect(revision([], { [`${AUTOSCALING}minScale`]: '2', [MIN_SCALE]: '3' }).minScale).toBe(3);
    expect(revision([], { [MIN_SCALE]: '7', [OWNER_VALUES]: '{damaged' })).toMatchObject({ minScale: 0, pinned: 7 });
  });
});

describe('a Service', () => {
  const service = (traffic: [string, number][], annotations: Strings = {}) =>
    summarizeService({
      metadata: { name: 'a', annotations },
      status: { traffic: traffic.map(([revisionName, percent]) => ({ revisionName, percent })) },
    });

  it('is routed to the one Revision that has all its traffic', () => {
    expect(
      service([
        ['old', 0],
        ['new', 100],
      ]),
    ).toMatchObject({ revision: 'new', problem: undefined });
    expect(
      service([
        ['old', 10],
        ['new', 90],
      ]),
    ).toMatchObject({ served: ['old', 'new'], problem: undefined, passThrough: expect.stringContaining('split') });
    expect(service([]).problem).toContain('no ready Revision');
  });

  it("that never came up gives callers the reason, and not its container's log", () => {
    const conditions = [{ type: 'Ready', status: 'False', reason: 'RevisionFailed', message: 'failed with: hunter2' }];
    const { problem } = summarizeService({ metadata: { name: 'a' }, status: { conditions } });
    expect(problem).toBe('it has no ready Revision (RevisionFailed).');
  });

  it('with an empty list of regions may run in none', () => {
    expect(service([], { [REGIONS_ANNOTATION]: ' ' }).access.regions).toEqual([]);
    expect(service([], { [REGIONS_ANNOTATION]: 'Paris, ohio' }).access.regions).toEqual(['paris', 'ohio']);
  });
});

describe('a pod', () => {
  const pod = (status: Pod['status'], deletionTimestamp?: string) =>
    summarizePod({ metadata: { name: 'p', deletionTimestamp }, status }, SIDECAR_MIB, NOW_MS);
  const ready = { conditions: [{ type: 'Ready', status: 'True' }] };

  it('holds memory until it has ended, or has been terminating for minutes on a lost node', () => {
    const pods = [
      pod({}),
      pod(ready),
      pod(ready, '2026-01-01T00:59:00Z'),
      pod(ready, '2026-01-01T00:50:00Z'),
      pod({ phase: 'Failed' }),
    ];
    expect(pods.map(({ state }) => state)).toEqual(['starting', 'ready', 'stopping', 'gone', 'gone']);
  });

  it('has failed when it crashes again, and not the first time', () => {
    const state = { waiting: { reason: 'CrashLoopBackOff' } };
    const lastState = { terminated: { reason: 'OOMKilled', exitCode: 137 } };
    const failure = (restartCount: number) => pod({ containerStatuses: [{ restartCount, state, lastState }] }).failure;
    expect([failure(0), failure(1)]).toEqual([undefined, 'CrashLoopBackOff (OOMKilled)']);
  });

  it('has failed as soon as it shows a second exit, in an init container too, unless the first is long past', () => {
    const exit = (time: string) => ({ terminated: { exitCode: 3, finishedAt: `2026-01-01T${time}Z` } });
    const twice = (first: string) => [{ restartCount: 1, state: exit('00:59:59'), lastState: exit(first) }];
    expect(pod({ containerStatuses: twice('00:59:57') }).failure).toBe('CrashLoopBackOff (ExitCode3)');
    expect(pod({ initContainerStatuses: twice('00:59:57') }).failure).toBe('CrashLoopBackOff (ExitCode3)');
    expect(pod({ containerStatuses: twice('00:30:00') }).failure).toBeUndefined();
  });

  const native = (memory: string): Container => ({ ...limit(memory), restartPolicy: 'Always' });
  it.for<[string, Pod['spec'], number]>([
    ['a small init container', { initContainers: [limit('50Mi'), {}] }, 100],
    ['a native sidecar', { initContainers: [native('30Mi')] }, 130],
    ['a large init container between two', { initContainers: [native('30Mi'), limit('500Mi'), native('7Mi')] }, 530],
    ["its runtime's overhead", { overhead: { memory: '120Mi' } }, 220],
    ['a limit of its own', { resources: { limits: { memory: '80Mi' } } }, 80],
  ])('of 100 MiB with %s is charged as Kubernetes does', ([, more, mib]) => {
    const spec = { containers: [limit('100Mi')], ...more };
    expect(summarizePod({ metadata: { name: 'p' }, spec }, SIDECAR_MIB, NOW_MS).memoryMib).toBe(mib);
  });
});
