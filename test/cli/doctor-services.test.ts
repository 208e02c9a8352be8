import { expect, it } from 'vitest';
import { checkServices } from '../../src/cli/doctor/services.ts';
import { parseConfig, type RegionConfig } from '../../src/config/config.ts';
import { summarizeRevision } from '../../src/knative/summaries.ts';

const config = parseConfig('regions.east.memory = "1Gi"');
const east = config.regions.get('east') as RegionConfig;

// The embedded origin gives every container a limit, so these objects are written out.
it('doctor finds a missing memory limit, and min-scales that pass the budget', () => {
  const service = { metadata: { name: 'a' }, status: { traffic: [{ revisionName: 'a-1', percent: 100 }] } };
  const metadata = { name: 'a-1', annotations: { 'autoscaling.knative.dev/min-scale': '3' } };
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
