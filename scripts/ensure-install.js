// Runs on the machine's own Node, before the project's Node is installed.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import './global-git-install.js';

const root = new URL('..', import.meta.url);

// npm writes the first file last, so an interrupted install is run again. The second is a devDependency's.
const installed = ['.package-lock.json', 'node/package.json'].every((file) =>
  existsSync(new URL(`node_modules/${file}`, root)),
);

if (!installed) {
  console.error('Installing dependencies...');
  // An outer `npm install --global` or `npm pack --dry-run` hands its flags down through the environment.
  const here = ['--prefix=.', '--global=false', '--dry-run=false'];
  const { status } = spawnSync('npm', ['ci', ...here, '--include=dev', '--no-audit', '--no-fund', '--loglevel=error'], {
    cwd: root,
    stdio: ['ignore', 2, 2],
    shell: process.platform === 'win32',
  });
  if (status !== 0) {
    console.error('The dependencies could not be installed. Run `npm ci` to see why.');
    process.exit(status ?? 1);
  }
}
