import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { regionKeys } from '../../../scripts/harness/cluster/cluster.ts';
import { readPods } from '../../../scripts/harness/cluster/readings.ts';
import { BIN } from '../../cli/harness.ts';
import { expectPinned, routed, straight, warm } from '../calls.ts';
import { eventually, startStage, twinOf } from '../stage.ts';

export function mainJob(): void {
  it('keeps a pod that Knative alone lets go, and hands it back on release', async (context) => {
    const stage = await startStage(context);
    await stage.deployTwins('a', { autoscaling: { window: '10s', 'max-scale': '3' } });
    const owners = await stage.annotationsOf('a-00001');
    expect(await routed(stage, 'a')).toMatchObject({ status: 200, route: 'cold' });
    expect(await straight(stage, twinOf('a'))).toMatchObject({ status: 200 });
    await expectPinned(stage, 'a-00001');
    const pods = await stage.pods('a');

    await eventually(async () => expect(await stage.states(twinOf('a'))).toEqual([]));
    expect(await routed(stage, 'a')).toMatchObject({ status: 200, route: 'warm' });
    expect(await stage.pods('a')).toMatchObject([{ name: pods[0].name, state: 'ready' }]);

    await stage.fleet.admin('/regions/east', 'PATCH', { released: true });
    await eventually(async () => expect(await stage.annotationsOf('a-00001')).toEqual(owners));
    expect(await routed(stage, 'a')).toMatchObject({ status: 200, route: 'direct' });
  });

  it('evicts for a start, and keeps within the budget, with only the first Role', async (context) => {
    const stage = await startStage(context, { memory: '256Mi' });
    await stage.cluster.useFirstRole();
    await stage.deploy(['a', 'b', 'c']);
    await warm(stage, 'a', 'b');
    let answered = false;
    const call = routed(stage, 'c').finally(() => (answered = true));
    let mostPods = 0;
    await eventually(async () => {
      mostPods = Math.max(mostPods, (await stage.pods()).length);
      expect(answered).toBe(true);
    });
    expect(await call).toMatchObject({ status: 200, route: 'cold' });
    expect(mostPods).toBe(2);
    expect((await stage.fleet.cache('east')).evictions).toMatchObject([{ reason: 'room', for: 'c' }]);
  });

  it('forwards to the region where the function is warm', async (context) => {
    const stage = await startStage(context, { regions: ['east', 'west'], toml: 'routing = "paper"' });
    await stage.deploy(['a']);
    await warm(stage, 'a');
    await eventually(async () => {
      const { options } = await (await stage.fleet.admin('/regions/west/explain/a')).json();
      expect(options).toContainEqual(expect.objectContaining({ kind: 'forward', chosen: true }));
    });
    expect(await routed(stage, 'a', '', 'west')).toMatchObject({ status: 200, route: 'forwarded', region: 'east' });
    expect(await readPods(stage.clusters[1])).toEqual([]);
  });

  it('keeps one name in two namespaces apart, and lets go of a Service that loses its label', async (context) => {
    const stage = await startStage(context, { namespaces: 2 });
    const [first, second] = stage.cluster.namespaces;
    await stage.deploy(['a', `a.${second}`]);
    const owners = await stage.annotationsOf(`a-00001.${second}`);
    await warm(stage, `a.${second}`);
    await expectPinned(stage, `a-00001.${second}`);
    expect([await stage.states('a'), await stage.states(`a.${second}`)]).toEqual([[], ['ready']]);
    expect(await routed(stage, `a.${first}`)).toMatchObject({ status: 404 });

    await stage.cluster.setLabelled(`a.${second}`, false);
    await eventually(async () => expect(await stage.annotationsOf(`a-00001.${second}`)).toEqual(owners));
    expect(await routed(stage, `a.${second}`)).toMatchObject({ status: 404, error: 'function-not-found' });
  });

  it('finds a gateway well whose DNS has no wildcard, in doctor and in the Region, and wakes no pod', async (context) => {
    const stage = await startStage(context);
    await stage.deploy(['a']);
    const cwd = mkdtempSync(join(tmpdir(), 'pcache-doctor-'));
    context.onTestFinished(() => rmSync(cwd, { recursive: true }));
    writeFileSync(join(cwd, 'pcache.toml'), `[regions.east]\nmemory = "1Gi"\n${regionKeys(stage.cluster, 'TOKEN')}`);
    const env = { PATH: process.env.PATH, TOKEN: stage.cluster.token, PCACHE_ADMIN_TOKEN: 'a'.repeat(64) };
    const [code, report] = await new Promise<[unknown, string]>((resolve) =>
      execFile(process.execPath, [BIN, 'doctor'], { cwd, env }, (error, stdout, stderr) =>
        resolve([error?.code ?? 0, stdout + stderr]),
      ),
    );
    expect(code, report).toBe(0);
    expect(await stage.fleet.cache('east')).toMatchObject({ status: 'ok', origin: { api: null, gateway: null } });
    expect(await stage.pods()).toEqual([]);
  });
}
