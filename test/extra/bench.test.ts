import { expect, it } from 'vitest';
import { PACKAGE_ROOT } from '../../src/cli/package.ts';
import { POLICY_NAMES } from '../../src/core/settings.ts';
import { start } from '../cli/harness.ts';

// These benchmarks reach into the core and the objects, so a change there can break them. No speed is checked.

async function run(script: string, ...args: string[]) {
  const running = start(process.execPath, [`scripts/bench/${script}`, ...args], { cwd: PACKAGE_ROOT });
  const { code, stdout, stderr } = await running.ended;
  expect(code, stderr).toBe(0);
  return stdout;
}

const bench = async (part: string) => JSON.parse(await run('main.ts', '--quick', '--json', part));

it("the core's benchmark times an eviction under every policy", async () => {
  const { core } = await bench('core');
  expect(Object.keys(core.evictionMs)).toEqual([...POLICY_NAMES]);
  expect(core.syncBytes.large).toBeGreaterThan(0);
});

it("the meter sees a warm call's storage writes, and none ahead of its answer", async () => {
  const { writes } = await bench('writes');
  expect(writes).toMatchObject({ failures: 0, aheadPerCall: 0 });
  expect(writes.allPerCall).toBeGreaterThan(0);
});

it('the benchmark of deferral gives a figure in every cell', async () => {
  const table = await run('deferral.ts');
  expect(table.match(/'[48]Gi'/g)).toHaveLength(16);
  expect(table).not.toMatch(/NaN|undefined/);
});
