import { describe, expect, it } from 'vitest';
import { clusterDefaults } from '../../src/knative/defaults.ts';
import {
  AUTOSCALING,
  HPA_CLASS,
  KPA_CLASS,
  MAX_SCALE,
  MIN_SCALE,
  REVISION_LABEL,
  ROUTING_STATE_LABEL,
} from '../../src/knative/keys.ts';
import { observe } from '../../src/knative/observe.ts';
import type { Condition, Pod, Strings } from '../../src/knative/resources.ts';
import { summarizePod, summarizeRevision, summarizeService } from '../../src/knative/summaries.ts';

const sized = (memory: string) => [{ resources: { limits: { memory } } }];
const READY = { conditions: [{ type: 'Ready', status: 'True' }] };

const pod = (revision: string, status: Pod['status'] = READY, memory = '100Mi', deletionTimestamp?: string): Pod => ({
  metadata: { name: 'p', labels: { [REVISION_LABEL]: revision }, deletionTimestamp },
  spec: { containers: sized(memory) },
  status,
});

interface Scene {
  traffic?: Record<string, number>;
  route?: Condition;
  complaint?: Condition;
  annotations?: Strings;
  cluster?: Strings;
  pods?: Pod[];
  /** The routing state of `old`. */
  old?: string;
}

/** A Service with the Revisions `old` and `new`. */
function seen({ traffic = { new: 100 }, route, complaint, annotations, cluster, pods = [], old }: Scene) {
  const targets = Object.entries(traffic).map(([revisionName, percent]) => ({ revisionName, percent }));
  const service = { metadata: { name: 'a' }, status: { traffic: targets, conditions: route ? [route] : [] } };
  const revisions = [
    {
      metadata: { name: 'old', uid: '1', labels: { [ROUTING_STATE_LABEL]: old } },
      spec: { timeoutSeconds: 90, containers: sized('200Mi') },
    },
    {
      metadata: { name: 'new', uid: '2', annotations },
      spec: { timeoutSeconds: 20, containers: sized('100Mi') },
      status: { conditions: complaint ? [complaint] : [] },
    },
  ];
  return observe(
    summarizeService(service),
    revisions.map((revision) => summarizeRevision(revision, 0)),
    pods.map((each) => summarizePod(each, 0, 0)),
    clusterDefaults(cluster),
  );
}

describe('a Service is passed through', () => {
  const rollout = { type: 'RoutesReady', status: 'Unknown', reason: 'RolloutInProgress' };
  it.for<[string, Scene]>([
    ['split', { traffic: { new: 10, old: 90 } }],
    ['gradual rollout', { route: rollout }],
    [HPA_CLASS, { annotations: { [`${AUTOSCALING}class`]: HPA_CLASS } }],
    [HPA_CLASS, { annotations: { [`${AUTOSCALING}metric`]: 'cpu' } }],
    ["the cluster's default", { cluster: { 'pod-autoscaler-class': HPA_CLASS } }],
    ['enable-scale-to-zero', { cluster: { 'enable-scale-to-zero': 'False' } }],
  ])('for: %s', ([why, scene]) => {
    const { spec, pinned } = seen(scene);
    expect(spec).toMatchObject({ passThrough: expect.stringContaining(why), revision: '' });
    expect([spec.problem, pinned]).toEqual([undefined, undefined]);
  });

  it('with the longest timeout, and all its running pods held', () => {
    const pods = [pod('old', READY, '200Mi'), pod('new', {}), pod('tagged'), pod('new', READY, '100Mi', '2030-01-01')];
    expect(seen({ traffic: { new: 10, old: 90, tagged: 0 }, pods })).toMatchObject({
      spec: { timeoutMs: 90_000, memoryMib: 200 },
      ready: 1,
      starting: 1,
      stoppingMib: 100,
      held: [
        { cause: 'passed-through', revision: 'old', memoryMib: 200 },
        { cause: 'passed-through', revision: 'new', memoryMib: 100 },
        { cause: 'other-revision', revision: 'tagged', memoryMib: 100 },
      ],
    });
  });
});

