/** The mean of a metric over its last so many seconds, or over all of them while it has fewer. */
export class MetricWindow {
  readonly #seconds: Float64Array;
  #first = -Infinity;
  #last = -Infinity;
  #total = 0;

  constructor(windowMs: number) {
    this.#seconds = new Float64Array(Math.max(1, Math.ceil(windowMs / 1000)));
  }

  get mean(): number {
    const mean = this.#total / Math.min(this.#last - this.#first + 1, this.#seconds.length);
    // What subtraction leaves of a load that has gone must not keep a pod.
    return Math.round(mean * 1e6) / 1e6 || 0;
  }

  /** After a whole window of silence the count of seconds begins again, so one call looks like a steady load. */
  add(second: number, value: number): void {
    const seconds = this.#seconds;
    if (second - this.#last >= seconds.length) {
      seconds.fill(0);
      this.#total = 0;
      this.#first = this.#last = second;
    }
    while (this.#last < second) {
      const at = ++this.#last % seconds.length;
      this.#total -= seconds[at] as number;
      seconds[at] = 0;
    }
    (seconds[second % seconds.length] as number) += value;
    this.#total += value;
  }
}
