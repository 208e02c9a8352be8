import { type Command, Option } from 'commander';
import { collectContexts, collectNamespaces, DEV_PORT, examples, parseMemory, wholeNumber } from '../common/options.ts';
import { stopSignal } from '../common/stop.ts';
import { DEFAULT_KUBE_MEMORY, type DevFlags } from './flags.ts';

export function addDevCommand(program: Command): void {
  program
    .command('dev')
    .description('run the router on this machine until Ctrl-C, before embedded regions or your own clusters')
    .option('--port <port>', 'where the router listens; 0 picks a free port', wholeNumber(0, 65_535), DEV_PORT)
    .option('--config <file>', 'the configuration to read (default: pcache.toml, or else the examples)')
    .option('--state <folder>', "keep the ledgers' storage here between runs (default: a temporary folder)")
    .option('--demo', 'send sample calls from every region, so that the dashboard has something to show')
    .option('--no-reload', 'ignore edits to the configuration and to the functions')
    .addOption(
      new Option('--kube <contexts>', 'go before real clusters, a region for each of these kubectl contexts')
        .argParser(collectContexts)
        .conflicts(['config', 'demo']),
    )
    .option(
      '--namespace <names>',
      "with --kube, where to look (default: the context's own, or else everywhere)",
      collectNamespaces,
    )
    .option('--memory <quantity>', `with --kube, each region's budget (default: ${DEFAULT_KUBE_MEMORY})`, parseMemory)
    .option('--json', 'print only JSON lines; the one with "event":"ready" has the URL')
    .addHelpText(
      'after',
      examples(
        [
          'pcache dev --demo',
          'pcache dev --config fleet.toml --port 9000 --state .pcache',
          'pcache dev --kube staging,test --memory 2Gi',
        ],
        '--kube scales the Services with the label pcache/enabled=true, and hands them back when it stops.\n' +
          'The admin token is PCACHE_ADMIN_TOKEN, from the environment or .dev.vars, or else a new one that is printed.',
      ),
    )
    .action(async (flags: DevFlags) => {
      const stop = stopSignal();
      await (await import('./run.ts')).runDev(flags, stop);
    });
}
