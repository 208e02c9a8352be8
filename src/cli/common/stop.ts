/** Aborts on Ctrl-C and the like, or when nothing reads the output any more. The process then no longer dies of them. */
export function stopSignal(): AbortSignal {
  const controller = new AbortController();
  const stop = (): void => controller.abort();
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
    // The launcher's stand-ins go only after this one is on, so the signal is never left to its default.
    const earlier = process.listeners(signal as NodeJS.Signals);
    process.on(signal, stop);
    for (const listener of earlier) process.off(signal, listener);
  }
  process.stdout.on('error', stop);
  return controller.signal;
}

export function untilAborted(signal: AbortSignal): Promise<undefined> {
  return new Promise((resolve) => {
    if (signal.aborted) resolve(undefined);
    else signal.addEventListener('abort', () => resolve(undefined), { once: true });
  });
}
