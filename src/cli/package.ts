import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** The checkout, or the installed package. */
export const PACKAGE_ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** An installed package has its build and no sources. */
export const IN_CHECKOUT = existsSync(join(PACKAGE_ROOT, 'src/cli/main.ts'));

export const ROUTER_MODULE = join(PACKAGE_ROOT, IN_CHECKOUT ? 'src/index.ts' : 'dist/index.js');
export const HOST_PROGRAM = join(PACKAGE_ROOT, IN_CHECKOUT ? 'src/cli/dev/host.ts' : 'dist/cli/host.js');

export interface Manifest {
  name: string;
  version: string;
  files: string[];
  dependencies: Record<string, string>;
  devDependencies?: Record<string, string>;
  bundleDependencies?: string[];
  scripts?: Record<string, string>;
}

export function readManifest(): Manifest {
  return JSON.parse(readFileSync(join(PACKAGE_ROOT, 'package.json'), 'utf8'));
}
