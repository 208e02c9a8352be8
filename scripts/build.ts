// Builds what the package ships, since Node strips no types under node_modules. Usage: build.ts [folder]
import { execFileSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { type BuildOptions, build } from 'esbuild';
import { PACKAGE_ROOT } from '../src/cli/package.ts';
import { buildDashboard } from './build-dashboard.ts';

const dist = resolve(process.argv[2] ?? join(PACKAGE_ROOT, 'dist'));
const common: BuildOptions = {
  absWorkingDir: PACKAGE_ROOT,
  bundle: true,
  packages: 'external',
  format: 'esm',
  logLevel: 'warning',
};

for (const part of ['cli', 'types']) rmSync(join(dist, part), { recursive: true, force: true });
await buildDashboard();
await build({
  ...common,
  entryPoints: ['src/index.ts'],
  outfile: join(dist, 'index.js'),
  platform: 'neutral',
  target: 'es2024',
});
await build({
  ...common,
  // Every chunk lies two folders below the root, as src/cli/package.ts does.
  entryPoints: { main: 'src/cli/main.ts', host: 'src/cli/dev/host.ts' },
  outdir: join(dist, 'cli'),
  splitting: true,
  platform: 'node',
  // So that --help needs no restart on a newer Node.
  target: 'node20',
});
const tsc = join(PACKAGE_ROOT, 'node_modules/typescript/bin/tsc');
execFileSync(process.execPath, [tsc, '-p', 'tsconfig.build.json', '--outDir', join(dist, 'types')], {
  cwd: PACKAGE_ROOT,
  stdio: ['ignore', 2, 2],
});
