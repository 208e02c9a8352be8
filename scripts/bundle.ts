import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { buildDashboard } from './build-dashboard.ts';

/** Bundles a Worker for workerd, as wrangler does. `entry` is a path from the project's root. */
export async function bundleWorker(entry: string): Promise<string> {
  await buildDashboard();
  const { outputFiles } = await build({
    absWorkingDir: fileURLToPath(new URL('..', import.meta.url)),
    entryPoints: [entry],
    bundle: true,
    write: false,
    format: 'esm',
    target: 'es2024',
    conditions: ['workerd', 'worker', 'browser'],
    external: ['cloudflare:*'],
    loader: { '.toml': 'text' },
    logLevel: 'error',
  });
  return outputFiles[0]?.text ?? '';
}
