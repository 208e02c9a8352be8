import { Argument, type Command, InvalidArgumentError, Option } from 'commander';
import { MEMORY_RULE, memoryMib } from '../../config/quantity.ts';
import { POLICY_NAMES, ROUTING_NAMES } from '../../core/settings.ts';
import {
  examples,
  parseFunctionName,
  parseName,
  type RouterFlags,
  wholeNumber,
  withRouterOptions,
} from '../common/options.ts';
import { type DrainFlags, type ResetFlags, SETTING_KEYS, type SetFlags, type WarmFlags } from './flags.ts';

const actions = (): Promise<typeof import('./actions.ts')> => import('./actions.ts');
const regionArgument = (form = '<region>'): Argument =>
  new Argument(form, "a region of the router's pcache.toml").argParser(parseName);
const functionArgument = (): Argument =>
  new Argument('<function>', "the Knative Service's name; NAME.NAMESPACE outside the first namespace").argParser(
    parseFunctionName,
  );

export function addAdminCommands(program: Command): void {
  const add = (name: string, description: string, lines: string[], remark?: string): Command =>
    program.command(name).description(description).addHelpText('after', examples(lines, remark));

  const commands = [
    add(
      'status',
      "show each region's health, memory and calls",
      ['pcache status', 'pcache status virginia --url https://router.example.com --json'],
      'Exits with 2 if a region is down or degraded. A named region reads its cluster afresh.',
    )
      .addArgument(regionArgument('[region]'))
      .action(async (region: string | undefined, flags: RouterFlags) => (await actions()).status(region, flags)),

    add('cache', "show a region's containers, and its latest evictions", ['pcache cache virginia'])
      .addArgument(regionArgument())
      .action(async (region: string, flags: RouterFlags) => (await actions()).cache(region, flags)),

    add('explain', "price each option for a function's next call; changes nothing", ['pcache explain ohio web-server'])
      .addArgument(regionArgument())
      .addArgument(functionArgument())
      .action(async (region: string, name: string, flags: RouterFlags) =>
        (await actions()).explain(region, name, flags),
      ),

    add('warm', 'start containers ahead of their calls', [
      'pcache warm virginia web-server',
      'pcache warm virginia web-server --containers 3 --no-wait',
    ])
      .addArgument(regionArgument())
      .addArgument(functionArgument())
      .option('--containers <n>', 'how many the function should have', wholeNumber(1, 1000), 1)
      .option('--no-wait', 'return once they are starting')
      .option('--timeout <seconds>', 'how long to wait until they are ready', wholeNumber(1, 3600), 90)
      .action(async (region: string, name: string, flags: WarmFlags) => (await actions()).warm(region, name, flags)),

    add('evict', "stop a function's containers, busy ones when their requests end", ['pcache evict ohio web-server'])
      .addArgument(regionArgument())
      .addArgument(functionArgument())
      .action(async (region: string, name: string, flags: RouterFlags) => (await actions()).evict(region, name, flags)),

    add('drain', "send a region's new calls to other regions", ['pcache drain ohio', 'pcache drain ohio --undo'])
      .addArgument(regionArgument())
      .option('--undo', 'put the region back in service')
      .action(async (region: string, flags: DrainFlags) => (await actions()).drain(region, flags)),

    add(
      'set',
      "change a region's budget, reserve, policy or routing, with no redeploy",
      ['pcache set virginia --memory 2Gi --reserve 0.2', 'pcache set --all --policy value'],
      'A change outlasts deploys, until pcache reset.',
    )
      .addArgument(regionArgument('[region]'))
      .option('--all', 'every region')
      .option('--memory <quantity>', 'the budget, such as 4Gi; a lower one evicts down to it', parseMemory)
      .option('--reserve <share>', 'the share kept for draining containers, from 0 to 0.9', parseReserve)
      .addOption(new Option('--policy <name>', 'what to evict').choices(POLICY_NAMES))
      .addOption(new Option('--routing <name>', 'when to forward').choices(ROUTING_NAMES))
      .action(async (region: string | undefined, flags: SetFlags) => (await actions()).set(region, flags)),

    SETTING_KEYS.reduce(
      (command, key) => command.option(`--${key}`, `reset the ${key}`),
      add(
        'reset',
        'go back from pcache set to the values in pcache.toml',
        ['pcache reset virginia', 'pcache reset --all --policy'],
        'With none of the four named, it resets them all.',
      ).option('--all', 'every region'),
    )
      .addArgument(regionArgument('[region]'))
      .action(async (region: string | undefined, flags: ResetFlags) => (await actions()).reset(region, flags)),
  ];
  for (const command of commands) withRouterOptions(command);
}

function parseMemory(text: string): string {
  if (memoryMib(text) === undefined) throw new InvalidArgumentError(`For memory, ${MEMORY_RULE}.`);
  return text;
}

function parseReserve(text: string): number {
  if (/^\d*\.?\d+$/.test(text) && Number(text) <= 0.9) return Number(text);
  throw new InvalidArgumentError('Give a share from 0 to 0.9, such as 0.15.');
}
