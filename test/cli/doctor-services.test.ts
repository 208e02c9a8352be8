import { expect, it } from 'vitest';
import { checkServices } from '../../src/cli/doctor/services.ts';
import { parseConfig, type RegionConfig } from '../../src/config/config.ts';
import { pinAnnotations } from '../../src/knative/annotations.ts';
import { AUTOSCALING, REVISION_LABEL, SERVICE_LABEL } from '../../src/knative/keys.ts';
import type { Strings } from '../../src/knative/resources.ts';
import { summarizePod, summarizeRevision } from '../../src/knative/summaries.ts';

const config = parseConfig('regions.east.memory = "1Gi"');
const east = config.regions.get('east') as RegionConfig;

// The embedded origin gives every container a limit, so these objects are written out.
it('doctor finds a missing memory limit, and min-scales that pass the budget', () => {
  const service = { metadata: { name: 'a' }, status: { traffic: [{ revisionName: 'a-1', percent: 100 }] } };
  const metadata = {
    name: 'a-1',
    labels: { [SERVICE_LABEL]: 'a' },
    annotations: { 'autoscaling.knative.dev/min-scale': '3' },
  };
  const revision = summarizeRevision({ metadata, spec: { containers: [{}] } }, 64);
  expect(checkServices(config, east, [service], [revision])).toMatchObject([
    { result: 'ok' },
    { result: 'warn', fix: expect.stringContaining('resources.limits.memory') },
    { result: 'fail', detail: expect.stringContaining('min-scale asks for 960 MiB') },
  ]);
});

it('doctor says how to label a Service when none is', () => {
  expect(checkServices(config, east, [], [])).toMatchObject([
    { result: 'warn', fix: expect.stringContaining('kubectl label ksvc') },
  ]);
});

it('doctor says whose memory is held, and why, and warns of probes that allow a long start', () => {
  const containers = [{ resources: { limits: { memory: '100Mi' } }, startupProbe: { failureThreshold: 30 } }];
  const status = { traffic: [{ revisionName: 'a-2', percent: 100 }] };
  const service = { metadata: { name: 'a' }, spec: { template: { spec: { containers } } }, status };
  const labels = (name: string) => ({ [SERVICE_LABEL]: 'a', [REVISION_LABEL]: name });
  const annotations = pinAnnotations(0, { [`${AUTOSCALING}scale-down-delay`]: '10m' }) as Strings;
  const revisions = ['a-1', 'a-2'].map((name) =>
    summarizeRevision({ metadata: { name, labels: labels(name), annotations }, spec: { containers } }, 0),
  );
  const pod = (revision: string, ready: string, stoppedAgoMs?: number) => {
    const deletionTimestamp = stoppedAgoMs ? new Date(Date.now() - stoppedAgoMs + 300_000).toISOString() : undefined;
    const metadata = { name: 'p', labels: labels(revision), deletionTimestamp };
    const conditions = [{ type: 'Ready', status: ready }];
    return summarizePod({ metadata, spec: { containers }, status: { conditions } }, 0, Date.now());
  };
  const pods = [pod('a-1', 'True'), pod('a-1', 'True'), pod('a-2', 'True'), pod('a-2', 'False')];
  pods.push(pod('a-2', 'True', 20_000), pod('a-2', 'True', 90_000));
  const warnings = checkServices(config, east, [service], revisions, pods).filter(({ result }) => result === 'warn');
  expect(warnings.map(({ detail, fix }) => `${detail} -> ${fix}`)).toEqual(
    [
      /a holds 200 MiB .*no traffic \(a-1\) -> .*tag/,
      /a holds 100 MiB .*told to stop.*SIGTERM/,
      /a holds 100 MiB .*given up.*progress-deadline/,
      /a holds 100 MiB .*Knative keeps/,
      /scale-down-delay of 10m/,
      /allow 300000 ms.*start_timeout_ms = 300000/,
    ].map((pattern) => expect.stringMatching(pattern)),
  );
});
