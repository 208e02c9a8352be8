import { type ChildProcess, execFileSync, fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import { COMPATIBILITY_DATE, workerSource } from '../../src/cli/project/project-files.ts';
import { bundleWorker } from '../bundle.ts';

const WORKERD: string = createRequire(import.meta.url)('workerd').default;
export const ADMIN = { Authorization: 'Bearer bench' };

/** The least that a Worker can do and still be a proxy. */
const PASS_THROUGH = `export default {
  fetch: (request, env) => fetch(env.ORIGIN + new URL(request.url).pathname, request),
};`;
const METER = readFileSync(new URL('meter.js', import.meta.url), 'utf8');
/** Linux counts a process's time in hundredths of a second. */
const TICK_MS = 10;

const children = new Set<ChildProcess>();
const folders: string[] = [];
process.on('exit', () => {
  for (const child of children) child.kill('SIGKILL');
  for (const folder of folders) rmSync(folder, { recursive: true, force: true });
});

export interface Server {
  url: string;
  stop(): Promise<void>;
}

export interface Workerd extends Server {
  /** One for each isolate that takes calls. */
  urls: string[];
  /** Where its storage is, for a later one to open. */
  folder: string;
  inspectorUrl: string | undefined;
  residentMib(): number;
  /** The processor time that it has used. NaN anywhere but on Linux. */
  cpuMs(): number;
}

export interface WorkerdOptions {
  /** Without one, the Worker is the pass-through baseline. */
  toml?: string;
  /** Replaces the entry. It may import ./router.js, ./pcache.toml and ./meter.js. */
  entry?: string;
  /** Runs the Worker in this many more isolates, apart from the Region objects. All share one thread. */
  isolates?: number;
  /** Embedded origins, as `pcache dev` passes them. */
  origins?: object;
  folder?: string;
  inspect?: boolean;
  v8Flags?: string[];
}

export async function startCluster(functions: number): Promise<Server> {
  const child = fork(new URL('cluster.ts', import.meta.url), [String(functions)]);
  children.add(child);
  const [port] = await once(child, 'message');
  return { url: `http://127.0.0.1:${port}`, stop: () => stop(child) };
}

/** A region of pcache.toml, on that cluster. */
export function regionToml(cluster: Server, name: string, more = ''): string {
  return `[regions.${name}]\nmemory = "1Ti"\napi = "${cluster.url}"\ngateway = "${cluster.url}/fn/{service}"\ntoken_secret = "TOKEN"\n${more}\n`;
}

let bundle: Promise<string> | undefined;

/** Bare workerd, with nothing of wrangler's or Miniflare's in the path. */
export async function startWorkerd(cluster: Pick<Server, 'url'>, options: WorkerdOptions = {}): Promise<Workerd> {
  const { toml, inspect, isolates = 0 } = options;
  const folder = options.folder ?? mkdtempSync(join(tmpdir(), 'pcache-bench-'));
  folders.push(folder);
  bundle ??= bundleWorker('src/index.ts');
  mkdirSync(join(folder, 'storage'), { recursive: true });
  const files = {
    'worker.js': options.entry ?? (toml ? workerSource('./router.js') : PASS_THROUGH),
    'meter.js': METER,
    'router.js': await bundle,
    'pcache.toml': toml ?? '',
    'config.capnp': capnp(cluster, options),
  };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);

  const flags = ['serve', 'config.capnp', '--control-fd=3', ...(inspect ? ['--inspector-addr=127.0.0.1:0'] : [])];
  // The call log is written as in production, and thrown away.
  const child = spawn(WORKERD, flags, { cwd: folder, stdio: ['ignore', 'ignore', 'pipe', 'pipe'] });
  children.add(child);
  let errors = '';
  child.stderr?.on('data', (text: Buffer) => (errors = (errors + text).slice(-2000)));
  const ports = new Map<string, number>();
  for await (const line of createInterface(child.stdio[3] as Readable)) {
    const { event, socket = event, port } = JSON.parse(line);
    if (ports.set(socket, port).size === isolates + (inspect ? 2 : 1)) break;
  }
  if (!ports.has('main')) throw new Error(`workerd did not start: ${errors}`);
  const urlOf = (socket: string): string => `http://127.0.0.1:${ports.get(socket)}`;
  return {
    url: urlOf('main'),
    urls: (isolates > 0 ? edgeNames(isolates) : ['main']).map(urlOf),
    inspectorUrl: inspect ? `ws://127.0.0.1:${ports.get('listen-inspector')}/main` : undefined,
    folder,
    residentMib: () => Number(execFileSync('ps', ['-o', 'rss=', '-p', String(child.pid)])) / 1024,
    cpuMs: () => cpuMsOf(child),
    stop: () => stop(child),
  };
}

function edgeNames(isolates: number): string[] {
  return Array.from({ length: isolates }, (_, index) => `edge-${index}`);
}

function cpuMsOf({ pid }: ChildProcess): number {
  if (process.platform !== 'linux') return Number.NaN;
  const [userTicks, systemTicks] = readFileSync(`/proc/${pid}/stat`, 'utf8').split(' ').slice(13, 15);
  return (Number(userTicks) + Number(systemTicks)) * TICK_MS;
}

/** The Directory is in an isolate of its own, as it would be on another machine. */
function capnp(cluster: Pick<Server, 'url'>, { toml, origins, isolates = 0, v8Flags = [] }: WorkerdOptions): string {
  const worker = (className?: string): string => `
    modules = [
      (name = "worker.js", esModule = embed "worker.js"),
      (name = "router.js", esModule = embed "router.js"),
      (name = "meter.js", esModule = embed "meter.js"),
      (name = "pcache.toml", text = embed "pcache.toml"),
    ],
    compatibilityDate = "${COMPATIBILITY_DATE}",
    ${toml && className ? `durableObjectNamespaces = [(className = "${className}", uniqueKey = "${className}", enableSql = true)], durableObjectStorage = (localDisk = "storage"),` : ''}`;
  const bindings = toml
    ? `(name = "TOKEN", text = "bench"), (name = "PCACHE_ADMIN_TOKEN", text = "bench"),
       ${origins ? `(name = "PCACHE_DEV_ORIGINS", json = ${JSON.stringify(JSON.stringify(origins))}),` : ''}
       (name = "PCACHE_REGION", durableObjectNamespace = (className = "Region", serviceName = "main")),
       (name = "PCACHE_DIRECTORY", durableObjectNamespace = (className = "Directory", serviceName = "directory"))`
    : `(name = "ORIGIN", text = "${cluster.url}")`;
  const edges = edgeNames(isolates);
  const socket = (name: string): string =>
    `(name = "${name}", address = "127.0.0.1:0", http = (), service = "${name}")`;
  return `using Workerd = import "/workerd/workerd.capnp";
const config :Workerd.Config = (
  services = [
    (name = "main", worker = (${worker('Region')} bindings = [${bindings}])),
    ${edges.map((name) => `(name = "${name}", worker = (${worker()} bindings = [${bindings}])),`).join('')}
    (name = "directory", worker = (${worker('Directory')})),
    (name = "storage", disk = (path = "storage", writable = true)),
    (name = "internet", network = (allow = ["local"])),
  ],
  sockets = [${['main', ...edges].map(socket).join(', ')}],
  v8Flags = ${JSON.stringify(v8Flags)},
);`;
}

async function stop(child: ChildProcess): Promise<void> {
  children.delete(child);
  if (child.exitCode !== null || child.signalCode !== null) return;
  child.kill('SIGKILL');
  await once(child, 'exit');
}
