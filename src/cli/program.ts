import { Command } from 'commander';
import { addAdminCommands } from './admin/command.ts';
import { addAdviseCommand } from './advise/command.ts';
import { examples } from './common/options.ts';
import { addDevCommand } from './dev/command.ts';
import { addDoctorCommand } from './doctor/command.ts';
import { addInitCommand } from './init/command.ts';
import { addOriginCommand } from './origin/command.ts';
import { readManifest } from './package.ts';
import { addReleaseCommand } from './release/command.ts';
import { addSimulateCommand } from './simulate/command.ts';
import { addTraceCommand } from './trace/command.ts';

/** Each command loads its work only when it runs, which keeps --help quick. */
export function createProgram(): Command {
  const program = new Command('pcache')
    .description('Routes Knative invocations around cold starts.')
    .version(readManifest().version)
    .showHelpAfterError('Add --help for the options and examples.')
    .addHelpText('after', examples(['pcache dev --demo', 'pcache init my-router', 'pcache explain --help']));

  program.commandsGroup('On this machine:');
  addAdviseCommand(program);
  addDevCommand(program);
  addOriginCommand(program);
  addSimulateCommand(program);
  addTraceCommand(program);
  program.commandsGroup('Moving in and out:');
  addInitCommand(program);
  addDoctorCommand(program);
  addReleaseCommand(program);
  program.commandsGroup('A running router:');
  addAdminCommands(program);
  return program;
}
