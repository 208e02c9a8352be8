import type { Permit, Report } from '../../core/permits/messages.ts';
import { Wallet } from '../../core/permits/wallet.ts';
import type { Answer, Ask, Release } from '../../core/protocol.ts';
import { Alarm, type Clock } from './clock.ts';
import type { Driver } from './site.ts';

/** An isolate's line to one ledger, as the Worker keeps it. */
export class Link {
  readonly wallet = new Wallet();
  readonly #clock: Clock;
  readonly #driver: Driver;
  readonly #rttMs: number;
  readonly #alarm: Alarm;

  constructor(clock: Clock, driver: Driver, rttMs: number) {
    this.#clock = clock;
    this.#driver = driver;
    this.#rttMs = rttMs;
    this.wallet.timeTrip(rttMs);
    this.#alarm = new Alarm(clock, () => {
      if (clock.nowMs >= this.wallet.dueMs) this.#send(this.wallet.report(clock.nowMs));
      else this.keepReporting();
    });
  }

  acquire(ask: Ask, reply: (answer: Answer) => void): void {
    const report = this.wallet.reportForAsk(ask.name, this.#clock.nowMs);
    this.#send(report, () => this.#driver.acquire(ask, (answer) => this.#travel(() => reply(answer))));
  }

  release(release: Release): void {
    this.#send(this.wallet.reportForRelease(this.#clock.nowMs), () => this.#driver.release(release));
  }

  renew(id: string, name: string, ageMs: number): void {
    this.#travel(() => this.#driver.renew(id, name, ageMs));
  }

  keepReporting(): void {
    this.#alarm.ringBy(this.wallet.dueMs);
  }

  #send(report: Report | undefined, message?: () => void): void {
    const sentMs = this.#clock.nowMs;
    this.#travel(() => {
      const { ledger } = this.#driver;
      if (report) ledger.hear(report, this.#clock.nowMs);
      if (message) message();
      else this.#driver.flush();
      if (report) this.#accept(ledger.permit(report, this.#clock.nowMs), sentMs);
    });
  }

  #accept(permits: Permit[], sentMs: number): void {
    this.#travel(() => this.wallet.accept(permits, sentMs));
  }

  #travel(arrive: () => void): void {
    if (this.#rttMs === 0) arrive();
    else this.#clock.after(this.#rttMs / 2, arrive);
  }
}
