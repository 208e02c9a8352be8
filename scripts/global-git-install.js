// To build a git URL, npm runs a second install in its clone. That one inherits `--global`, so it sets aside the
// folder that the first is about to fill, and links the clone in its place: https://github.com/npm/cli/issues/6984
// This runs within the second install, and puts the folder back. The first writes nothing there meanwhile, because npm
// unpacks a package with `bundleDependencies` before any other; package.json has one for that reason alone.
import { existsSync, lstatSync, readdirSync, readFileSync, realpathSync, renameSync, unlinkSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = realpathSync(fileURLToPath(new URL('..', import.meta.url)));
const { name } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
const { _PACOTE_NO_PREPARE_: fromGit, npm_config_global_prefix: prefix = '' } = process.env;
const modules = join(prefix, process.platform === 'win32' ? '' : 'lib', 'node_modules');
const place = join(modules, name);

if (fromGit && existsSync(place) && lstatSync(place).isSymbolicLink() && realpathSync(place) === root) {
  unlinkSync(place);
  const setAside = readdirSync(modules).find((entry) => entry.slice(0, -8) === `.${name}-`);
  if (setAside) renameSync(join(modules, setAside), place);
}
