import { Argument, type Command, InvalidArgumentError, Option } from 'commander';
import { POLICY_NAMES, ROUTING_NAMES } from '../../core/settings.ts';
import {
  examples,
  parseFunctionName,
  parseMemory,
  parseName,
  type RouterFlags,
  wholeNumber,
  withRouterOptions,
} from '../common/options.ts';
import {
  type DrainFlags,
  type ResetFlags,
  SETTING_KEYS,
  type SetFlags,
  type StatusFlags,
  type TargetFlags,
  type WarmFlags,
} from './flags.ts';

const inspect = (): Promise<typeof import('./inspect.ts')> => import('./inspect.ts');
const containers = (): Promise<typeof import('./containers.ts')> => import('./containers.ts');
const settings = (): Promise<typeof import('./settings.ts')> => import('./settings.ts');
const ALL_TARGETS = 'with one name: that function in every region, or else every function of that region';
const YES = 'do not ask, whatever it warns of';
const regionArgument = (form = '<region>'): Argument =>
  new Argument(form, "a region of the router's pcache.toml").argParser(parseName);
const functionArgument = (form = '<function>'): Argument =>
  new Argument(form, "the Knative Service's name; NAME.NAMESPACE outside the first namespace").argParser(
    parseFunctionName,
  );
const firstOfTarget = (): Argument =>
  new Argument('<region>', "a region of the router's pcache.toml; with --all, a function or a region").argParser(
    parseFunctionName,
  );

export function addAdminCommands(program: Command): void {
  const add = (name: string, description: string, lines: string[], remark?: string): Command =>
    program.command(name).description(description).addHelpText('after', examples(lines, remark));

  const commands = [
    add(
      'status',
      "show each region's health, memory, calls and response times",
      ['pcache status', 'pcache status --watch', 'pcache status virginia --url https://router.example.com --json'],
      'Exits with 2 if a region is down or degraded, or a drain or a budget leaves a function no region.\nA named region reads its cluster afresh.',
    )
      .addArgument(regionArgument('[region]'))
      .option('--watch', "keep showing it, with the last minute's calls; with --json, a line for each reading")
      .option('--interval <seconds>', 'with --watch, the time between readings', wholeNumber(1, 3600), 2)
      .action(async (region: string | undefined, flags: StatusFlags) =>
        (await import('./status.ts')).status(region, flags),
      ),

    add(
      'functions',
      "list the fleet's functions, or show one in each region",
      ['pcache functions', 'pcache functions web-server'],
      'Exits with 2 if no region can serve one of them.',
    )
      .addArgument(functionArgument('[function]'))
      .action(async (name: string | undefined, flags: RouterFlags) => (await inspect()).functions(name, flags)),

    add('cache', "show a region's containers, and its latest evictions", ['pcache cache virginia'])
      .addArgument(regionArgument())
      .action(async (region: string, flags: RouterFlags) => (await inspect()).cache(region, flags)),

    add('explain', "price each option for a function's next call; changes nothing", ['pcache explain ohio web-server'])
      .addArgument(regionArgument())
      .addArgument(functionArgument())
      .action(async (region: string, name: string, flags: RouterFlags) =>
        (await inspect()).explain(region, name, flags),
      ),

    add('warm', 'start containers ahead of their calls', [
      'pcache warm virginia web-server',
      'pcache warm virginia web-server --containers 3 --no-wait',
      'pcache warm --all web-server',
    ])
      .addArgument(firstOfTarget())
      .addArgument(functionArgument('[function]'))
      .option('--all', ALL_TARGETS)
      .option('--containers <n>', 'how many the function should have', wholeNumber(1, 1000), 1)
      .option('--no-wait', 'return once they are starting')
      .option('--timeout <seconds>', 'how long to wait until they are ready', wholeNumber(1, 3600), 90)
      .action(async (first: string, second: string | undefined, flags: WarmFlags) =>
        (await containers()).warm([first, second], flags),
      ),

    add('evict', "stop a function's containers, busy ones when their requests end", [
      'pcache evict ohio web-server',
      'pcache evict --all web-server',
      'pcache evict ohio --all',
    ])
      .addArgument(firstOfTarget())
      .addArgument(functionArgument('[function]'))
      .option('--all', ALL_TARGETS)
      .action(async (first: string, second: string | undefined, flags: TargetFlags) =>
        (await containers()).evict([first, second], flags),
      ),

    add(
      'drain',
      'take a region out of service: its new calls go to other regions',
      ['pcache drain ohio', 'pcache drain ohio --undo'],
      'It keeps its containers for keep_alive_ms, and then evicts them.\nIf a function would have no region left, it warns, and at a terminal asks first.',
    )
      .addArgument(regionArgument())
      .option('--undo', 'put the region back in service')
      .option('-y, --yes', YES)
      .action(async (region: string, flags: DrainFlags) => (await settings()).drain(region, flags)),

    add(
      'set',
      "change a region's budget, reserve, policy or routing, with no redeploy",
      ['pcache set virginia --memory 2Gi --reserve 0.2', 'pcache set --all --policy value'],
      'A change outlasts deploys, until pcache reset.\nIf a function would no longer fit, it warns, and at a terminal asks first.',
    )
      .addArgument(regionArgument('[region]'))
      .option('--all', 'every region')
      .option('--memory <quantity>', 'the budget, such as 4Gi; a lower one evicts down to it', parseMemory)
      .option('--reserve <share>', 'the share kept for draining containers, from 0 to 0.9', parseReserve)
      .addOption(new Option('--policy <name>', 'what to evict').choices(POLICY_NAMES))
      .addOption(new Option('--routing <name>', 'when to forward').choices(ROUTING_NAMES))
      .option('-y, --yes', YES)
      .action(async (region: string | undefined, flags: SetFlags) => (await settings()).set(region, flags)),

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
      .action(async (region: string | undefined, flags: ResetFlags) => (await settings()).reset(region, flags)),
  ];
  for (const command of commands) withRouterOptions(command);
}

function parseReserve(text: string): number {
  if (/^\d*\.?\d+$/.test(text) && Number(text) <= 0.9) return Number(text);
  throw new InvalidArgumentError('Give a share from 0 to 0.9, such as 0.15.');
}
