import type { Command } from 'commander';
import { examples } from '../common/options.ts';
import { explained } from '../simulate/explained.ts';
import { PATH, RTT, single } from '../simulate/values.ts';
import type { AdviseFlags } from './run.ts';

/** A ledger is placed near its region, but seldom in the PoP that a client reaches. */
const LEDGER_RTT_MS = 20;

export function addAdviseCommand(program: Command): void {
  program
    .command('advise')
    .description("say what the router would save, from the logs of your clusters' gateways")
    .option('--log <region=file...>', "a region's Kourier, Istio or Contour log: a file or a folder; - is stdin")
    .option('--services <file...>', 'the output of kubectl get ksvc -A -o json, for sizes and annotations')
    .addOption(single('--config <file>', 'a pcache.toml, for round trips and settings', PATH))
    .addOption(
      single('--ledger-rtt-ms <n>', "the round trip from a client's PoP to its region's ledger", RTT).default(
        LEDGER_RTT_MS,
      ),
    )
    .addOption(single('--html <file>', 'also write the verdict as a self-contained page', PATH))
    .option('--json', 'print only JSON')
    .addHelpText(
      'after',
      examples(
        [
          'kubectl logs -n kourier-system -l app=3scale-kourier-gateway --tail=-1 > east.log',
          'kubectl get ksvc -A -o json > services.json',
          'pcache advise --log east=east.log --log west=west.log.gz --services services.json --html advice.html',
        ],
        'It reads only these files, and needs no cluster, router or account.',
      ),
    )
    .action((flags: AdviseFlags) => explained(async () => (await import('./run.ts')).runAdvise(flags)));
}
