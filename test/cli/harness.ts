import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import type { Server } from 'node:http';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, vi } from 'vitest';
import { PACKAGE_ROOT } from '../../src/cli/package.ts';
import { FIXTURES } from '../emulator/harness.ts';

export const BIN = join(PACKAGE_ROOT, 'bin/pcache.js');
export const PATIENCE = { timeout: 90_000, interval: 50 };

export interface RunOptions {
  cwd?: string;
  env?: Record<string, string | undefined>;
  input?: string;
}

/** A folder with these files, for the length of the test. */
export function folderWith(files: Record<string, string | Buffer> = {}): string {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'pcache-cli-')));
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  onTestFinished(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  return folder;
}

/** A table of pcache.toml for a function that can run from any folder. */
export function probe(name: string, memory = '64Mi'): string {
  return `\n[functions.${name}]\ncommand = ["node", ${JSON.stringify(join(FIXTURES, 'probe.js'))}]\nmemory = "${memory}"\n`;
}

/** Starts a program in a process group of its own, without the developer's own router or secrets. */
export function launch(command: string, args: string[], { cwd = FIXTURES, env, input }: RunOptions = {}) {
  const inherited = Object.entries(process.env).filter(([name]) => !/^(PCACHE_|FORCE_COLOR|NO_COLOR)/.test(name));
  const child = spawn(command, args, { cwd, env: { ...Object.fromEntries(inherited), ...env }, detached: true });
  child.stdin.on('error', () => {});
  if (input !== undefined) child.stdin.end(input);
  const output = { stdout: '', stderr: '' };
  for (const stream of ['stdout', 'stderr'] as const) {
    child[stream].setEncoding('utf8').on('data', (text: string) => {
      output[stream] += text;
    });
  }
  let over = false;
  const ended = once(child, 'close').then(([code, signal]) => {
    over = true;
    return { code: code as number | null, signal: signal as string | null, ...output };
  });
  const pid = child.pid as number;
  return {
    pid,
    child,
    output,
    ended,
    async stop() {
      if (child.exitCode === null && child.signalCode === null) process.kill(-pid, 'SIGTERM');
      return ended;
    },
    /** The first match in stdout, once there is one. */
    async printed(pattern: RegExp): Promise<RegExpExecArray> {
      await vi.waitUntil(() => over || pattern.test(output.stdout), { ...PATIENCE, timeout: 300_000 });
      expect(output.stdout, output.stderr).toMatch(pattern);
      return pattern.exec(output.stdout) as RegExpExecArray;
    },
  };
}

export type Running = ReturnType<typeof launch>;

/** As `launch`, and stopped when the test ends. */
export function start(command: string, args: string[], options?: RunOptions): Running {
  const running = launch(command, args, options);
  onTestFinished(async () => void (await running.stop()));
  return running;
}

export async function pcache(words: string, options?: RunOptions) {
  const result = await start(process.execPath, [BIN, ...words.split(' ')], options).ended;
  return { ...result, json: () => JSON.parse(result.stdout) };
}

export async function readyUrl(dev: Running): Promise<string> {
  return (await dev.printed(/(?:is ready on |"event":"ready","url":")(http:\/\/[\d.]+:\d+)[\s"]/))[1] as string;
}

/** The route that a call took. */
export async function invoke(url: string, name: string, home?: string): Promise<string | null> {
  const response = await fetch(`${url}/fn/${name}/`, { headers: home ? { 'PCache-Home': home } : {} });
  const text = await response.text();
  expect(response.status, text).toBe(200);
  return response.headers.get('pcache-route');
}

interface Process {
  pid: number;
  parent: number;
  command: string;
}

function livingProcesses(): Process[] {
  const rows = execFileSync('ps', ['-A', '-o', 'pid=,ppid=,stat=,comm='], { encoding: 'utf8' }).trim().split('\n');
  return rows.flatMap((row) => {
    const [pid, parent, state = '', ...command] = row.trim().split(/\s+/);
    return state.startsWith('Z') ? [] : [{ pid: Number(pid), parent: Number(parent), command: command.join(' ') }];
  });
}

export function descendantsOf(pid: number, all = livingProcesses()): Process[] {
  return all.filter(({ parent }) => parent === pid).flatMap((child) => [child, ...descendantsOf(child.pid, all)]);
}

export async function expectGone(processes: Process[]): Promise<void> {
  const pids = new Set(processes.map(({ pid }) => pid));
  await expect.poll(() => livingProcesses().filter(({ pid }) => pids.has(pid)), PATIENCE).toEqual([]);
}

/** The first of `count` free ports in a row, below those that the system and the origins hand out. */
export async function freePorts(count = 1): Promise<number> {
  for (let attempt = 0; attempt < 100; attempt++) {
    const first = 10_000 + Math.floor(Math.random() * 4900);
    const servers = Array.from({ length: count }, (_, at) => createServer().listen(first + at, '127.0.0.1'));
    const tries = await Promise.allSettled(servers.map((server) => once(server, 'listening')));
    await Promise.all(servers.map((server) => new Promise((closed) => server.close(closed))));
    if (tries.every(({ status }) => status === 'fulfilled')) return first;
  }
  throw new Error('no free ports');
}

/** Listens on a free port until the test ends, and gives its URL. */
export async function listen(server: Server): Promise<string> {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close().closeAllConnections();
  });
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}
