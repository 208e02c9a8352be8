import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { UserError } from '../../terminal/user-error.ts';

const RETRY_MS = 50;

/** `waitMs` is for a port whose last holder has just been killed. */
export async function checkPortIsFree(port: number, waitMs = 0): Promise<void> {
  for (const deadlineMs = performance.now() + waitMs; ; await sleep(RETRY_MS)) {
    const code = await new Promise<string | undefined>((resolve) => {
      const server = createServer()
        .on('error', (error: NodeJS.ErrnoException) => resolve(error.code ?? error.message))
        .listen(port, '127.0.0.1', () => server.close(() => resolve(undefined)));
    });
    if (!code) return;
    if (performance.now() >= deadlineMs)
      throw new UserError(`Port ${port} cannot be used (${code}). Pick another with --port.`);
  }
}
