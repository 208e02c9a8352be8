import { spawnSync } from 'node:child_process';
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { UserError } from '../../terminal/user-error.ts';
import { IN_CHECKOUT, PACKAGE_ROOT, readManifest } from '../package.ts';

/** This package as npm packs it. A project that carries it installs anywhere, though no registry has the package. */
export function packSelf(): Buffer {
  const {
    scripts: _scripts,
    devDependencies: _devDependencies,
    bundleDependencies: _bundled,
    ...manifest
  } = readManifest();
  const stage = mkdtempSync(join(tmpdir(), 'pcache-init-'));
  const run = (command: string, args: string[], shell = false): void => {
    const { status, stderr, error } = spawnSync(command, args, { cwd: stage, encoding: 'utf8', shell });
    if (status === 0) return;
    const cause = error?.message ?? stderr.trim();
    throw new UserError(`pcache-router could not be packed: ${cause}\nName a tarball or git URL with --package.`);
  };
  try {
    writeFileSync(join(stage, 'package.json'), JSON.stringify(manifest, null, 2));
    // A checkout's own dist may be stale.
    const copied = manifest.files.filter((name) => !(IN_CHECKOUT && name === 'dist'));
    for (const name of copied) cpSync(join(PACKAGE_ROOT, name), join(stage, name), { recursive: true });
    if (IN_CHECKOUT) run(process.execPath, [join(PACKAGE_ROOT, 'scripts/build.ts'), join(stage, 'dist')]);
    run('npm', ['pack', '--offline', '--pack-destination=.', '--loglevel=error'], process.platform === 'win32');
    return readFileSync(join(stage, `${manifest.name}-${manifest.version}.tgz`));
  } finally {
    rmSync(stage, { recursive: true, force: true });
  }
}
