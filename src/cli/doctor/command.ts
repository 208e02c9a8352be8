import type { Command } from 'commander';
import { collectNames, examples, withRouterOptions } from '../common/options.ts';
import type { DoctorFlags } from './run.ts';

export function addDoctorCommand(program: Command): void {
  const command = program
    .command('doctor')
    .description("check each region's cluster, and name the fix for each failure; changes nothing")
    .argument('[regions...]', 'only these regions (default: all)', collectNames)
    .option('--config <file>', 'the configuration to read (default: pcache.toml)')
    .addHelpText(
      'after',
      examples(
        ['pcache doctor', 'pcache doctor virginia --url https://router.example.com'],
        'Secrets come from the environment, or from .dev.vars beside the configuration. Only a Worker can use a\n' +
          'VPC binding, so for those name the deployed router, and it is asked what it sees.\n' +
          'Exits with 1 if a check fails, and otherwise with 2 if an API or a gateway could not be checked.',
      ),
    )
    .action(async (regions: string[], flags: DoctorFlags) => (await import('./run.ts')).runDoctor(regions, flags));
  withRouterOptions(command, 'none');
}
