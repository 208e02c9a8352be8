import type { Command } from 'commander';
import { examples, withRouterOptions } from '../common/options.ts';
import type { TraceFlags } from './run.ts';

export function addTraceCommand(program: Command): void {
  const command = program
    .command('trace')
    .description("turn the router's logs into the files that pcache simulate replays")
    .argument('[logs...]', 'raw lines, pcache dev output, wrangler tail JSON or Logpush; plain or gzip; - is stdin')
    .option('--calls <file>', 'write the calls here (default with logs: calls.csv)')
    .option('--functions <file>', "also write the functions' sizes and cold starts: the router's, or else estimates")
    .option('--config <file>', 'with no router running, the pcache.toml that has the functions')
    .addHelpText(
      'after',
      examples(
        [
          'npx wrangler tail --format json > tail.json',
          'pcache trace tail.json --functions functions.csv --url https://router.example.com',
          'pcache simulate --calls calls.csv --functions functions.csv --routing knative,adaptive --memory 2Gi,4Gi',
        ],
        'All that is left out or estimated is counted on stderr. Exits with 2 if the logs were damaged or sampled.',
      ),
    )
    .action(async (logs: string[], flags: TraceFlags) => (await import('./run.ts')).runTrace(logs, flags));
  withRouterOptions(command);
}
