import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { PACKAGE_ROOT } from '../../src/cli/package.ts';
import { folderWith, freePorts, PATIENCE, start } from '../cli/harness.ts';
import { ADMIN_TOKEN, probe, startFleet } from '../e2e/fleet.ts';

const read = (file: string) => readFileSync(join(PACKAGE_ROOT, file), 'utf8');
const RULES: { expr: string; annotations: { runbook: string } }[] = parse(read('monitoring/alerts.yml')).groups[0]
  .rules;

function promtool(metrics: string, args = ['check', 'metrics']) {
  const { status, stdout, stderr, error } = spawnSync('promtool', args, {
    cwd: PACKAGE_ROOT,
    input: metrics,
    encoding: 'utf8',
  });
  if (error) throw new Error(`This test needs Prometheus' promtool on PATH: ${error.message}`);
  return { status, output: stdout + stderr };
}

it('/metrics passes promtool, before any call and after an eviction', async () => {
  const fleet = await startFleet(`
    regions.east = { memory = "64Mi", reserve = 0 }
    regions.far-west = { memory = "128Mi", shards = 2 }
    routing = "local"
    dev.drain_ms = 50
    ${probe('a')}${probe('b-2')}`);
  const scrape = async () => (await fleet.admin('/metrics')).text();
  expect(promtool(await scrape())).toEqual({ status: 0, output: '' });

  for (const name of ['a', 'a', 'b-2', 'nobody']) await fleet.invoke(name);
  const metrics = await scrape();
  expect(metrics).toContain('pcache_evictions_total{region="east",reason="room"} 1\n');
  expect(promtool(metrics)).toEqual({ status: 0, output: '' });
  expect(promtool(metrics.replaceAll('calls_total', 'calls')).status).not.toBe(0);
});

it('the alert rules pass promtool, fire when they should, and each leads to a section of the troubleshooting page', () => {
  for (const words of ['check rules --lint-fatal monitoring/alerts.yml', 'test rules test/extra/alerts.test.yml'])
    expect(promtool('', words.split(' '))).toEqual({ status: 0, output: expect.stringContaining('SUCCESS') });
  const sections = [...read('docs/troubleshooting.md').matchAll(/^## (.+)/gm)].map(([, title]) =>
    title.toLowerCase().replaceAll(' ', '-'),
  );
  for (const { annotations } of RULES) expect(sections).toContain(annotations.runbook);
});

it('a real Prometheus finds data in a real /metrics for every query of the dashboard and the alerts', async () => {
  const fleet = await startFleet(
    `regions.east.memory = "1Gi"\n${probe('a')}${probe('split')}${probe('tagged', '64Mi', 'min_scale = 1')}`,
  );
  const east = fleet.origins.get('east');
  for (const name of ['split', 'tagged']) east.redeploy(name);
  east.splitTraffic('split', { 'split-00001': 50, 'split-00002': 50 });
  east.setTraffic('tagged', [{ percent: 100 }, { revisionName: 'tagged-00001', percent: 0, tag: 'old' }]);

  // The manual's own example, pointed at this router.
  const config = parse(/```yaml\n(.*?)```/s.exec(read('docs/monitoring.md'))?.[1] ?? '');
  const static_configs = [{ targets: [new URL(fleet.url).host] }];
  Object.assign(config.scrape_configs[0], { scheme: 'http', scrape_interval: '1s', static_configs });
  const cwd = folderWith({
    'prometheus.yml': JSON.stringify(config),
    'pcache-admin-token': ADMIN_TOKEN,
    'alerts.yml': read('monitoring/alerts.yml'),
  });
  const address = `127.0.0.1:${await freePorts()}`;
  start('prometheus', ['--config.file=prometheus.yml', '--storage.tsdb.path=data', `--web.listen-address=${address}`], {
    cwd,
  });
  const hasData = async (query: string) => {
    const answer = await (await fetch(`http://${address}/api/v1/query?${new URLSearchParams({ query })}`)).json();
    return answer.status === 'success' && answer.data.result.some(({ value }) => value[1] !== 'NaN');
  };
  await expect.poll(() => hasData('pcache_ledger_up'), PATIENCE).toBe(true);

  const { panels, templating } = JSON.parse(read('monitoring/grafana.json'));
  const region = templating.list.find(({ name }) => name === 'region');
  const queries: string[] = [
    region.query.replace(/label_values\((\w+), (\w+)\)/, '$1{$2!=""}'),
    ...panels.flatMap(({ targets }) =>
      targets.map(({ expr }) => expr.replaceAll('$region', region.allValue).replaceAll('$__rate_interval', '5m')),
    ),
    // An alert is empty while all is well, so it is what each one selects that must exist.
    ...RULES.flatMap(({ expr }) => expr.match(/pcache_\w+(\{.*?\})?/g) ?? []),
  ];
  const empty = async () => {
    for (const target of ['a', 'a?status=500']) await fleet.invoke(target);
    const found = await Promise.all(queries.map(hasData));
    return queries.filter((_, at) => !found[at]);
  };
  await expect.poll(empty, { ...PATIENCE, interval: 500 }).toEqual([]);
  expect(await hasData('pcache_no_such_metric')).toBe(false);
});
