import { lstatSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { plainLines, printJson } from '../../terminal/terminal.ts';
import { UserError } from '../../terminal/user-error.ts';
import type { JsonFlags } from '../common/options.ts';
import { readManifest } from '../package.ts';
import { projectFiles, SECRETS_FILE } from './files.ts';
import { locationOf } from './places.ts';
import { packSelf } from './tarball.ts';

export interface InitFlags extends JsonFlags {
  name: string;
  regions?: string[];
  namespace?: string[];
  package?: string;
}

export function runInit(folder: string, flags: InitFlags): void {
  const manifest = readManifest();
  const regions = flags.regions ?? ['virginia', 'ohio'];
  const tarball = `vendor/${manifest.name}-${manifest.version}.tgz`;
  const files: Record<string, string | Buffer> = projectFiles({
    name: flags.name,
    regions,
    namespaces: flags.namespace ?? ['functions'],
    routerSpec: flags.package ?? `file:${tarball}`,
    wranglerRange: manifest.dependencies.wrangler ?? '',
  });
  const names = [...Object.keys(files), ...(flags.package ? [] : [tarball])];

  try {
    const taken = names.filter((name) => lstatSync(join(folder, name), { throwIfNoEntry: false }));
    if (taken.length > 0)
      throw new UserError(
        `${resolve(folder)} already has ${taken.join(', ')}. Nothing was written. Name a new folder.`,
      );
    if (!flags.package) files[tarball] = packSelf();
    for (const name of names) mkdirSync(dirname(join(folder, name)), { recursive: true });
    for (const [name, content] of Object.entries(files))
      writeFileSync(join(folder, name), content, { flag: 'wx', mode: name === SECRETS_FILE ? 0o600 : 0o666 });
  } catch (error) {
    const { code, path } = error as NodeJS.ErrnoException;
    throw code ? new UserError(`${path ?? folder} cannot be written (${code}). Name another folder.`) : error;
  }

  if (flags.json) printJson({ folder: resolve(folder), files: names });
  else console.log(plainLines(nextSteps(folder, names, regions)));
}

function nextSteps(folder: string, names: string[], regions: string[]): string {
  const unplaced = regions.filter((region) => !locationOf(region));
  const advice = `\nSet the location of ${unplaced.join(', ')} in pcache.toml: the first deploy fixes where a ledger lives.\n`;
  return `Wrote to ${resolve(folder)}:
${names.map((name) => `  ${name}`).join('\n')}
${unplaced.length > 0 ? advice : ''}
Try it on this machine:
  ${folder === '.' ? '' : `cd ${/^[\w./-]+$/.test(folder) ? folder : JSON.stringify(folder)} && `}npm install
  npx pcache dev --demo    # the dashboard's token is in ${SECRETS_FILE}

Then put it before your clusters, as node_modules/pcache-router/docs/deploy.md describes:
  kubectl apply -f kubernetes/rbac.yaml    # in each cluster; then fill in pcache.toml and ${SECRETS_FILE}
  npx pcache doctor
  npx wrangler deploy --secrets-file ${SECRETS_FILE}    # needs the Workers Paid plan`;
}
