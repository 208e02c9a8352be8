import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test, vi } from 'vitest';
import { parseConfig } from '../../src/config/config.ts';
import { canListen, claimPort } from '../../src/emulator/host/ports.ts';
import { startOrigins } from '../../src/emulator/origins.ts';
import { call, FIXTURES, fn, read, SERVING, startOrigin, temporaryFolder, until, untilStates } from './harness.ts';

const WIRE = fn({ name: 'wire', command: ['node', 'wire.js'], maxScale: 1 });

/** An orphan that nothing has collected yet has ended too. */
function isRunning(pid: number): boolean {
  return /^[^Z]/.test(spawnSync('ps', ['-o', 'stat=', '-p', String(pid)], { encoding: 'utf8' }).stdout.trim());
}

/** The first of two free neighbouring ports, held against other tests. */
async function freePortPair(): Promise<number> {
  const claims = [await claimPort()];
  onTestFinished(() => {
    for (const claim of claims) claim.release();
  });
  while (claims.length < 100) {
    claims.unshift(await claimPort());
    const [newer, older] = claims;
    if (older && newer?.port === older.port + 1) return older.port;
  }
  throw new Error('no two neighbouring ports are free');
}

test("a function gets Knative's variables and its own, and no secret", async () => {
  vi.stubEnv('PCACHE_ADMIN_TOKEN', 'secret');
  onTestFinished(() => void vi.unstubAllEnvs());
  const origin = await startOrigin([{ ...WIRE, env: { COLOUR: 'green' } }]);
  const env = JSON.parse((await call(`${origin.urlOf('wire')}/env`)).text);
  expect(env).toMatchObject({ K_SERVICE: 'wire', K_REVISION: 'wire-00001', PCACHE_REGION: 'near', COLOUR: 'green' });
  expect(env.PATH).toBe(process.env.PATH);
  expect(env).not.toHaveProperty('PCACHE_ADMIN_TOKEN');
});

test("a container's own children end with it", async () => {
  const origin = await startOrigin([WIRE]);
  const pids: number[] = JSON.parse((await call(`${origin.urlOf('wire')}/grandchild`)).text);
  await untilStates(origin, []);
  await until(() => expect(pids.filter(isRunning)).toEqual([]));
});

test.each(['SIGINT', 'SIGTERM', 'SIGKILL'] as const)('%s of `pcache origin` leaves no process', async (signal) => {
  const port = await freePortPair();
  const file = join(temporaryFolder(), 'pcache.toml');
  const command = JSON.stringify(['node', join(FIXTURES, 'wire.js')]);
  writeFileSync(
    file,
    `regions.a.memory = "1Gi"
    functions.wire = { command = ${command}, memory = "64Mi", min_scale = 1, max_scale = 1 }
    dev.origin_port = ${port}`,
  );
  const script = fileURLToPath(new URL('run-origin.ts', import.meta.url));
  const child = spawn(process.execPath, [script, 'origin', '--config', file], { stdio: ['ignore', 'pipe', 'inherit'] });
  onTestFinished(() => void child.kill('SIGKILL'));
  let output = '';
  child.stdout.on('data', (chunk) => {
    output += chunk;
  });
  await until(() => expect(output).toContain(`a  API http://127.0.0.1:${port}`));

  const url = `http://127.0.0.1:${port + 1}/wire.functions.svc.cluster.local/grandchild`;
  const pids: number[] = JSON.parse((await call(url)).text);
  expect(pids.filter(isRunning)).toHaveLength(2);
  child.kill(signal);
  expect(await once(child, 'exit')).toEqual(signal === 'SIGKILL' ? [null, signal] : [0, null]);
  await until(() => expect(pids.filter(isRunning)).toEqual([]));
});

test('a busy port is named with its fix, and nothing is left listening', async () => {
  const port = await freePortPair();
  const config = parseConfig(`regions.a.memory = "1Gi"\ndev.origin_port = ${port}`);
  const options = { folder: FIXTURES, fixedPorts: true };
  const first = await startOrigins(config, options);
  onTestFinished(() => first.close());
  await first.get('a').breakApi({ kind: 'down' });
  await expect(startOrigins(config, options)).rejects.toThrow(new RegExp(`Port ${port + 1}.* in use.*origin_port`));
  expect(await canListen(port)).toBe(true);
});

test('125 regions of parked functions keep no timer, and a region with a cluster gets no origin', async () => {
  const regions = Array.from({ length: 125 }, (_, index) => `regions.r${index}.memory = "1Gi"`);
  const real = 'regions.real = { memory = "1Gi", api = "https://k8s.test", gateway = "https://{service}.test" }';
  const config = parseConfig([...regions, real].join('\n'));
  config.functions = Array.from({ length: 40 }, (_, index) => fn({ name: `f${index}` }));
  const timers = (): number => process.getActiveResourcesInfo().filter((kind) => kind === 'Timeout').length;
  const before = timers();

  const origins = await startOrigins(config, { folder: FIXTURES });
  onTestFinished(() => origins.close());
  expect(Object.keys(origins.endpoints)).toHaveLength(125);
  expect(() => origins.get('real')).toThrow('no embedded origin');
  for (const { name } of config.functions) origins.get('r124').scaleByHand(name, 0);
  expect((await read(origins.get('r124'), `${SERVING}/services`)).items).toHaveLength(40);
  // The test runner has a few timers of its own.
  expect(timers() - before).toBeLessThan(5);
});
