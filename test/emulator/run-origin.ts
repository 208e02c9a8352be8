// `pcache origin` by itself, for tests that signal it.
import { Command } from 'commander';
import { addOriginCommand } from '../../src/cli/origin/command.ts';

const program = new Command('pcache');
addOriginCommand(program);
await program.parseAsync();
