import { randomBytes } from 'node:crypto';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import type { Config } from '../../config/config.ts';
import { startOrigins } from '../../emulator/origins.ts';
import { note } from '../../terminal/terminal.ts';
import { UserError } from '../../terminal/user-error.ts';
import { causeOf } from '../common/network.ts';
import { untilAborted } from '../common/stop.ts';
import { loadConfig } from '../project/load-config.ts';
import { readSecrets } from '../project/secrets.ts';
import { checkDemo, runDemo } from './demo.ts';
import type { DevFlags } from './flags.ts';
import { LogView } from './log-view.ts';
import { printWelcome } from './welcome.ts';
import { DevWorker } from './worker.ts';

const FIRST_ANSWER_MS = 120_000;

export async function runDev(flags: DevFlags, stop: AbortSignal): Promise<void> {
  const { config, text, folder } = loadConfig(flags.config);
  if (flags.demo) checkDemo(config);
  await checkPortIsFree(flags.port);
  const givenToken = readSecrets(folder).PCACHE_ADMIN_TOKEN?.trim();
  const adminToken = givenToken || randomBytes(16).toString('hex');
  const view = new LogView(flags);

  const workFolder = mkdtempSync(join(tmpdir(), 'pcache-dev-'));
  const cleanUps: (() => unknown)[] = [() => rmSync(workFolder, { recursive: true, force: true, maxRetries: 5 })];
  const over = new AbortController();
  try {
    const stateFolder = flags.state ? makeFolder(flags.state) : join(workFolder, 'state');
    const origins = await startOrigins(config, { folder, log: (line) => view.fromOrigin(line) });
    cleanUps.push(origins.close);
    const order = {
      workFolder,
      stateFolder,
      port: flags.port,
      secrets: { ...clusterSecrets(config), PCACHE_ADMIN_TOKEN: adminToken },
      origins: Object.fromEntries(Object.entries(origins.endpoints).map(([region, at]) => [region, { ...at }])),
    };
    const worker = new DevWorker(text, order, (line) => view.fromWorker(line));
    cleanUps.push(() => worker.close());

    const serve = async (): Promise<void> => {
      const url = await worker.url;
      await checkHealth(url, over.signal);
      printWelcome(config, flags, url, givenToken ? undefined : adminToken);
      await (flags.demo ? runDemo(config, origins, url, over.signal) : untilAborted(over.signal));
    };
    await Promise.race([untilAborted(stop), worker.failed, serve()]);
  } finally {
    over.abort();
    view.close();
    for (const cleanUp of cleanUps.reverse()) await cleanUp();
  }
}

/** Never from .dev.vars: it holds production's tokens, and two routers must not scale one cluster by accident. */
function clusterSecrets(config: Config): Record<string, string> {
  const tokenSecrets = new Set([...config.regions.values()].map(({ cluster }) => cluster?.tokenSecret));
  const wanted = Object.entries(process.env).filter(([name]) => name.startsWith('PCACHE_') || tokenSecrets.has(name));
  return Object.fromEntries(wanted.map(([name, value = '']) => [name, value]));
}

async function checkHealth(url: string, over: AbortSignal): Promise<void> {
  try {
    const health = await fetch(`${url}/healthz`, {
      signal: AbortSignal.any([over, AbortSignal.timeout(FIRST_ANSWER_MS)]),
    });
    const answer = await health.text();
    if (!health.ok) note(`No region can serve calls yet: ${answer}`);
  } catch (error) {
    throw new UserError(`The Workers runtime does not answer on ${url} (${causeOf(error)}). Run pcache dev again.`);
  }
}

function checkPortIsFree(port: number): Promise<void> {
  return new Promise((free, reject) => {
    const server = createServer()
      .on('error', ({ code }: NodeJS.ErrnoException) =>
        reject(new UserError(`Port ${port} cannot be used (${code}). Pick another with --port.`)),
      )
      .listen(port, '127.0.0.1', () => server.close(() => free()));
  });
}

function makeFolder(folder: string): string {
  try {
    mkdirSync(folder, { recursive: true });
  } catch (error) {
    throw new UserError(
      `${folder} cannot be the state folder (${(error as NodeJS.ErrnoException).code}). Name another with --state.`,
    );
  }
  return resolve(folder);
}
