import { type Command, Option } from 'commander';
import {
  collectContexts,
  collectNames,
  collectNamespaces,
  examples,
  wholeNumber,
  withRouterOptions,
} from '../common/options.ts';
import type { ReleaseFlags } from './run.ts';

export function addReleaseCommand(program: Command): void {
  const command = program
    .command('release')
    .description("hand every Service back to Knative's autoscaler, as it was")
    .argument('[regions...]', 'only these regions (default: all)', collectNames)
    .option('--undo', 'let the router scale them again')
    .addOption(
      new Option('--direct', 'go straight to the clusters, when the Worker is gone').conflicts([
        'undo',
        'url',
        'token',
      ]),
    )
    .addOption(
      new Option('--kube <contexts>', 'hand back what a killed pcache dev --kube has left pinned')
        .argParser(collectContexts)
        .conflicts(['undo', 'direct', 'config', 'url', 'token']),
    )
    .option('--namespace <names>', 'with --kube, where to look, as for pcache dev', collectNamespaces)
    .option('--config <file>', 'with --direct, the configuration to read (default: pcache.toml)')
    .option('--timeout <seconds>', 'how long to wait for the router to hand all back', wholeNumber(1, 3600), 120)
    .addHelpText(
      'after',
      examples(
        ['pcache release --url https://router.example.com', 'pcache release ohio --undo', 'pcache release --direct'],
        "A released region's calls still pass through the router, with no budget and no forwarding.\n" +
          "--direct takes the clusters' secrets from the environment or .dev.vars.",
      ),
    )
    .action(async (regions: string[], flags: ReleaseFlags) => (await import('./run.ts')).runRelease(regions, flags));
  withRouterOptions(command);
}
