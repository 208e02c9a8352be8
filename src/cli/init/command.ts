import type { Command } from 'commander';
import { collectNames, examples, parseName } from '../common/options.ts';
import type { InitFlags } from './run.ts';

export function addInitCommand(program: Command): void {
  program
    .command('init')
    .description('write a project that runs on this machine and deploys to Cloudflare; overwrites nothing')
    .argument('[folder]', 'where to write it', '.')
    .option('--name <name>', "the Worker's name", parseName, 'pcache-router')
    .option('--regions <a,b>', 'a name for each cluster (default: virginia,ohio)', collectNames)
    .option('--namespace <name>', 'the Kubernetes namespace of your Services', parseName, 'functions')
    .option('--package <spec>', 'where npm gets pcache-router, such as a git URL (default: a copy of this one)')
    .option('--json', 'print only JSON')
    .addHelpText(
      'after',
      examples(['pcache init my-router', 'pcache init my-router --regions paris,frankfurt --namespace apps']),
    )
    .action(async (folder: string, flags: InitFlags) => (await import('./run.ts')).runInit(folder, flags));
}
