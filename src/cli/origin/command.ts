import type { Command } from 'commander';
import { plain, printJson } from '../../terminal/terminal.ts';
import { UserError } from '../../terminal/user-error.ts';
import { examples, type JsonFlags } from '../common/options.ts';
import { stopSignal, untilAborted } from '../common/stop.ts';

interface OriginFlags extends JsonFlags {
  config?: string;
}

export function addOriginCommand(program: Command): void {
  program
    .command('origin')
    .description('run only the embedded Knative emulators, on fixed ports, until Ctrl-C')
    .option('--config <file>', 'the configuration to read (default: pcache.toml, or else the examples)')
    .option('--json', 'print only JSON lines')
    .addHelpText(
      'after',
      examples(
        ['pcache origin       # in one terminal', 'npx wrangler dev    # in another; it finds the origins'],
        'Each region takes two ports, counted from origin_port under [dev] (8800).',
      ),
    )
    .action(runOrigins);
}

async function runOrigins({ config: file, json }: OriginFlags): Promise<void> {
  const stop = stopSignal();
  const { loadConfig } = await import('../project/load-config.ts');
  const { startOrigins } = await import('../../emulator/origins.ts');
  const { config, folder, path } = loadConfig(file);
  if ([...config.regions.values()].every((region) => region.cluster)) {
    throw new UserError(`${path}: every region has an api, so none needs an embedded origin`);
  }
  const log = (message: string): void =>
    json ? printJson({ event: 'origin', message }, 0) : console.log(plain(message));
  const origins = await startOrigins(config, { folder, fixedPorts: true, log });

  if (json) printJson({ event: 'ready', origins: origins.endpoints }, 0);
  else {
    const rows = Object.entries(origins.endpoints);
    const width = Math.max(...rows.map(([region]) => region.length));
    for (const [region, { api, gateway }] of rows) log(`${region.padEnd(width)}  API ${api}  gateway ${gateway}`);
    const [region] = Object.keys(origins.endpoints);
    const [fn] = config.functions;
    if (region && fn)
      console.log(`\nCall a function without the router:\n  curl ${origins.get(region).urlOf(fn.name)}/`);
    console.log('\nCtrl-C stops the origins and their functions.');
  }

  await untilAborted(stop);
  await origins.close();
}
