import type { Command } from 'commander';
import { collectNames, collectNamespaces, examples, parseName } from '../common/options.ts';
import type { InitFlags } from './run.ts';

export function addInitCommand(program: Command): void {
  program
    .command('init')
    .description('write a project that runs on this machine and deploys to Cloudflare; overwrites nothing')
    .argument('[folder]', 'where to write it', '.')
    .option('--name <name>', "the Worker's name", parseName, 'pcache-router')
    .option(
      '--regions <a,b>',
      "a name for each cluster; a big cloud's name for it gives its location (default: virginia,ohio)",
      collectNames,
    )
    .option('--namespace <a,b>', 'the Kubernetes namespaces of your Services (default: functions)', collectNamespaces)
    .option('--package <spec>', 'where npm gets pcache-router, such as a git URL (default: a copy of this one)')
    .option('--json', 'print only JSON')
    .addHelpText(
      'after',
      examples([
        'pcache init my-router',
        'pcache init my-router --regions eu-west-3,europe-west3 --namespace apps,team-a',
      ]),
    )
    .action(async (folder: string, flags: InitFlags) => (await import('./run.ts')).runInit(folder, flags));
}
