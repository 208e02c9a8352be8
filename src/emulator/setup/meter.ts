export interface Usage {
  /** What every pod is charged now, starting and terminating ones included. */
  memoryMib: number;
  peakMemoryMib: number;
  memoryMibSeconds: number;
  /** Pods created. */
  starts: number;
  /** Containers started again inside their pod. */
  restarts: number;
  requests: number;
  /** Requests that were served by a pod which became ready after they came, or that ended with no pod ready. */
  requestsWaitedOnStart: number;
  requestsCutByScaleDown: number;
}

type Counter = Exclude<keyof Usage, 'memoryMib' | 'peakMemoryMib' | 'memoryMibSeconds'>;

/** What one origin has spent and done. */
export class Meter {
  #usage = unused(0);
  #settledAtMs = performance.now();

  count(counter: Counter): void {
    this.#usage[counter]++;
  }

  charge(changeMib: number): void {
    this.#settle();
    this.#usage.memoryMib += changeMib;
    this.#usage.peakMemoryMib = Math.max(this.#usage.peakMemoryMib, this.#usage.memoryMib);
  }

  read(): Usage {
    this.#settle();
    return { ...this.#usage };
  }

  reset(): void {
    this.#settle();
    this.#usage = unused(this.#usage.memoryMib);
  }

  #settle(): void {
    const nowMs = performance.now();
    this.#usage.memoryMibSeconds += (this.#usage.memoryMib * (nowMs - this.#settledAtMs)) / 1000;
    this.#settledAtMs = nowMs;
  }
}

function unused(memoryMib: number): Usage {
  return {
    memoryMib,
    peakMemoryMib: memoryMib,
    memoryMibSeconds: 0,
    starts: 0,
    restarts: 0,
    requests: 0,
    requestsWaitedOnStart: 0,
    requestsCutByScaleDown: 0,
  };
}
