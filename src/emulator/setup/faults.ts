/**
 * `hang` runs but never listens, and `exit` ends with code 1 every time. `unschedulable` and `image-pull` get a pod but
 * no container, and `quota` not even a pod.
 */
export type StartFault = 'hang' | 'exit' | 'unschedulable' | 'image-pull' | 'quota';

interface Limited {
  /** How many calls meet the fault. Without it, all do until it is fixed. */
  calls?: number;
  /** Only calls with this method meet it. */
  method?: string;
}

export type ApiFault =
  | { kind: 'down' }
  /** The call waits and is then carried out, even if its client has left. */
  | ({ kind: 'slow'; delayMs: number } & Limited)
  | ({ kind: 'answer'; status: number } & Limited);

export type GatewayFault =
  | { kind: 'refuse' }
  /** The connection is reset before the function runs. */
  | ({ kind: 'reset' } & Limited)
  /** The connection is reset once the function has answered. */
  | ({ kind: 'lose-response' } & Limited)
  /** An answer from in front of the gateway, such as Cloudflare's 521. The function does not run. */
  | ({ kind: 'answer'; status: number; body?: string } & Limited);

/** Holds at most one fault, and counts the calls that meet it. */
export class FaultSwitch<Fault extends { kind: string } & Limited> {
  #fault: Fault | undefined;
  #callsLeft = 0;

  set(fault: Fault | undefined): void {
    this.#fault = fault;
    this.#callsLeft = fault ? (fault.calls ?? Infinity) : 0;
  }

  meet(method: string | undefined): Fault | undefined {
    if (this.#callsLeft <= 0 || (this.#fault?.method ?? method) !== method) return undefined;
    this.#callsLeft--;
    return this.#fault;
  }
}
