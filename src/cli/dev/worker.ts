import { type ChildProcess, fork } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { UserError } from '../../terminal/user-error.ts';
import { HOST_PROGRAM, ROUTER_MODULE } from '../package.ts';
import { workerSource, wranglerToml } from '../project/project-files.ts';
import type { HostOrder, HostReport } from './host.ts';

/** Runs the Worker as `wrangler dev` does, through the same API, from a project made for the occasion. */
export class DevWorker {
  readonly url: Promise<string>;
  /** Rejects when the Worker can serve no more. */
  readonly failed: Promise<never>;
  readonly #host: ChildProcess;
  readonly #ended: Promise<unknown>;

  /** `log` gets each line that the Worker logs. */
  constructor(configText: string, order: HostOrder, log: (line: string) => void) {
    const { workFolder } = order;
    const temporary = join(workFolder, 'tmp');
    mkdirSync(temporary, { recursive: true });
    writeFileSync(join(workFolder, 'pcache.toml'), configText);
    writeFileSync(join(workFolder, 'worker.js'), workerSource(ROUTER_MODULE));
    writeFileSync(join(workFolder, 'wrangler.toml'), wranglerToml('pcache-router', 'worker.js'));

    this.#host = fork(HOST_PROGRAM, [workFolder], {
      cwd: workFolder,
      detached: true,
      execArgv: [],
      stdio: ['ignore', 2, 2, 'ipc'],
      env: {
        // A laptop needs no network to run the router.
        CLOUDFLARE_CF_FETCH_ENABLED: 'false',
        WRANGLER_SEND_METRICS: 'false',
        ...process.env,
        // Whatever wrangler writes then goes with the folder.
        TMPDIR: temporary,
        WRANGLER_LOG_PATH: temporary,
      },
    });
    const url = Promise.withResolvers<string>();
    const failed = Promise.withResolvers<never>();
    const fail = (cause: string): void =>
      failed.reject(new UserError(`The Workers runtime stopped: ${cause}\nRun pcache dev again when that is fixed.`));
    this.url = url.promise;
    this.failed = failed.promise;
    this.failed.catch(() => {});
    this.#ended = new Promise((resolve) => this.#host.on('exit', resolve).on('error', resolve));
    this.#host
      .on('error', ({ message }) => fail(message))
      .on('exit', (code, signal) => fail(`wrangler ended with ${signal ?? `code ${code}`}`))
      .on('message', (report: HostReport) => {
        if (report.kind === 'ready') url.resolve(report.url);
        else if (report.kind === 'log') log(report.line);
        else fail(report.cause);
      })
      .send(order);
  }

  /** Miniflare too ends workerd with SIGKILL: a write is on disk before the answer that follows it. */
  async close(): Promise<void> {
    const { pid } = this.#host;
    if (pid === undefined) return;
    try {
      if (process.platform !== 'win32') process.kill(-pid, 'SIGKILL');
      else if (this.#host.connected) this.#host.disconnect();
    } catch {
      // The group is already empty.
    }
    await this.#ended;
  }
}
