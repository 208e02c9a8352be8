import { once } from 'node:events';
import { chmodSync, readdirSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { WebSocket } from 'ws';
import { FIXTURES } from '../../scripts/harness/functions.ts';
import { parseConfig } from '../../src/config/config.ts';
import { startOrigins } from '../../src/emulator/origins.ts';
import { OWNER_VALUES } from '../../src/knative/annotations.ts';
import { MIN_SCALE, ROUTER_ID } from '../../src/knative/keys.ts';
import {
  BIN,
  descendantsOf,
  expectGone,
  folderWith,
  invoke,
  PATIENCE,
  pcache,
  probe,
  readyUrl,
  start,
} from './harness.ts';

const WEST = 'arn:aws:eks:us-west-2:1:cluster/West_1';
const OTHERS_PIN = { [OWNER_VALUES]: '{"version":1,"values":{}}', [MIN_SCALE]: '0', [ROUTER_ID]: null };

async function clusters() {
  const config = parseConfig(`
    regions.east.memory = "1Gi"
    regions.west.memory = "1Gi"
    functions.wire = { command = ["node", "wire.js"], memory = "64Mi" }
    ${['a', 'plain', 'taken', 'later'].map((name) => probe(name)).join('')}`);
  const origins = await startOrigins(config, { folder: FIXTURES });
  onTestFinished(origins.close);
  const east = origins.get('east');
  for (const origin of [east, origins.get('west')]) {
    origin.setLabelled('plain', false);
    origin.annotateRevision('taken', OTHERS_PIN);
  }
  const program = join(import.meta.dirname, 'fake-kubectl.ts');
  const bin = folderWith({ kubectl: `#!/bin/sh\nexec "${process.execPath}" "${program}" "$@"\n` });
  chmodSync(join(bin, 'kubectl'), 0o755);
  const temporary = folderWith();
  const env = {
    PATH: bin + delimiter + process.env.PATH,
    TMPDIR: temporary,
    FAKE_CONTEXTS: JSON.stringify({ east: origins.endpoints.east, [WEST]: origins.endpoints.west }),
  };
  const options = { cwd: folderWith(), env };
  const dev = (contexts: string) => start(process.execPath, [BIN, 'dev', '--port', '0', '--kube', contexts], options);
  return { east, options, temporary, dev };
}

describe('pcache dev --kube', () => {
  it("serves only labelled Services that are no other router's, and hands them back as they were", async () => {
    const { east, temporary, dev } = await clusters();
    const annotations = () => ['a', 'wire', 'plain', 'taken'].map((name) => east.revisionAnnotations(name));
    const before = annotations();
    const run = dev(`east,${WEST}`);
    const url = await readyUrl(run);
    expect(run.output.stdout).toMatch(/east: another router has pinned functions\/taken.*Regions: +east, west-1/s);

    expect([await invoke(url, 'a'), await invoke(url, 'a')]).toEqual(['cold', 'warm']);
    expect(east.revisionAnnotations('a')).toMatchObject({ [MIN_SCALE]: '1', [ROUTER_ID]: expect.any(String) });
    const echo = await (await fetch(`${url}/fn/a/b%20c?d=1`, { method: 'PUT', body: 'hello' })).json();
    expect(echo).toMatchObject({ method: 'PUT', url: '/b%20c?d=1', bodyBytes: 5 });
    for (const name of ['plain', 'taken']) expect((await fetch(`${url}/fn/${name}`)).status).toBe(404);

    // Pinned by another since this router read the cluster.
    east.annotateRevision('later', OTHERS_PIN);
    const later = east.revisionAnnotations('later');
    await fetch(`${url}/fn/later`);
    await run.printed(/another router has pinned functions\/later/);

    const tunnels = descendantsOf(run.pid).filter(({ command }) => command === 'port-forward');
    expect(tunnels).toHaveLength(2);
    for (const { pid } of tunnels) process.kill(pid);
    await expectGone(tunnels);
    const socket = new WebSocket(`${url}/fn/wire/socket`);
    await once(socket, 'open');
    socket.terminate();

    const family = descendantsOf(run.pid);
    process.kill(-run.pid, 'SIGINT');
    expect(await run.ended).toMatchObject({ code: 0, stdout: expect.stringMatching(/east: handed \d Revisions back/) });
    expect([annotations(), east.revisionAnnotations('later')]).toEqual([before, later]);
    await expectGone(family);
    expect(readdirSync(temporary)).toEqual([]);
  });

  it('leaves a running one its pins, and after a kill the next run or release hands them back', async () => {
    const { east, options, dev } = await clusters();
    const [before, taken] = [east.revisionAnnotations('a'), east.revisionAnnotations('taken')];
    const first = dev('east');
    await invoke(await readyUrl(first), 'a');
    const pinned = east.revisionAnnotations('a');
    const second = dev('east');
    await second.printed(/another router has pinned functions\/a,/);
    await second.stop();
    expect(east.revisionAnnotations('a')).toEqual(pinned);

    const family = descendantsOf(first.pid);
    first.child.kill('SIGKILL');
    await expectGone(family);
    const third = dev('east');
    await third.printed(/handed back \d Revisions? that a killed run left/);
    await third.stop();
    expect(east.revisionAnnotations('a')).toEqual(before);

    east.annotateRevision('a', pinned);
    expect((await pcache('release --kube east', options)).code).toBe(0);
    await expect.poll(() => east.revisionAnnotations('a'), PATIENCE).toEqual(before);
    expect(east.revisionAnnotations('taken')).toEqual(taken);
  });

  it('says what is missing', async () => {
    const { east, options } = await clusters();
    for (const name of ['a', 'wire', 'taken', 'later']) east.setLabelled(name, false);
    const noKubectl = { ...options, env: { ...options.env, PATH: folderWith() } };
    const results = await Promise.all([
      pcache('dev --port 0 --kube mars', options),
      pcache('dev --port 0 --kube east', options),
      pcache('dev --port 0 --kube east', noKubectl),
    ]);
    expect(results).toMatchObject(
      ['cannot locate context mars', 'label ksvc NAME pcache/enabled=true', 'Install it'].map((fix) => ({
        code: 1,
        stderr: expect.stringContaining(fix),
      })),
    );
  });
});
