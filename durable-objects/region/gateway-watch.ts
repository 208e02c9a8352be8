import type { Ledger } from '../../src/core/ledger.ts';
import type { Channel } from '../../src/knative/connection.ts';
import { probeGateway, SILENT } from '../../src/knative/gateway.ts';
import { messageOf } from '../../src/platform/log.ts';
import { SingleFlight, type Task } from './task.ts';

const PROBE_INTERVAL_MS = 1000;
/** A storm of failed calls shares its probes. */
const REUSE_MS = 100;
/** Any one Service may have a route that is missing or broken, so no one is taken for the gateway. */
const SERVICES_ASKED = 3;

/** Only its own probe marks a gateway down, so nothing that a function or a client does can. */
export class GatewayWatch implements Task {
  /** What is wrong with the gateway. */
  problem: string | undefined;
  readonly #probe: SingleFlight;
  readonly #ledger: Ledger;
  #probedMs = -Infinity;
  /** Probes in a row that found it down. */
  #misses = 0;

  constructor(ledger: Ledger, gateway: () => Channel, done: () => void) {
    this.#ledger = ledger;
    this.#probe = new SingleFlight(async () => {
      this.problem = await this.#ask(gateway).catch((error: unknown) => `cannot be used: ${messageOf(error)}`);
      this.#misses = this.problem ? this.#misses + 1 : 0;
      this.#probedMs = Date.now();
    }, done);
  }

  /** Why the region serves no calls. A gateway that may only be slow is still tried, if no other region is left. */
  get outage(): string | undefined {
    const lastResort = this.problem === SILENT && !this.#ledger.neighbours.anyAvailable;
    return this.problem && !lastResort ? `has a gateway that ${this.problem}` : undefined;
  }

  get busy(): boolean {
    return this.#probe.flight !== undefined;
  }

  get dueMs(): number {
    return this.problem && !this.busy ? this.#probedMs + PROBE_INTERVAL_MS : Infinity;
  }

  run(): void {
    void this.#probe.run();
  }

  async isDown(): Promise<boolean> {
    if (!this.problem || Date.now() - this.#probedMs > REUSE_MS) await this.#probe.run();
    return this.problem !== undefined;
  }

  async #ask(gateway: () => Channel): Promise<string | undefined> {
    const names = this.#names();
    const probed = await probeGateway(gateway(), names);
    if (probed.state === 'down') return probed.problem;
    return probed.state === 'unknown' && names.length > 0 ? this.problem : undefined;
  }

  /** Warm ones first, since they answer even with no activator. While the gateway seems down, all get their turn. */
  #names(): string[] {
    const pools = [...this.#ledger.cache.pools.values()].filter(({ retired }) => !retired);
    const routable = pools.filter(({ spec }) => !spec.problem);
    const names = (routable.length > 0 ? routable : pools)
      .sort((a, b) => Math.sign(b.ready) - Math.sign(a.ready))
      .map(({ spec }) => spec.name);
    const from = (this.#misses * (SERVICES_ASKED - 1)) % Math.max(1, names.length);
    return [...new Set([...names.slice(0, 1), ...names.slice(from), ...names])].slice(0, SERVICES_ASKED);
  }
}