describe('a Service that the router scales', () => {
  it('follows a rollback, and holds the pods of a tagged Revision', () => {
    expect(seen({ traffic: { old: 100, new: 0 }, pods: [pod('new'), pod('new')] })).toMatchObject({
      spec: { revision: 'old/1', memoryMib: 200 },
      ready: 0,
      stoppingMib: 0,
      held: [{ cause: 'other-revision', revision: 'new', memoryMib: 200 }],
    });
  });

  it('expects the pods of a Revision with no route to stop, unless the traffic has just come back to it', () => {
    const scene = { old: 'reserve', pods: [pod('old')] };
    expect(seen(scene)).toMatchObject({ stoppingMib: 100, held: [] });
    expect(seen({ ...scene, traffic: { old: 100 } })).toMatchObject({ stoppingMib: 0, ready: 1 });
  });

  it('has failed if its container cannot stay up, and is stalled if it crashed again after a long run', () => {
    const crashedAfter = (seconds: number) => {
      const terminated = { exitCode: 1, startedAt: '2026-01-01T00:00:00Z', finishedAt: `2026-01-01T00:00:${seconds}Z` };
      return seen({ pods: [pod('new', { containerStatuses: [{ restartCount: 1, state: { terminated } }] })] });
    };
    expect(crashedAfter(10)).toMatchObject({ failure: 'CrashLoopBackOff (ExitCode1)', stalled: undefined });
    expect(crashedAfter(30)).toMatchObject({ failure: undefined, stalled: 'CrashLoopBackOff (ExitCode1)' });
  });

  it('is charged by its pod, once it has one', () => {
    expect(seen({}).spec.measured).toBeUndefined();
    expect(seen({ pods: [pod('new', READY, '1Gi')] }).spec).toMatchObject({ memoryMib: 1024, measured: true });
  });

  it("has the cluster's settings where its owner made none, and stays within the cluster's limit", () => {
    const cluster = { 'min-scale': '2', 'max-scale': '9', 'container-concurrency-target-default': '10' };
    expect(seen({ cluster }).spec).toMatchObject({ minScale: 2, maxScale: 9, targetConcurrency: 10 });
    const annotations = { [MIN_SCALE]: '0', [MAX_SCALE]: '0', [`${AUTOSCALING}class`]: KPA_CLASS };
    const own = seen({ cluster: { ...cluster, 'pod-autoscaler-class': HPA_CLASS }, annotations });
    expect(own.spec).toMatchObject({ revision: 'new/2', minScale: 0, maxScale: 0 });
    expect(seen({ cluster: { 'max-scale-limit': '4' }, annotations }).spec.maxScale).toBe(4);
  });

  it('is stalled, and has not failed, while it waits for a node or a quota', () => {
    const unschedulable = { type: 'PodScheduled', status: 'False', reason: 'Unschedulable', message: 'no cpu' };
    const waiting = seen({ pods: [pod('new', { conditions: [unschedulable] })] });
    expect(waiting).toMatchObject({ stalled: 'Unschedulable: no cpu', failure: undefined, starting: 1 });
    const complaint = { type: 'ResourcesAvailable', status: 'False', reason: 'FailedCreate', message: 'quota' };
    expect(seen({ complaint })).toMatchObject({ stalled: 'FailedCreate: quota', failure: undefined });
    expect(seen({ complaint, pods: [pod('new', {})] }).stalled).toBeUndefined();
  });

  it('tells a pod that restarts from one that is only not yet ready', () => {
    const done = { initContainerStatuses: [{ state: { terminated: { exitCode: 0 } } }] };
    const pods = [pod('new', done), pod('new', { containerStatuses: [{ restartCount: 1 }] })];
    expect(seen({ pods })).toMatchObject({ starting: 2, restarting: 1 });
  });
});
