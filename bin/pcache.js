#!/usr/bin/env node
// Runs on any Node from 20, and before dependencies are installed.
import { existsSync, readFileSync } from 'node:fs';
import { followLauncher, isRecent, restart } from './restart.js';

const root = new URL('..', import.meta.url);
const args = process.argv.slice(2);
// The package has no sources, and a checkout never runs its dist.
const sources = new URL('src/cli/main.ts', root);
const inCheckout = existsSync(sources);
const wantsHelp = args.length === 0 || args[0] === 'help' || args.at(-1) === '--help' || args.at(-1) === '-h';
const runsUntilStopped = !wantsHelp && ['dev', 'origin'].includes(args[0]);

if (args.length === 1 && ['--version', '-V'].includes(args[0])) {
  console.log(JSON.parse(readFileSync(new URL('package.json', root), 'utf8')).version);
} else {
  if (inCheckout) await import('../scripts/ensure-install.js');
  if (isRecent(process.versions.node) || (wantsHelp && !inCheckout && args.length <= 2)) {
    // There is nothing to clean up until the command has loaded, and put its own handlers in place of these.
    if (runsUntilStopped) for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(0));
    followLauncher();
    if (inCheckout && !wantsHelp && args[0] === 'dev')
      await (await import('../scripts/build-dashboard.ts')).buildDashboard();
    await import(inCheckout ? sources : new URL('dist/cli/main.js', root));
  } else {
    await restart({ inCheckout, runsUntilStopped });
  }
}
