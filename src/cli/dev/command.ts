import type { Command } from 'commander';
import { DEV_PORT, examples, wholeNumber } from '../common/options.ts';
import { stopSignal } from '../common/stop.ts';
import type { DevFlags } from './flags.ts';

export function addDevCommand(program: Command): void {
  program
    .command('dev')
    .description('run the router and its embedded regions on this machine, until Ctrl-C')
    .option('--port <port>', 'where the router listens; 0 picks a free port', wholeNumber(0, 65_535), DEV_PORT)
    .option('--config <file>', 'the configuration to read (default: pcache.toml, or else the examples)')
    .option('--state <folder>', "keep the ledgers' storage here between runs (default: a temporary folder)")
    .option('--demo', 'send sample calls from every region, so that the dashboard has something to show')
    .option('--no-reload', 'ignore edits to the configuration and to the functions')
    .option('--json', 'print only JSON lines; the one with "event":"ready" has the URL')
    .addHelpText(
      'after',
      examples(
        ['pcache dev --demo', 'pcache dev --config fleet.toml --port 9000 --state .pcache'],
        'The admin token is PCACHE_ADMIN_TOKEN, from the environment or .dev.vars, or else a new one that is printed.',
      ),
    )
    .action(async (flags: DevFlags) => {
      const stop = stopSignal();
      await (await import('./run.ts')).runDev(flags, stop);
    });
}
