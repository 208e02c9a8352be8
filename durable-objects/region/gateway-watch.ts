import type { Channel } from '../../src/knative/connection.ts';
import { probeGateway } from '../../src/knative/gateway.ts';
import { messageOf } from '../../src/platform/log.ts';
import { SingleFlight, type Task } from './task.ts';

const PROBE_INTERVAL_MS = 1000;
/** A storm of failed calls shares its probes. */
const REUSE_MS = 100;

/** Only its own probe marks a gateway down, so nothing that a function or a client does can. */
export class GatewayWatch implements Task {
  /** What is wrong with the gateway. */
  problem: string | undefined;
  readonly #probe: SingleFlight;
  #probedMs = -Infinity;

  constructor(gateway: () => Channel, done: () => void) {
    const probe = async (): Promise<string | undefined> => probeGateway(gateway());
    this.#probe = new SingleFlight(async () => {
      this.problem = await probe().catch((error: unknown) => `cannot be used: ${messageOf(error)}`);
      this.#probedMs = Date.now();
    }, done);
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
}
