import { randomBytes } from 'node:crypto';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join, resolve } from 'node:path';
import type { Config } from '../../config/config.ts';
import { startOrigins } from '../../emulator/origins.ts';
import { note } from '../../terminal/terminal.ts';
import { UserError } from '../../terminal/user-error.ts';
import { AdminClient } from '../admin/client.ts';
import { causeOf } from '../common/network.ts';
import { untilAborted } from '../common/stop.ts';
import { type LoadedConfig, loadConfig } from '../project/load-config.ts';
import { readSecrets } from '../project/secrets.ts';
import { checkDemo, runDemo } from './demo.ts';
import type { DevFlags } from './flags.ts';
import type { HostOrder } from './host.ts';
import { KubeFleet } from './kube/fleet.ts';
import { LogView } from './log-view.ts';
import { checkPortIsFree } from './port.ts';
import { Reloader } from './reload.ts';
import { adminUrlOf, printWelcome } from './welcome.ts';
import { DevWorker } from './worker.ts';

const FIRST_ANSWER_MS = 120_000;
const PORT_RELEASE_MS = 5000;

/** What lasts from one configuration to the next. */
interface Session {
  flags: DevFlags;
  view: LogView;
  adminToken: string;
  order: Omit<HostOrder, 'origins'>;
  /** Reads the configuration. Without it, edits are not followed. */
  load: (() => LoadedConfig) | undefined;
  onReady(loaded: LoadedConfig, url: string): void;
}

export async function runDev(flags: DevFlags, stop: AbortSignal): Promise<void> {
  if (!flags.kube && (flags.namespace || flags.memory))
    throw new UserError('--namespace and --memory are for --kube. Without it, pcache.toml has them.');
  const load = (file: string | undefined): LoadedConfig => {
    const loaded = loadConfig(file);
    if (flags.demo) checkDemo(loaded.config);
    return loaded;
  };
  await checkPortIsFree(flags.port);
  const view = new LogView(flags);
  const workFolder = mkdtempSync(join(tmpdir(), 'pcache-dev-'));
  const kube = flags.kube && new KubeFleet(flags.kube, flags, workFolder, view);
  try {
    const first = kube ? await Promise.race([untilAborted(stop), kube.open()]) : load(flags.config);
    if (!first) return;
    const givenToken = readSecrets(first.folder).PCACHE_ADMIN_TOKEN?.trim();
    const adminToken = givenToken || randomBytes(16).toString('hex');
    const stateFolder = flags.state ? makeFolder(flags.state) : join(workFolder, 'state');
    const session: Session = {
      flags,
      view,
      adminToken,
      order: { workFolder, stateFolder, port: flags.port, secrets: kube?.secrets ?? {} },
      load: flags.reload && !kube ? () => load(first.path) : undefined,
      onReady({ config, path }, url) {
        session.order.port = Number(new URL(url).port);
        const functions = kube?.functions ?? config.functions.map(({ name }) => name);
        if (config === first.config)
          printWelcome({ config, functions, url, newToken: givenToken ? undefined : adminToken }, flags);
        else view.say('reloaded', `Reloaded ${basename(path)}. The router is ready again on ${url}`);
      },
    };
    for (let next = await serve(first, session, stop); next; next = await serve(next, session, stop))
      await checkPortIsFree(session.order.port, PORT_RELEASE_MS);
  } finally {
    view.close();
    await kube?.close();
    rmSync(workFolder, { recursive: true, force: true, maxRetries: 5 });
  }
}

/** Runs the origins and the Worker of one configuration. Resolves with the next one, or with nothing on `stop`. */
async function serve(loaded: LoadedConfig, session: Session, stop: AbortSignal): Promise<LoadedConfig | undefined> {
  const { config, text, folder } = loaded;
  const { flags, view, adminToken } = session;
  const reloader = session.load && new Reloader(loaded, session.load, view);
  const over = new AbortController();
  // The failures that stopping causes are of no interest.
  const untilOver = (show: (line: string) => void) => (line: string) => over.signal.aborted || show(line);
  const origins = await startOrigins(config, { folder, log: untilOver((line) => view.fromOrigin(line)) });
  let worker: DevWorker | undefined;
  try {
    const order = {
      ...session.order,
      secrets: { ...clusterSecrets(config), ...session.order.secrets, PCACHE_ADMIN_TOKEN: adminToken },
      origins: Object.fromEntries(Object.entries(origins.endpoints).map(([region, at]) => [region, { ...at }])),
    };
    worker = new DevWorker(
      text,
      order,
      untilOver((line) => view.fromWorker(line)),
    );
    const serving = worker.url.then(async (url) => {
      await checkHealth(url, over.signal);
      session.onReady(loaded, url);
      if (flags.demo) void runDemo(config, origins, url, over.signal);
      const admin = new AdminClient({ url: adminUrlOf(config, url), token: adminToken });
      return reloader ? reloader.untilNewConfig(origins, admin, over.signal) : untilAborted(over.signal);
    });
    return await Promise.race([untilAborted(stop), worker.failed, serving]);
  } finally {
    over.abort();
    await worker?.close();
    await origins.close();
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
