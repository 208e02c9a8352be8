import { type Question, walk } from '../../src/core/calls/walk.ts';
import { REPORT_MS, type Report } from '../../src/core/permits/messages.ts';
import { type Use, Wallet } from '../../src/core/permits/wallet.ts';
import type { Answer, Granted, Release } from '../../src/core/protocol.ts';
import { RENEW_MS } from '../../src/core/settings.ts';
import type { Service } from './service.ts';
import type { FaultyRegion, World } from './world.ts';

const ASK_AGAIN_MS = 3000;

export interface CallCounts {
  served: number;
  permitted: number;
  forwarded: number;
  refused: number;
  left: number;
}

/** A Worker's isolate, whose reports and permits can be lost like any other message. */
export class Isolate {
  readonly world: World;
  readonly #wallets = new Map<FaultyRegion, Wallet>();

  constructor(world: World) {
    this.world = world;
    for (const region of world.regions.values()) {
      const wallet = new Wallet();
      wallet.timeTrip(world.pick([5, 80, 1000]));
      this.#wallets.set(region, wallet);
    }
  }

  wallet(region: FaultyRegion): Wallet {
    return this.#wallets.get(region) as Wallet;
  }

  /** Sends a message, with the report that goes along. */
  send(region: FaultyRegion, report: Report | undefined, arrive = () => {}): void {
    const { world } = this;
    const sentMs = world.clock.nowMs;
    world.send(() => {
      if (report) region.act((ledger, nowMs) => ledger.hear(report, nowMs));
      arrive();
      if (!report) return;
      region.act((ledger, nowMs) => {
        const permits = ledger.permit(report, nowMs);
        world.send(() => this.wallet(region).accept(permits, sentMs));
      });
    });
  }

  release(region: FaultyRegion, release: Release): void {
    const report = this.wallet(region).reportForRelease(this.world.clock.nowMs);
    this.send(region, report, () => region.act((ledger, nowMs) => ledger.release(release, nowMs)));
  }

  keepReporting(region: FaultyRegion): void {
    const { clock } = this.world;
    const wallet = this.wallet(region);
    clock.at(wallet.dueMs, () => {
      if (clock.nowMs >= wallet.dueMs) this.send(region, wallet.report(clock.nowMs));
    });
  }
}

/** One client, which asks again when it hears nothing, and may leave while it waits. */
export function call(isolate: Isolate, callId: string, counts: CallCounts): void {
  const { world } = isolate;
  const { clock } = world;
  const home = world.pick([...world.regions.values()]);
  const { name } = world.specs[Math.floor(world.random() ** 2 * world.specs.length)];
  const leavesMs = world.chance(0.05) ? clock.nowMs + world.random() * 2000 : Infinity;
  const steps = walk<Granted>(home.name);
  let asks = 0;

  const run = (region: FaultyRegion, id: string, use?: Use) => {
    const wallet = isolate.wallet(region);
    let running = true;
    // The Worker tries a renewal again at once, so none is lost for good.
    const renew = () => {
      if (!running) return;
      if (use) wallet.declare(use);
      if (!region.ledger) return clock.after(100, renew);
      world.delay(() => (region.ledger ? region.act((ledger, nowMs) => ledger.renew(id, name, nowMs)) : renew()));
      clock.after(RENEW_MS, renew);
    };
    clock.after(use ? REPORT_MS : RENEW_MS, renew);
    const ended = () => {
      running = false;
      counts.served++;
      if (region !== home) counts.forwarded++;
      if (use) {
        counts.permitted++;
        wallet.end(use, { answered: true, status: 200, responseMs: 1 }, clock.nowMs);
        isolate.keepReporting(region);
      }
      if (!use || use.declared) isolate.release(region, { id, answered: !use });
    };
    const durationMs = world.chance(world.longShare) ? 25_000 : world.pick(world.durationsMs);
    world.delay(() => (region.services.get(name) as Service).send({ durationMs, began() {}, ended }));
  };

  const ask = ({ region: regionName, step, waitMs }: Question) => {
    const region = world.regions.get(regionName) as FaultyRegion;
    const wallet = isolate.wallet(region);
    const question = { id: `${callId}.${asks++}`, name, home: home.name, step, waitMs };
    const permit = (step === 'home' || step === 'warm') && wallet.permit(name, clock.nowMs);
    if (permit) {
      run(region, question.id, wallet.begin(permit, question.id, home.name, clock.nowMs));
      return isolate.keepReporting(region);
    }
    let open = true;
    const hear = (answer: Answer) => {
      if (!open) return;
      open = false;
      const { done, value } = steps.next(answer);
      if (!done) ask(value);
      else if (value?.kind === 'lease') run(region, question.id);
      else counts.refused++;
    };
    const send = () => {
      if (!open) return;
      const arrive = () => region.acquire(question, (answer) => world.send(() => hear(answer)));
      isolate.send(region, wallet.reportForAsk(name, clock.nowMs), arrive);
      clock.after(ASK_AGAIN_MS, send);
    };
    send();
    if (leavesMs === Infinity) return;
    clock.at(leavesMs, () => {
      if (!open) return;
      open = false;
      counts.left++;
      isolate.release(region, { id: question.id, answered: false });
    });
  };
  ask(steps.next().value as Question);
}
